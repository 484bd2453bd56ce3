"""What an operator does on the page, for any fleet of ada, bob and cy with these homes.

``where(name)`` gives a robot's true x and y.
"""

import math
import time

from pages import SLOW
from real_nodes import wait_until

HOMES = {"ada": [0, 0], "bob": [0, 1.5], "cy": [2, 3]}
YARD = {
    "places": {"dock": [1.5, 0], "shelf": [1.5, 1.5], "far": [4, -1]},
    "robot": {"radius": 0.2, "kinematics": "holonomic", "max_speed": 1.0, "handling_time": 0.5},
    "agents": {name: {"robot": {"home": home}} for name, home in HOMES.items()},
}


def reaches(where, name, point, within=0.06):
    wait_until(lambda: math.dist(where(name), point) < within, f"{name} at {point}", SLOW)


def send_and_pause(page, where):
    for name in HOMES:
        page.await_state(name, "idle")
    page.select("ada")
    page.fill(goto_place="dock")
    page.press("Send")
    assert "by ada" in page.await_outcome("ada: go to")
    reaches(where, "ada", (1.5, 0))

    page.press("Pause")
    page.await_outcome("ada: pause")
    page.await_state("ada", "paused")
    page.fill(goto_place="0, -1")
    page.press("Send")
    page.await_outcome("ada: go to")
    time.sleep(1.5)
    assert math.dist(where("ada"), (1.5, 0)) < 0.06
    page.press("Resume")
    page.await_outcome("ada: resume")
    reaches(where, "ada", (0, -1))

    page.fill(goto_place="dok")
    page.press("Send")
    assert "did you mean 'dock'" in page.await_outcome("goto ada", "refused")


def order_and_cancel(page, where):
    page.press("Pause all")
    assert "by ada, bob, cy" in page.await_outcome("all: pause")
    for key, dropoff in (("wanted", "dock"), ("unwanted", "far")):
        page.fill(pickup="shelf", dropoff=dropoff, order_id=key)
        page.press("Add order")
        page.await_outcome(f"take the order {key}")
    page.press("Cancel unwanted")
    page.await_outcome("cancel the order unwanted")
    page.await_state("unwanted", "cancelled", "orders")
    assert math.dist(where("bob"), HOMES["bob"]) < 0.06

    page.press("Resume all")
    wait_until(lambda: any(math.dist(where(n), (1.5, 0)) < 0.1 for n in HOMES), "dropoff", SLOW)
    page.await_outcome("all: resume")
    page.await_state("wanted", "delivered", "orders")


def remove_cy(page, where):
    """cy must be dead, near its home."""
    spot = [round(number, 2) for number in where("cy")]
    page.await_state("cy", "silent")
    page.select("bob")
    assert page.tab.locator("#remove").is_hidden()
    page.fill(goto_place=f"{spot[0]}, {spot[1]}")
    page.press("Send")
    page.await_outcome("bob: go to")
    page.await_text("#selected-about", "Waits for cy")

    page.select("cy")
    page.press("Remove\u2026")
    page.press("Keep it")
    time.sleep(1)
    assert math.dist(where("bob"), spot) > 0.4
    page.press("Remove\u2026")
    page.press("It is off the floor")
    page.await_outcome("remove cy")
    reaches(where, "bob", spot)
    page.row("robots", "cy").wait_for(state="detached")


def disturb(page, server):
    """Leaves cy dead."""

    def links():
        return sorted(map(tuple, server.state()["view"]["links"]))

    wait_until(lambda: ("ada", "bob") in links(), "link", SLOW)
    page.press("Cut link")
    page.await_outcome("cut ada to bob")
    wait_until(lambda: ("ada", "bob") not in links(), "cut", SLOW)
    page.press("Restore ada to bob")
    wait_until(lambda: ("ada", "bob") in links(), "restored link", SLOW)

    for percent, has_links in (("100", False), ("10", True)):
        page.fill(loss=percent)
        page.press("Set loss")
        page.await_outcome(f"set the loss to {percent}%")
        wait_until(lambda wanted=has_links: bool(links()) == wanted, f"loss of {percent}%", SLOW)

    page.select("cy")
    page.press("Kill")
    page.await_state("cy", "silent")
    page.press("Restart")
    page.await_outcome("restart cy")
    wait_until(lambda: any("cy" in link for link in links()), "cy back", SLOW)
    page.press("Kill")
    page.await_outcome("kill cy")
