"""No order of delivery, loss or repetition lets two robots pick one order up."""

import pytest
from order_search import SEARCHES, OrderModel, search

from dpda_ros.orders.record import OrderRecord


@pytest.mark.parametrize("name", SEARCHES)
def test_no_state_has_a_fault(name):
    found = search(name)
    assert found.trace == [] and {"a picks up", "b picks up"} <= found.milestones
    assert ("cancelled" in found.milestones) == (name == "cancel")


@pytest.mark.parametrize(
    ("name", "owner", "rule", "without_it"),
    [
        ("hand-over", OrderRecord, "merged", lambda own, other: other),
        ("given-twice", OrderModel, "has_majority", lambda *_: True),
        ("release", OrderModel, "has_majority", lambda *_: True),
        ("release", OrderRecord, "may_be_started_by", lambda own, robot: own.owner == robot),
        ("cancel", OrderRecord, "is_finished", property(lambda own: own.stage.name == "CANCELLED")),
        ("cancel", OrderRecord, "may_be_started_by", lambda own, robot: own.claimants == [robot]),
    ],
)
def test_without_a_rule_there_is_one(monkeypatch, name, owner, rule, without_it):
    monkeypatch.setattr(owner, rule, without_it)
    assert search(name).trace
