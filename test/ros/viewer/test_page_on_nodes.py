"""The page in Chromium, against real nodes. Motion is judged from the bases' true poses."""

import json
import os
import signal
from contextlib import ExitStack

import meeting
import operator_story as story
import pytest
from bags import assert_has_the_topics, point_of, read_bag
from pages import SLOW, Server, address_of
from real_nodes import Program, descendants, dpda_command, processes, wait_until

pytestmark = [pytest.mark.ros, pytest.mark.timeout(900)]


@pytest.fixture
def start(rig):
    with ExitStack() as stack:
        yield lambda *words: stack.enter_context(Program(dpda_command(*words), rig.folder))


def split(rig, dpda, names, **team):
    from plain_robots import Robot

    agents = {name: story.YARD["agents"][name] for name in names}
    scenario = rig.write(**{**story.YARD, "agents": agents}, team={"discovery": "dds", **team})
    assert dpda("split", scenario, "--out", rig.folder / "robots").status == 0
    bases = {name: Robot(*story.HOMES[name]) for name in names}
    for name, base in bases.items():
        rig.floor.add(name, base)
    return lambda name: (bases[name].x, bases[name].y)


def test_an_operator_leads_robots_that_run_from_their_folders(rig, dpda, start, open_page):
    where = split(rig, dpda, story.HOMES, data_topics=False)
    view = start("view", "robots/bob")
    page = open_page(address_of(view))
    page.await_text("#notes", "No robot is heard")
    nodes = {name: start("drive", f"robots/{name}") for name in story.HOMES}

    story.send_and_pause(page, where)
    story.order_and_cancel(page, where)
    story.reaches(where, "cy", story.HOMES["cy"])
    server = Server(address_of(view))
    assert server.outcome("remove", argument="cy") == ("refused", "cy is running")
    assert server.act("kill", "cy")[0] == 400
    nodes["cy"].kill()
    story.remove_cy(page, where)

    key = (rig.folder / "robots/ada/team.key").read_text().strip()
    bodies = [server.ask(path)[1].decode() for path in ("/api/state", "/api/floor")]
    assert key not in "".join(bodies) + view.err

    # The fleet goes on without a viewer, and one without the key may look but not command.
    server.outcome("goto", "ada", argument="far")
    view.kill()
    story.reaches(where, "ada", (4, -1))
    keyless = Server(address_of(start("view")))
    wait_until(lambda: "far" in json.loads(keyless.ask("/api/floor")[1])["places"], "floor", SLOW)
    wait_until(lambda: keyless.robots().get("ada", {}).get("pose"), "ada", SLOW)
    assert keyless.robots()["ada"]["pose"][:2] == pytest.approx([4, -1], abs=0.1)
    state, detail = keyless.outcome("goto", "ada", argument="dock")
    assert state == "refused" and "only signed commands" in detail


def test_a_robots_own_page_is_a_process_that_the_robot_does_not_need(rig, dpda, start):
    where = split(rig, dpda, ["ada"])
    drive = start("drive", "robots/ada", "--view", "--record=ada.mcap")
    server = Server(address_of(drive))
    wait_until(lambda: server.robots().get("ada", {}).get("pose"), "ada", SLOW)
    assert server.outcome("goto", "ada", argument="far") == ("confirmed", "by ada")

    def is_viewer(pid):
        with open(f"/proc/{pid}/cmdline", "rb") as file:
            return b"\0view\0" in file.read()

    (viewer,) = filter(is_viewer, descendants(drive.process.pid))
    os.kill(viewer, signal.SIGSTOP)
    story.reaches(where, "ada", (4, -1))
    drive.process.terminate()
    assert drive.wait() == 0 and viewer not in processes()

    topics = read_bag(rig.folder / "ada.mcap")
    assert_has_the_topics(topics, ["ada"])
    assert point_of(topics["/ada/dpda/pose"][-1][1]) == pytest.approx(where("ada"), abs=0.05)


def test_a_scenario_on_nodes_takes_every_action_and_is_recorded(rig, open_page):
    drive = rig.drive(rig.write(**story.YARD), "--view", "--record=yard.mcap")
    server = Server(address_of(drive))
    page = open_page(server.address)

    def where(name):
        return server.robots()[name]["pose"][:2]

    story.send_and_pause(page, where)
    story.order_and_cancel(page, where)
    story.reaches(where, "cy", story.HOMES["cy"])
    story.disturb(page, server)
    story.remove_cy(page, where)
    drive.interrupt()

    assert drive.result()["motion"]["least_clearance"] > 0
    topics = read_bag(rig.folder / "yard.mcap")
    assert_has_the_topics(topics, story.HOMES)
    assert point_of(topics["/bob/dpda/pose"][-1][1]) == pytest.approx(story.HOMES["cy"], abs=0.1)


def answer_of(server, status):
    def found():
        view = server.state()["view"]
        return view and view["solve"]["status"] == status and view["solve"]["objective"] and view

    row = wait_until(found, status, SLOW)["solve"]["answer"][0]
    return [float(number) for number in row[2].split(",")]


def test_a_solve_on_nodes_shows_a_cut_and_a_kill(rig, start):
    run = start("run", meeting.scenario_file(rig.folder), "--view", "--json")
    server = Server(address_of(run))
    meeting.assert_meet(answer_of(server, "solved"))

    server.outcome("cut", "ada", "bob")
    wait_until(lambda: server.state()["view"]["solve"]["silent_links"] == [["ada", "bob"]], "cut")
    server.outcome("restore", "ada", "bob")
    server.outcome("kill", "dee")
    wait_until(lambda: not server.state()["view"]["solve"]["silent_links"].count(["ada", "bob"]))
    meeting.assert_meet(answer_of(server, "partial"), meeting.only("ada", "bob", "cy"))
    assert (run.interrupt(), run.result()["status"]) == (1, "partial")


def test_agents_that_run_from_their_folders_show_their_answer(rig, start):
    folders = meeting.split_folders(rig.folder, team={"discovery": "dds"})
    for folder in folders.values():
        start("agent", folder)
    server = Server(address_of(start("view", folders["ada"])))

    meeting.assert_meet(answer_of(server, "solved"))
    assert len(server.state()["view"]["links"]) == 4
