"""Real dispatchers on a lossy radio, with points for robots."""

import itertools
from collections import defaultdict
from dataclasses import replace
from random import Random

import pytest

from benchmarks.orders.point_fleet import PointFleet
from dpda_ros.base.errors import InputError
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders import upkeep
from dpda_ros.orders.office import JournalPage
from dpda_ros.orders.order import Cancel, Order, Release
from dpda_ros.orders.record import OrderStage
from dpda_ros.orders.thresholds import LEDGER

NAMES = "abc"


def fleet_of(names=NAMES, loss=0.3, seed=0, own=None, **settings):
    """The robots stand 10 m apart on the x axis."""
    settings = {"max_speed": 2.0, **settings}
    robots = {
        name: RobotSettings(home=Place(10.0 * index, 0.0), **settings | (own or {}).get(name, {}))
        for index, name in enumerate(names)
    }
    return PointFleet(robots, loss=loss, seed=seed)


def order_near(x, key="o", metres=3.0, **more):
    return Order(key, Place(x, metres), Place(x, 2 * metres), **more)


def answer(fleet, receipt, seconds=40):
    fleet.run(seconds, lambda: receipt.refusal is not None)
    return receipt.refusal


def status(fleet, key="o", at="a"):
    return fleet.robots[at].statuses().get(key)


def run_until(fleet, state, key="o", at="a", seconds=90):
    fleet.run(seconds, lambda: (each := status(fleet, key, at)) and each.state == state)
    assert status(fleet, key, at).state == state
    return status(fleet, key, at)


def split(fleet, side):
    fleet.carries = lambda one, other: (one in side) == (other in side)


def test_robots_with_no_orders_send_nothing():
    fleet = fleet_of()
    fleet.run(5)
    assert fleet.packets == 0


def test_the_nearest_robot_gets_an_order_that_another_took_in():
    fleet = fleet_of()
    assert answer(fleet, fleet.give("a", order_near(20))) == ""
    assert run_until(fleet, "delivered").robot == "c"


def test_capacity_skills_and_speed_count():
    fleet = fleet_of(
        own={"a": {"skills": ("cold",)}, "b": {"capacity": 5}, "c": {"max_speed": 0.1}}
    )
    fleet.give("c", order_near(20, "cold", needs=("cold",)), order_near(20, "heavy", load=4))
    fleet.give("c", order_near(21, "plain"))
    assert [run_until(fleet, "delivered", key).robot for key in ("cold", "heavy")] == ["a", "b"]
    assert run_until(fleet, "delivered", "plain").robot != "c"


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"needs": ("cold", "wet")}, "no robot has the skills cold, wet"),
        ({"load": 3}, "its load is 3, and no robot carries more than 2"),
        ({"load": 2, "needs": ("cold",)}, "no robot with those skills carries more than 1"),
    ],
)
def test_an_order_that_nobody_can_do_is_refused_with_the_reason(more, reason):
    fleet = fleet_of(own={"a": {"skills": ("cold",)}, "b": {"capacity": 2}})
    fleet.give("b", order_near(0, **more))
    assert reason in run_until(fleet, "refused").reason


def test_an_order_waits_for_the_only_robot_that_can_do_it():
    fleet = fleet_of(own={"c": {"skills": ("cold",)}})
    del fleet.robots["c"]
    fleet.give("a", order_near(0, needs=("cold",)))
    fleet.run(25)
    assert status(fleet).state == "queued" and status(fleet).reason.endswith("able to do it: c")
    fleet.start("c")
    assert run_until(fleet, "delivered").robot == "c"


def test_the_order_that_is_due_goes_first_and_a_later_one_waits_for_its_time():
    fleet = fleet_of("a", loss=0)
    later = order_near(0, "later", at=60.0)
    fleet.give("a", order_near(1, "near"), later, order_near(10, "urgent", due=14.0))
    done = {key: run_until(fleet, "delivered", key) for key in ("urgent", "near", "later")}
    assert done["urgent"].delivered < min(done["near"].picked_up, 14)
    assert 60 <= done["later"].picked_up < 65


def test_a_trade_gives_work_to_a_robot_that_comes_late():
    fleet = fleet_of(max_speed=1.0)
    fleet.paused = {"b", "c"}
    fleet.give("a", order_near(0, "near", 8.0), order_near(20, "far"))
    fleet.run(4)
    assert {each.robot for each in fleet.robots["a"].statuses().values()} == {"a"}
    fleet.paused = set()
    assert run_until(fleet, "delivered", "far").robot == "c"


def test_a_paused_robot_gives_back_what_it_has_not_picked_up():
    fleet = fleet_of()
    fleet.give("a", order_near(20, metres=10))
    assert run_until(fleet, "assigned").robot == "c"
    fleet.paused = {"c"}
    assert run_until(fleet, "delivered").robot == "b"


