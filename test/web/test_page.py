"""The page in Chromium, on the simulator's backend, whose scenes hold the true poses."""

import math
import signal

import meeting
import operator_story as story
import pytest
from pages import PHONE, SLOW, Server
from real_nodes import wait_until

from dpda_ros.report.view.feeds import Feed, FloorView
from dpda_ros.report.view.records import (
    FleetView,
    OrdersView,
    OrderView,
    RobotView,
    SiteView,
    SolveView,
)
from dpda_ros.web.api import PageApi
from dpda_ros.web.server import PageServer

pytestmark = pytest.mark.timeout(600)


def poses_of(server):
    return lambda name: server.robots()[name]["pose"][:2]


def test_commands_and_orders_move_the_robots(start, open_page):
    drive, server = start("drive", **story.YARD)
    page = open_page(server.address)
    story.send_and_pause(page, poses_of(server))
    story.order_and_cancel(page, poses_of(server))

    drive.interrupt()
    page.await_text("#banner", "The run has ended")
    states = {key: order["state"] for key, order in drive.result()["orders"].items()}
    assert states == {"wanted": "delivered", "unwanted": "cancelled"}


def test_faults_and_a_removal_on_a_phone(start, open_page):
    drive, server = start("drive", **story.YARD)
    page = open_page(server.address, PHONE, has_touch=True)
    story.disturb(page, server)
    story.remove_cy(page, poses_of(server))

    assert page.tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    drive.interrupt()
    assert drive.result()["motion"]["least_clearance"] > 0


def test_a_point_is_picked_on_the_map_by_mouse_and_by_keyboard(start, open_page):
    # The map shows this square, whose middle is (2, 2).
    places = {"low": [0, 0], "high": [4, 4]}
    agents = {"ada": {"robot": {"home": [2, 2]}}}
    _, server = start("drive", places=places, robot=story.YARD["robot"], agents=agents)
    page, where = open_page(server.address), poses_of(server)
    page.await_state("ada", "idle")
    box = page.tab.locator("#fleet").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    metre, mouse, keys = (box["height"] - 56) / 4, page.tab.mouse, page.tab.keyboard

    mouse.click(x, y)
    page.press("Pick on map")
    # A drag pans the map, and sends no robot.
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + metre, y)
    mouse.up()
    assert not server.state()["live"]["actions"]
    mouse.click(x, y - metre)
    story.reaches(where, "ada", (1, 3))

    page.tab.focus("#pick")
    for key in ("Enter", "0", "+", "ArrowRight", "ArrowRight", "ArrowDown", "Enter"):
        keys.press(key, delay=100)
    step = 50 / (1.4 * metre)
    story.reaches(where, "ada", (2 + 2 * step, 2 - step))


def test_a_frozen_page_stops_nothing_and_a_page_comes_back_by_itself(start, open_page):
    drive, server = start("drive", **story.YARD)
    page = open_page(server.address)
    page.await_state("ada", "idle")

    page.tab.context.set_offline(True)
    page.await_text("#connection", "disconnected")
    page.press("Pause all")
    page.await_outcome("pause", "unconfirmed")
    assert server.outcome("goto", "ada", argument="dock")[0] == "confirmed"
    story.reaches(poses_of(server), "ada", (1.5, 0))
    page.tab.context.set_offline(False)
    page.await_text("#robots", "at dock")

    drive.process.send_signal(signal.SIGSTOP)
    page.await_text("#connection", "disconnected")
    drive.process.send_signal(signal.SIGCONT)
    page.await_text("#connection", "live")


def test_what_a_lidar_finds_is_shown(start):
    robot = {**story.YARD["robot"], "scan_topic": "scan"}
    agents = {"ada": {"robot": {"home": [0, 0]}}}
    _, server = start("drive", robot=robot, agents=agents, unmapped=[{"circle": [1.2, 0, 0.3]}])

    seen = wait_until(lambda: server.robots().get("ada", {}).get("sightings"), "sighting", SLOW)

    assert all(abs(math.dist(point, (1.2, 0)) - 0.3) < 0.06 for point in seen)


