"""The rules of an order's record as a model for the exhaustive search, with three robots.

Records are the package's own. A letter holds all that gossip gets across: the sender's record, its
token, and its echo of the receiver's. A restart loses only the wait for a majority.
"""

from typing import NamedTuple

from protocol_search.explorer import Search

from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.members import FleetMember, Members
from dpda_ros.orders.order import Order
from dpda_ros.orders.record import OrderRecord, OrderStage

NAMES = "abc"
ORDER = Order("o", Place(0, 0), Place(1, 0))
MEMBERS = Members(FleetMember("a"), map(FleetMember, NAMES), 0.0)
# Each has a budget for each kind of step.
SEARCHES = {
    "hand-over": {"give": 1, "hand": 2, "claim": 2, "decide": 2, "restart": 1},
    "given-twice": {"give": 2, "hand": 1, "claim": 2, "decide": 2},
    "release": {"give": 1, "release": 1, "claim": 2, "decide": 2, "restart": 1},
    "withdrawal": {"give": 2, "claim": 3, "decide": 2, "restart": 1},
    "cancel": {"give": 1, "hand": 1, "claim": 1, "cancel": 1, "decide": 2},
}


class Holder(NamedTuple):
    name: str
    record: OrderRecord | None = None
    # Its last token; what it waits for a majority to do, if anything; and who has answered.
    token: int = 0
    purpose: str = ""
    echoed: frozenset = frozenset()
    # The last token that it has seen of each robot.
    seen: tuple = (0, 0, 0)
    has_picked_up: bool = False
    has_confirmed_cancel: bool = False


class OrderModel:
    """With ``has_one_owner``, it is also a fault if two robots take themselves for the owner."""

    def __init__(self, has_one_owner):
        self._has_one_owner = has_one_owner

    def has_majority(self, node):
        return MEMBERS.is_majority({node.name, *node.echoed})

    def steps(self, node):
        name, record = node.name, node.record

        def step(kind, text, **changes):
            return kind, f"{name} {text}", node._replace(**changes)

        def waiting(purpose):
            return {"purpose": purpose, "token": node.token + bool(purpose), "echoed": frozenset()}

        if record is None:
            yield step("give", "is given the order", record=OrderRecord(ORDER, name, 0.0))
        elif node.purpose:
            is_claiming = node.purpose == "claim"
            withdrawn = record.with_claim(name, False) if is_claiming else record
            yield step("restart", "restarts, or gives up", record=withdrawn, **waiting(""))
            if self.has_majority(node) and is_claiming and record.may_be_started_by(name):
                started = record.rewritten(stage=OrderStage.STARTED)
                yield step("decide", "picks up", record=started, has_picked_up=True, **waiting(""))
            if self.has_majority(node) and not is_claiming and record.is_finished:
                yield step("decide", "confirms", has_confirmed_cancel=True, **waiting(""))
        elif record.stage == OrderStage.OPEN:
            cancelled = record.rewritten(stage=OrderStage.CANCELLED)
            yield step("cancel", "cancels", record=cancelled, **waiting("cancel"))
            if record.is_free and record.owner != name:
                yield step("release", "takes it over", record=record.taken_over(name))
            if record.is_free and record.owner == name:
                claimed = record.with_claim(name, True)
                yield step("claim", "claims", record=claimed, **waiting("claim"))
                for other in NAMES.replace(name, ""):
                    yield step("hand", f"hands it to {other}", record=record.handed_to(other))

    def letters(self, node):
        sender, token = NAMES.index(node.name), node.token * bool(node.purpose)
        others = (index for index in range(len(NAMES)) if index != sender and node.record)
        return [(sender, to, (node.record, token, node.seen[to])) for to in others]

    def receive(self, node, letter):
        sender, _, (record, token, echo) = letter
        seen = tuple(max(each, token * (i == sender)) for i, each in enumerate(node.seen))
        is_echo = node.purpose and echo == node.token
        after = node._replace(
            record=node.record.merged(record) if node.record else record,
            seen=seen,
            echoed=node.echoed | {NAMES[sender]} if is_echo else node.echoed,
        )
        # A letter that brings no news never will.
        return None if after == node else after

    def reply(self, node, letter):
        return -1, -1, None

    def describe(self, node, letter, after):
        return f"{node.name} hears {NAMES[letter[0]]}"

    def view(self, node):
        return node

    def fault(self, nodes):
        pickers = [node.name for node in nodes if node.has_picked_up]
        owners = [node.name for node in nodes if node.record and node.record.owner == node.name]
        if len(pickers) > 1:
            return f"{pickers} have all picked it up"
        if pickers and any(node.has_confirmed_cancel for node in nodes):
            return "it is picked up, though its cancellation was confirmed"
        return f"{owners} all own it" if self._has_one_owner and len(owners) > 1 else None

    def milestones(self, nodes):
        picked = {f"{node.name} picks up" for node in nodes if node.has_picked_up}
        return picked | {"cancelled" for node in nodes if node.has_confirmed_cancel}


def search(name):
    model = OrderModel(has_one_owner=name == "hand-over")
    budget = dict(SEARCHES[name])
    # The robots are alike, so the first may as well be the one that is given it first.
    budget["give"] -= 1
    start = [Holder("a", OrderRecord(ORDER, "a", 0.0)), Holder("b"), Holder("c")]
    return Search(model, budget).run(start)


if __name__ == "__main__":
    for name in SEARCHES:
        print(name, search(name), flush=True)
