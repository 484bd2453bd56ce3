"""The server's guard and its limits, against a fleet that this test starts."""

import json
import socket
import time
from contextlib import ExitStack, closing

import numpy as np
import operator_story as story
import pytest
from pages import SLOW, Server
from real_nodes import wait_until

from dpda_ros.config.commands import COMMAND_VERBS
from dpda_ros.floor.grid import Grid
from dpda_ros.report.view.feeds import Feed, FloorView
from dpda_ros.report.view.records import SiteView
from dpda_ros.web.api import PageApi
from dpda_ros.web.guard import RequestGuard
from dpda_ros.web.map_image import map_png
from dpda_ros.web.server import LARGEST_ACTION, MOST_CONNECTIONS, PageServer
from dpda_ros.world.actions import FAULT_VERBS, MOST_PENDING


@pytest.fixture
def idle():
    """A server whose actions nobody takes, and its feed."""
    feed = Feed(FloorView(SiteView()), (*COMMAND_VERBS, *FAULT_VERBS), {})
    with closing(PageServer(PageApi(feed), "127.0.0.1", 0)) as server:
        yield Server(server.address), feed


def test_a_request_without_the_secret_or_from_elsewhere_learns_and_moves_nothing(start, open_page):
    _, server = start("drive", **story.YARD)
    wait_until(server.robots, "robots", SLOW)
    port = server.host.partition(":")[2]
    strangers = [
        {"Authorization": None},
        {"Authorization": "Bearer "},
        {"Authorization": f"Bearer {server.secret[:-1]}"},
        {"Authorization": "Bearer \xe9"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"},
        {"Host": f"127.0.0.1.other.example:{port}"},
        {"Host": ""},
    ]
    for headers in strangers:
        answers = [server.act("goto", "ada", argument="dock", **headers)]
        paths = "/api/state", "/api/floor", "/api/map/0/0", "/%61pi/state"
        answers += [server.ask(path, **headers) for path in paths]
        assert {status for status, _ in answers} == {403}, headers
        assert not any(b"ada" in body or b"dock" in body for _, body in answers)
    for path in ("/../server.py", "/%2e%2e/server.py", "/types.d.ts", "/..", "//api/state"):
        assert server.ask(path, Authorization=None)[0] == 404

    page = open_page(server.address.partition("#")[0])
    page.await_text("#connection", "no access")
    assert "dock" not in page.tab.content() and "yard" not in page.tab.content()
    assert not server.state()["live"]["actions"]
    assert server.robots()["ada"]["pose"][:2] == story.HOMES["ada"]
    assert server.act("goto", "ada", argument="dock", Origin=f"http://{server.host}")[0] == 200
    story.reaches(lambda name: server.robots()[name]["pose"][:2], "ada", (1.5, 0))


@pytest.mark.parametrize(
    ("listens_on", "host", "is_allowed"),
    [
        ("127.0.0.1", "localhost:9", True),
        ("127.0.0.1", "[::1]:9", True),
        ("127.0.0.1", "192.0.2.1:9", False),
        ("0.0.0.0", "192.0.2.1:9", True),
        ("0.0.0.0", f"{socket.gethostname()}.local", True),
        ("0.0.0.0", "other.example", False),
        ("desk.example", "Desk.example:9", True),
    ],
)
def test_the_names_under_which_the_server_answers(listens_on, host, is_allowed):
    assert RequestGuard(listens_on).is_from_own_page({"Host": host}) == is_allowed


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("{", "must be JSON"),
        ("[" * 4000, "must be JSON"),
        ("[]", "a mapping with a verb"),
        ('{"verb": "fly"}', "not possible here"),
        ('{"verb": "goto", "argument": [1, 2]}', "takes one robot"),
        ('{"verb": "goto", "robots": "ada"}', "list of names"),
        ('{"verb": "goto", "robots": ["a b"]}', "does not allow the name"),
        ('{"verb": "goto", "robots": ["ada"], "argument": [NaN, 2]}', "a place is"),
        ('{"verb": "goto", "robots": ["ada"], "argument": "\\ud800"}', "no place"),
        ('{"verb": "cut", "robots": ["ada", "ada"]}', "takes two robots"),
        ('{"verb": "loss", "argument": NaN}', "between 0 and 100%"),
        ('{"verb": "loss", "argument": true}', "between 0 and 100%"),
        ('{"verb": "pause", "argument": "no"}', "does not know"),
        ('{"verb": "order", "argument": [{"pickup": [0, 0]}]}', "no dropoff"),
        ('{"verb": "order", "argument": []}', "a list of orders"),
    ],
)
def test_a_bad_action_is_refused_with_its_cause(idle, body, cause):
    server, feed = idle
    status, text = server.ask("/api/action", body)
    assert (status, feed.actions.latest) == (400, ()) and cause in text.decode()


