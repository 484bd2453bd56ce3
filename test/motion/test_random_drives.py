"""A share of the random drives. test/random_drives.py runs any range of their seeds."""

import pytest
from random_drives import no_safety, outcome_of

SEEDS = (10, 17, 3, 7, 9, 13, 25, 35, 39)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_contact_and_on_a_fair_network_all_arrive(seed):
    outcome = outcome_of(seed)
    assert outcome.gap > 0
    assert outcome.has_arrived or not outcome.must_arrive


def test_without_the_safety_layer_there_are_contacts():
    with no_safety():
        assert any(outcome_of(seed).gap < 0 for seed in SEEDS)
