"""No order of events lets two robots reach one place, and no rule of the protocol can be spared."""

import pytest
from protocol_search.explorer import Search
from protocol_search.rules import NEW_IN_VERSION_3, RULES
from protocol_search.searches import SEARCHES

LINES_MOVE = {"gives the first the middle", "gives the second the middle"}
# What must happen somewhere in each search.
MILESTONES = {
    "meeting": {"drives", "goes on alone", "rejoins", *LINES_MOVE},
    "lines": {"drives", *LINES_MOVE},
    "sessions": {"drives", "rejoins", *LINES_MOVE},
    "leases": {"drives", "goes on alone"},
    "return": {"drives", "goes on alone", "meets again", "rejoins", *LINES_MOVE},
    "votes": {"goes on alone", "is backed", "meets again", *LINES_MOVE},
    "refusals": {"goes on alone", "is backed", "meets again", *LINES_MOVE},
    "recount": {"goes on alone", "is backed"},
    "ballots": {"drives", "goes on alone", "is backed"},
    "newcomer": {"goes on alone", "is backed"},
    "three-lines": {"drives", "goes on alone", "is backed", "meets again", *LINES_MOVE},
    "three-rejoin": {"rejoins", *LINES_MOVE},
    "three-votes": {"goes on alone", "is backed"},
    "homes": {"goes round a home", "meets again"},
    "first-day": {"drives", "goes round a home", "drives in a new life"},
    "three-homes": {"goes round a home"},
    "parking": {"goes by the roster", "drives in a new life"},
    "night": {"drives", "goes by the roster", "drives in a new life"},
    "loss": {"goes on alone", "drives in a new life"},
    "last-word": {"goes on alone", "goes by the roster"},
    "hearsay": {"is backed", "goes by the roster"},
    "three-losses": {"goes by the roster"},
    "removal": {"drives", "is freed by a removal", "drives in a new life"},
}
# The search that fails without each rule.
CAUGHT_BY = {
    "meeting": ["stand with no line", "vote only with a line"],
    "lines": [
        "keep to an offer",
        "keep to the old line",
        "accept only a clear line",
        "heed a refusal",
        "offer in turn",
        "take each turn once",
    ],
    "sessions": [
        "ignore an old echo",
        "ignore an old peer",
        "tell a caller nothing",
        "drop an old peer's line",
    ],
    "leases": [
        "keep to a lease",
        "give up a lease",
        "ignore an old lease",
        "ignore an old claim",
    ],
    "return": [
        "drop an old peer's lease",
        "remember the offer",
        "take a new session",
        "give no lease",
    ],
    "votes": ["break a tie", "win every line", "withdraw the disc", "claim no disc"],
    "recount": ["ignore an old vote"],
    "ballots": ["back only one", "vote on one incarnation", "keep calling"],
    "homes": ["wait for a majority", "break a tie of halves"],
    "three-homes": ["count only an equal roster"],
    "parking": ["stand once a life has ended", "note the life of a peer"],
    "last-word": ["give nobody up once parked"],
    "loss": ["refuse a life that has ended"],
    "removal": ["need a new life if outvoted", "stay bound by a claimed disc"],
}


@pytest.mark.parametrize("name", SEARCHES)
def test_two_robots_can_never_reach_the_same_place(name):
    finding = SEARCHES[name].search()
    assert not finding.trace, "\n".join(finding.trace)
    assert finding.milestones >= MILESTONES[name]


@pytest.mark.parametrize("rule", RULES)
def test_they_can_without_any_one_rule(rule):
    (name,) = (name for name, rules in CAUGHT_BY.items() if rule in rules)
    assert SEARCHES[name].search([rule]).trace


def test_under_the_rules_of_version_2_both_go_on():
    *steps, fault = SEARCHES["votes"].search(NEW_IN_VERSION_3).trace
    assert fault == "a and b may both be at the middle"
    assert any(step.startswith("b ") and "goes on without a" in step for step in steps)
    assert steps[-1] == "a times out b, and goes on without b"


def test_under_those_rules_a_robot_also_leaves_its_disc_and_restarts():
    *steps, fault = SEARCHES["return"].search(NEW_IN_VERSION_3).trace
    assert fault == "a and b may both be at the middle"
    assert steps.index("b drives to the middle") < steps.index("b restarts")


class Recorder:
    """Node 0 counts its steps and sends the count. Node 1 notes the first three that it gets."""

    def steps(self, node):
        return [("count", "counts", node + 1)] if isinstance(node, int) else []

    def letters(self, node):
        return [(0, 1, node)] if isinstance(node, int) else []

    def receive(self, node, letter):
        return (*node, letter[2])[:3]

    def view(self, node):
        return node

    def fault(self, views):
        return None

    def milestones(self, views):
        return [views[1]]


def test_the_network_loses_repeats_and_reorders_in_every_way():
    finding = Search(Recorder(), {"count": 2}).run([0, ()])
    assert len(finding.milestones) == 1 + 3 + 3**2 + 3**3