@pytest.mark.parametrize("seed", range(4))
def test_a_confirmed_order_survives_the_robot_that_took_it_in(seed):
    fleet = fleet_of(loss=0.7, seed=seed)
    fleet.paused = {"a"}
    assert answer(fleet, fleet.give("a", order_near(0))) == ""
    del fleet.robots["a"]
    run_until(fleet, "delivered", at="b")


def test_a_minority_confirms_nothing_and_picks_nothing_up_until_the_others_are_removed():
    fleet = fleet_of()
    del fleet.robots["b"], fleet.robots["c"]
    receipt = fleet.give("a", order_near(0))
    assert answer(fleet, receipt, 20) is None and status(fleet).state == "queued"
    assert fleet.robots["a"].remove("b") and not fleet.robots["a"].remove("nobody")
    assert answer(fleet, receipt) == ""
    run_until(fleet, "delivered")


def test_a_robot_that_is_cut_off_at_its_pickup_says_why_it_waits():
    fleet = fleet_of()
    fleet.give("a", order_near(0, metres=8))
    run_until(fleet, "assigned")
    split(fleet, "a")
    fleet.run(30)
    carrier = fleet.robots["a"].carrier
    assert "no word from b, c" in carrier.delay.text and carrier.is_stuck
    split(fleet, "")
    run_until(fleet, "delivered")


def test_an_order_whose_robot_is_heard_is_not_released():
    fleet = fleet_of()
    fleet.give("a", order_near(20, metres=10))
    run_until(fleet, "assigned")
    assert "is not stranded: c is heard" in answer(fleet, fleet.robots["a"].obey(Release("o")))


def test_a_release_hands_on_what_is_not_aboard_and_a_cancellation_writes_off_what_is():
    fleet = fleet_of(max_speed=1.0)
    aboard = Order("aboard", Place(20, 1), Place(20, 30))
    fleet.give("c", aboard)
    run_until(fleet, "carried", "aboard")
    fleet.give("c", Order("left", Place(20, 31), Place(20, 32), due=1000.0))
    assert run_until(fleet, "assigned", "left").robot == "c"
    del fleet.robots["c"]
    assert "has it aboard" in run_until(fleet, "stranded", "aboard").reason
    fleet.run(20)
    assert "has not picked it up" in status(fleet, "left").reason
    commands = Release("aboard"), Release("left"), Cancel("aboard"), Cancel("other")
    refusals = [answer(fleet, fleet.robots["a"].obey(each)) for each in commands]
    assert "may be aboard c" in refusals[0] and refusals[1:] == [
        "",
        "",
        "there is no order 'other'",
    ]
    assert run_until(fleet, "delivered", "left").robot != "c"
    fleet.start("c")
    run_until(fleet, "cancelled", "aboard", at="c")
    assert fleet.robots["c"].orders == []


def test_an_order_is_cancelled_before_its_pickup_and_after_it_only_on_a_paused_robot():
    fleet = fleet_of()
    early = Order("early", Place(20, 30), Place(20, 0))
    assert answer(fleet, fleet.give("a", order_near(0, metres=20), early)) == ""
    assert answer(fleet, fleet.robots["b"].obey(Cancel("early"))) == ""
    run_until(fleet, "carried")
    assert "a has already started" in answer(fleet, fleet.robots["b"].obey(Cancel("o")))
    fleet.paused = {"a"}
    fleet.run(3)
    assert answer(fleet, fleet.robots["b"].obey(Cancel("o"))) == ""
    fleet.paused = set()
    fleet.run(30)
    assert fleet.delivered == {} and status(fleet, "early") == ("cancelled", None, None, None, "")


def test_robots_in_a_chain_reach_a_majority_and_a_far_robots_skill():
    names = "abcde"
    fleet = fleet_of(names, own={"e": {"skills": ("cold",)}})
    fleet.carries = lambda one, other: abs(names.index(one) - names.index(other)) == 1
    fleet.give("a", order_near(0), order_near(40, "cold", needs=("cold",)))
    assert [run_until(fleet, "delivered", key).robot for key in ("o", "cold")] == ["a", "e"]


def test_one_robot_uses_a_place_at_a_time_and_the_others_keep_clear():
    fleet, dock = fleet_of(handling_time=6.0), 10 + 8j
    fleet.give("a", *(Order(f"o{i}", Place(10.0 * i, 1), Place(10, 8)) for i in range(3)))
    crowds, queued = set(), set()
    while len(fleet.delivered) < 3 and fleet.now < 90:
        fleet.step()
        if any(
            r.carrier.is_handling and r.carrier.stop[1] == "dropoff" for r in fleet.robots.values()
        ):
            goals = [r.carrier.goal for r in fleet.robots.values() if r.carrier.goal]
            crowds.add(sum(abs(complex(*goal.point) - dock) < 1 for goal in goals if goal.point))
        queued |= {name for name, r in fleet.robots.items() if "queues" in r.carrier.delay.text}
    assert (len(fleet.delivered), crowds, len(queued)) == (3, {1}, 2)


