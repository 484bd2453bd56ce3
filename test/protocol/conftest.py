from dataclasses import replace

import pytest

from dpda_ros.protocol.collective import sequence


@pytest.fixture
def small_trees(monkeypatch):
    """Teams of any size sum their checks along a tree."""
    monkeypatch.setattr(sequence, "COLLECTIVE", replace(sequence.COLLECTIVE, least_tree_members=2))