def test_sizes_rates_and_waiting_actions_are_bounded_but_a_pause_gets_through(idle):
    server, feed = idle
    assert server.act("cancel", argument="x" * LARGEST_ACTION)[0] == 413
    statuses = [server.act("cancel", argument=str(n))[0] for n in range(300)]
    assert statuses.count(200) == MOST_PENDING == len(feed.actions.latest) and 429 in statuses
    wait_until(lambda: server.act("pause", argument=True)[0] == 200, "pause", 5)


def test_idle_connections_are_bounded_and_lock_nobody_out(idle):
    server, _ = idle
    address = "127.0.0.1", int(server.host.partition(":")[2])
    with ExitStack() as stack:
        held = []
        for _ in range(MOST_CONNECTIONS + 40):
            held.append(stack.enter_context(socket.create_connection(address, SLOW)))
            time.sleep(0.002)
        assert server.state()["view"] is None
        assert held[0].recv(1) == b""


def test_an_order_gets_its_id_before_any_robot_sees_it(idle):
    server, feed = idle
    server.act("order", argument=[{"dropoff": [1, 2], "id": None}])
    (action,) = feed.actions.latest
    assert action.argument[0]["id"] == action.command.orders[0].id != ""


def test_a_thin_wall_shows_in_every_size_of_a_map():
    import io

    from PIL import Image

    walls = np.zeros((101, 37), bool)
    walls[100, 13] = True
    for level in range(6):
        pixels = np.array(Image.open(io.BytesIO(map_png(Grid(walls, 0.05), level))))
        assert np.argwhere(pixels).tolist() == [[100 >> level, 13 >> level]]


def test_a_living_robot_is_not_removed_and_a_dead_one_takes_no_command(start):
    _, server = start("drive", "--once", **story.YARD, events=[{"at": 5, "pause": "ada"}])
    assert server.outcome("pause", "bob", argument=True) == ("confirmed", "by bob")
    assert server.outcome("remove", argument="cy") == ("refused", "cy is running")
    assert server.outcome("kill", "dee") == ("refused", "there is no robot dee")
    assert server.outcome("kill", "cy")[0] == "confirmed"
    assert server.outcome("pause", "cy", argument=True) == ("refused", "cy is not running")
    assert "not sent to the robots that are off: cy" in server.outcome("pause", argument=True)[1]
    assert "no order" in server.outcome("cancel", argument="x")[1]
    # With --once too, a pause waits for the user.
    wait_until(lambda: server.state()["view"]["time"] > 12, "time", SLOW)
    assert json.loads(server.ask("/api/floor")[1])["title"] == "yard"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("drive deliveries --backend sim --port 8000", "add --view"),
        ("run rendezvous --backend sim --view --host=", "--host is empty"),
        ("run rendezvous --backend sim --view --port {taken}", "cannot listen on 127.0.0.1, port"),
        ("drive deliveries --backend sim --record notes.txt", "ends in .mcap"),
        ("view deliveries", "add --view"),
        ("view missing.mcap", "cannot read missing.mcap"),
    ],
)
def test_bad_options_are_named(dpda, words, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = dpda(*words.format(taken=taken.getsockname()[1]).split())
    assert ran.status == 2 and cause in ran.err