def test_a_handling_service_is_called_again_after_a_failure_or_a_time_out():
    fleet = fleet_of("a", handling_service="load", handling_timeout=5.0)
    robot, calls = fleet.robots["a"], []
    step, handling = robot.step, robot.carrier.handling

    def noting_calls(*arguments):
        outputs = step(*arguments)
        calls.extend(filter(None, [outputs.call]))
        return outputs

    robot.step = noting_calls
    fleet.give("a", order_near(0))
    fleet.run(30, lambda: calls)
    handling.take_answer(calls[0], False, "the gripper slipped")
    fleet.run(1)
    assert robot.carrier.delay.text.endswith("load has failed: the gripper slipped")
    fleet.run(30, lambda: len(calls) == 3)
    assert "no answer came within 5 s" in robot.carrier.delay.text
    assert status(fleet).state == "assigned"
    handling.take_answer(calls[1], True, "")
    fleet.run(30, lambda: len(calls) == 4)
    # An answer for the pickup says nothing of the drop-off.
    handling.take_answer(calls[2], True, "")
    fleet.run(1)
    assert status(fleet).state == "carried"
    handling.take_answer(calls[3], True, "")
    run_until(fleet, "delivered")


def test_nothing_is_sent_or_handled_before_it_is_on_disk():
    fleet = fleet_of()
    fleet.robots["a"].note_saved = lambda serial: None
    receipt = fleet.give("a", order_near(0))
    assert (answer(fleet, receipt, 20), fleet.packets) == (None, 0)


def test_too_many_open_orders_are_refused_whole():
    fleet = fleet_of()
    with pytest.raises(InputError, match="at most 2,000 orders"):
        fleet.give("a", *(order_near(0, str(index)) for index in range(LEDGER.most_open + 1)))
    assert fleet.robots["a"].statuses() == {}


def test_old_orders_are_forgotten_and_a_robot_that_was_off_brings_none_back(monkeypatch):
    monkeypatch.setattr(upkeep, "LEDGER", replace(LEDGER, kept_finished=4, silent_after=1.0))
    fleet, pickups = fleet_of(max_speed=20.0, own={"c": {"skills": ("cold",)}}), []
    fleet.paused = {"a", "b", "c"}
    old = [order_near(20, "old"), order_near(20, "waits", needs=("cold",))]
    assert answer(fleet, fleet.give("c", *old)) == ""
    del fleet.robots["c"]
    fleet.paused = set()
    fleet.on_record = lambda name, r: pickups.extend([r.order.id] * is_pickup(name, r))
    run_until(fleet, "delivered", "old")
    for index in range(30):
        fleet.give("a", order_near(5, f"o{index}"))
        run_until(fleet, "delivered", f"o{index}")
    assert status(fleet, "old") is None and len(fleet.disks["b"].records) < 10
    fleet.start("c")
    run_until(fleet, "delivered", "waits")
    fleet.run(20)
    assert pickups.count("old") == 1 and status(fleet, "old", at="c") is None


def is_pickup(name, record):
    return record.stage == OrderStage.CARRIED and record.owner == name


@pytest.mark.parametrize("seed", range(8))
def test_no_order_is_doubled_or_lost_in_a_storm_of_faults(seed):
    random, names = Random(seed), "abcde"
    fleet = fleet_of(names, random.choice([0.3, 0.7]), seed, max_speed=5.0, handling_time=0.5)
    pickers = defaultdict(set)
    fleet.on_record = lambda name, r: (
        r.stage == OrderStage.STARTED and pickers[r.order.id].add(r.owner)
    )
    for _, key in zip(range(20), itertools.cycle("0123456789")):
        taker, victim = random.choice(sorted(fleet.robots)), random.choice(names)
        fleet.give(taker, order_near(4 * int(key), key))
        fleet.robots[taker].obey(Release(random.choice("0123456789")))
        if random.random() < 0.2:
            split(fleet, random.sample(names, random.randint(0, 2)))
        if random.random() < 0.3:
            fleet.start(victim)
        elif random.random() < 0.2 and len(fleet.robots) > 2:
            fleet.robots.pop(victim, None)
        fleet.run(random.uniform(0, 5))
    split(fleet, "")
    for name in sorted(set(names) - fleet.robots.keys()):
        fleet.start(name)
    fleet.run(300, lambda: len(fleet.delivered) == 10)
    assert len(fleet.delivered) == 10 and all(len(each) == 1 for each in pickers.values())


def test_a_newcomer_with_a_navigator_makes_itself_known():
    fleet = fleet_of("ab", output="goal_pose")
    fleet.run(5)
    assert not any(robot.is_awake for robot in fleet.robots.values())
    fleet.give("a", order_near(0, "first"))
    run_until(fleet, "delivered", "first")
    fleet.settings["c"] = replace(fleet.settings["a"], home=Place(20, 0))
    fleet.positions["c"], fleet.disks["c"] = 20 + 0j, JournalPage()
    fleet.start("c")
    fleet.run(15)
    fleet.give("a", order_near(20))
    assert run_until(fleet, "delivered").robot == "c"
