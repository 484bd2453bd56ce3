"""Robots with bodies deliver orders on the virtual clock, judged from their true poses."""

import csv
import json
import math
from dataclasses import replace

import pytest
import yaml
from drives import box, drive, scenario_of
from fleets import ends_of, fleet_of, gap_of, send
from random_orders import fault_of, outcome_of, random_orders, stays_of

from dpda_ros.config.events import AgentEvent
from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.order import Order

STATION = Place(4, 0)


def with_orders(scenario, *orders, **robot):
    robot = {**scenario.robot, "handling_time": 1.0, **robot}
    return replace(scenario, orders=orders, robot=robot)


def row_of(count, key="origin", **events):
    return fleet_of([{key: [0, 1.2 * index]} for index in range(count)], **events)


@pytest.mark.parametrize("seed", [0, 5, 8, 253])
def test_a_random_shift_doubles_and_loses_nothing(seed):
    outcome = outcome_of(seed)
    assert outcome["fault"] == "" and outcome["states"].count("delivered") >= 5


def test_the_judge_of_shifts_finds_robots_that_do_not_hear_of_each_others_orders(monkeypatch):
    monkeypatch.setattr("dpda_ros.orders.gossip.OrderGossip.receive", lambda *_: False)
    monkeypatch.setattr("dpda_ros.orders.quorum.Quorum.wait", lambda _: iter(()))
    assert "picked up twice" in fault_of(drive(random_orders(0), 70))


def test_four_robots_take_turns_at_one_station_and_then_leave_it_free():
    orders = [Order(f"o{i}", Place(1, 1.2 * (i % 4)), STATION) for i in range(6)]
    done = drive(with_orders(row_of(4), *orders), 200)
    stays = sorted(stay[1:] for stay in stays_of(done)[STATION])
    assert (done.result.status, len(stays), gap_of(done) > 0) == ("solved", 6, True)
    assert len({each.robot for each in done.result.orders.values()}) > 2
    assert min(math.dist(end, STATION.point) for end in ends_of(done).values()) > 1


def test_a_robot_whose_home_is_a_station_makes_way_and_goes_back():
    robots = [{"home": [4, 0], "capacity": 0}, {"home": [0, 0]}]
    done = drive(with_orders(fleet_of(robots), Order("o", None, STATION)))
    assert [stay[0] for stay in stays_of(done)[STATION]] == ["r1"] and gap_of(done) > 0
    assert math.dist(ends_of(done)["r0"], STATION.point) < 0.06


def test_an_order_in_a_wall_or_behind_one_is_refused_and_the_rest_are_done():
    walls = [box(5, -1, 8, -0.8), box(5, 0.8, 8, 1), box(5, -1, 5.2, 1), box(7.8, -1, 8, 1)]
    places = {"wall": Place(5.1, 0), "shut": Place(6.5, 0), "fine": Place(2, 0)}
    orders = [Order(key, None, place) for key, place in places.items()]
    result = drive(with_orders(row_of(2, floor=walls), *orders)).result
    assert (result.status, result.reason) == ("failed", "not delivered: wall, shut (refused)")
    assert "inside a wall" in result.orders["wall"].reason
    assert "no way leads to [6.5, 0]" in result.orders["shut"].reason


def test_a_dead_robot_on_a_station_holds_up_only_the_orders_for_it():
    robots = [{"home": [0, 0]}, {"home": [0, 2]}, {"home": [4, 0]}]
    orders = Order("blocked", None, STATION, at=12.0), Order("free", None, Place(2, 3), at=13.0)
    scenario = with_orders(fleet_of(robots, events=[AgentEvent(2, "crash", "r2")]), *orders)
    done = drive(scenario, 400)
    assert [each.state for each in done.result.orders.values()][1:] == ["delivered"]
    assert done.seconds < 300 and "not delivered: blocked" in done.result.reason


def test_a_destination_comes_first_and_is_returned_to():
    order = Order("o", Place(2, 0), STATION)
    done = drive(with_orders(row_of(1, events=[send(3, "r0", (2, 3))]), order))
    visited = next(
        s.time for s in done.scenes if math.dist(s.robots["r0"].pose.point, (2, 3)) < 0.06
    )
    assert visited < done.result.orders["o"].delivered
    assert math.dist(ends_of(done)["r0"], (2, 3)) < 0.06


def test_robots_with_a_navigator_or_a_problem_take_orders_too():
    orders = Order("a", Place(2, 0), STATION), Order("b", Place(2, 3), STATION)
    with_nav2 = with_orders(row_of(2, "home"), *orders, output="goal_pose")
    with_problem = with_orders(scenario_of([((0, y), (-1, y), {}) for y in (0, 3)]), *orders)
    for scenario in with_nav2, with_problem:
        done = drive(scenario)
        assert done.result.status == "solved", done.result.reason
        for order in orders:
            status = done.result.orders[order.id]
            scene = done.scenes[round(status.delivered / 0.05)]
            assert math.dist(scene.robots[status.robot].pose.point, STATION.point) < 0.3


def test_the_command_reports_each_order_and_keeps_its_id_as_text(dpda, write, tmp_path):
    orders = [
        {"id": "=1+1", "pickup": [1, 0], "dropoff": [2, 0]},
        {"id": "\x1b[31m", "dropoff": [1, 1], "needs": ["wings"]},
        {"id": "dropped", "dropoff": [40, 0]},
    ]
    scenario = {"agents": {"ada": {"robot": {"home": [0, 0]}}}, "robot": {"radius": 0.2}}
    scenario |= {"orders": orders, "events": [{"at": 3, "cancel": "dropped"}]}
    path = write("fleet.yaml", yaml.safe_dump(scenario))
    ran = dpda("drive", path, "--backend=sim", "--once", "--out", tmp_path / "out")
    assert ran.status == 1 and "\x1b" not in ran.out + ran.err
    assert "1 of 3 orders delivered, 1 cancelled, 1 refused;" in ran.out
    result = json.loads((tmp_path / "out/result.json").read_text())
    first = result["orders"]["=1+1"]
    assert set(first) == {"state", "robot", "picked_up", "delivered"}
    assert result["throughput"] == pytest.approx(3600 / first["delivered"], abs=0.1)
    assert result["motion"]["driven"]["ada"] == pytest.approx(4, abs=0.7)
    table = list(csv.DictReader((tmp_path / "out/orders.csv").read_text().splitlines()))
    assert (table[0]["id"], float(table[0]["delivered"])) == ("'=1+1", first["delivered"])


def test_a_drive_that_is_stopped_early_is_not_headed_solved(dpda):
    ran = dpda("drive", "deliveries", "--backend=sim", "--timeout=3")
    assert ran.out.startswith("not delivered: ") and "0 of 10 orders delivered" in ran.out