def test_a_solve_is_shown_and_survives_a_kill(start, open_page, tmp_path):
    run, server = start("run", meeting.scenario_file(tmp_path), "--backend=sim", "--view", "--json")
    page = open_page(server.address)

    def answer():
        cell = page.tab.locator("#answer-rows td").nth(2).inner_text()
        return [float(number) for number in cell.split(",")]

    page.await_text("#solve-status .badge", "solved")
    meeting.assert_meet(answer())
    history = server.state()["view"]["solve"]["history"]
    assert max(history[0]["residuals"].values()) > 1e-3 > max(history[-1]["residuals"].values())
    assert page.tab.locator("#residuals polyline").count() == 3
    assert page.tab.locator("#graph circle").count() == 4

    page.select("dee")
    page.press("Kill")
    page.await_text("#solve-status", "dee is missing")
    meeting.assert_meet(answer(), meeting.only("ada", "bob", "cy"))
    page.press("Restart")
    page.await_text("#solve-status .badge", "solved")
    assert (run.interrupt(), run.result()["status"]) == (0, "solved")


def test_a_solve_that_is_cut_off_from_its_answer_is_not_called_solved(start, tmp_path):
    run, server = start("run", meeting.scenario_file(tmp_path), "--backend=sim", "--view", "--json")
    wait_until(lambda: (view := server.state()["view"]) and view["solve"]["answer"], "answer", SLOW)

    assert server.outcome("loss", argument=1)[0] == "confirmed"

    assert server.state()["view"]["solve"]["status"] != "solved"
    assert run.interrupt() == 1


def test_markup_in_any_text_is_shown_as_text(open_page):
    def markup(label):
        return f"<img src=x onerror=\"document.title='ran'\"><b>{label}</b>"

    robot = RobotView("ada", "waiting", markup("reason"), [markup("awaited")], [0.0, 0.0, 0.0])
    order = OrderView(markup("id"), "stranded", "ada", markup("why"), [[1.0, 1.0]])
    solve = SolveView("solved", markup("status"), answer=[["ada", markup("variable"), "1"]])
    orders = OrdersView({"stranded": 1}, [order])
    site = SiteView(markup("title"), places={markup("place"): [1.0, 1.0]})
    feed = Feed(FloorView(site), ["cancel"], {})
    feed.show(lambda: FleetView(0.0, [robot], [], orders, solve, notes=[markup("note")]))
    server = PageServer(PageApi(feed), "127.0.0.1", 0)
    try:
        page = open_page(server.address)
        page.select("ada")
        Server(server.address).act("cancel", argument=markup("action"))
        labels = "reason", "awaited", "id", "why", "status", "variable", "title", "place", "note"
        for label in (*labels, "action"):
            page.await_text("body", markup(label))
        assert page.tab.locator("img, b").count() == 0 and page.tab.title() != "ran"
    finally:
        server.close()


def test_a_recording_is_replayed_with_its_time_line(start, open_page, dpda, write, tmp_path):
    scenario = write(
        "trip.yaml",
        """
        robot: {radius: 0.2}
        places: {dock: [2, 0]}
        agents: {ada: {robot: {home: [0, 0], destination: dock}}, bob: {robot: {home: [0, 2]}}}
        events: [{at: 200, crash: bob}]
        """,
    )
    dpda("drive", scenario, "--backend=sim", "--timeout=205", "--record", tmp_path / "trip.mcap")
    view, server = start("view", "trip.mcap")
    page = open_page(server.address)
    page.await_text("#clock", "/ 3:25")

    page.tab.locator("#time").press("End")
    page.await_state("bob", "silent")
    page.tab.fill("#time", "1")
    page.await_state("ada", "driving")
    page.press("Play")
    page.await_state("ada", "arrived")

    assert page.tab.locator("#pause-all").is_hidden()
    assert server.act("pause", argument=True) == (400, b"a recording takes no actions")
    assert view.interrupt() == 0
