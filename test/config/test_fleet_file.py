"""Scenarios with places, destinations and no problem: what is refused, and what is shown."""

import pytest
from PIL import Image

# Two rooms, of which the right one is shut.
MAP = "type octile\nheight 3\nwidth 7\nmap\n....@..\n.@..@..\n....@..\n"
SITE = """\
map: {file: site.map, resolution: 1}
places: {dock: [0.5, 0.5], shelf: [3, 2.5, 1.57]}
robot: {radius: 0.2}
agents:
  ada: {robot: {origin: dock, destination: shelf}}
  bob: {robot: {home: [2.5, 0.5]}}
"""


@pytest.fixture
def site(write):
    write("site.map", MAP)
    return lambda text=SITE: write("site.yaml", text)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("destination: shelf", "destination: shelve", "did you mean 'shelf'"),
        ("destination: shelf", "destination: [3]", "a place is a name, [x, y] or"),
        ("1.57", "90", "a heading is in radians"),
        ("[0.5, 0.5]", "[0,5, 0,5]", "at most 3 entries"),
        ("[0.5, 0.5]", "[0,5, 1]", "write decimals with a point"),
        ("origin: dock", "origin: [1.5, 1.5]", "it reaches from [0, 0] to [7, 3]"),
        ("origin: dock", "origin: [-4, 1]", "ada starts at [-4, 1]"),
        ("destination: shelf", "destination: [1.5, 1.5]", "is inside a wall"),
        ("destination: shelf", "destination: [3.9, 1]", "is 0.1 m from an obstacle"),
        ("destination: shelf", "destination: [6, 1]", "no way leads from its start"),
        ("{home: [2.5, 0.5]}", "{origin: [2.5, 0.5], home: [4.5, 1]}", "its home [4.5, 1]"),
        ("{home: [2.5, 0.5]}", "{fixed: true, destination: dock}", "it is fixed"),
        ("robot: {radius: 0.2}", "", "need a radius instead"),
        ("radius: 0.2", "radius: 0.2, goal: x", "the key 'problem' is missing"),
        ("agents", "events: [{at: 1, agent: bob, destination: [6, 1]}]\nagents", "no way leads"),
        ("agents", "events: [{at: 1, destination: dock}]\nagents", "needs its robot"),
        ("agents", "events: [{at: 1, pause: [ada, rob]}]\nagents", "did you mean 'bob'"),
    ],
)
@pytest.mark.parametrize("command", [["check"], ["drive", "--backend=sim"]], ids=lambda c: c[0])
def test_a_fault_is_named_before_any_robot_moves(dpda, site, command, old, new, complaint):
    ran = dpda(*command, site(SITE.replace(old, new)))
    assert ran.status == 2 and complaint in ran.err and "site.yaml" in ran.err


def test_check_shows_the_floor_and_draws_it(dpda, site, tmp_path):
    ran = dpda("check", site(), "--draw", tmp_path / "floor.png")
    assert (ran.status, ran.err) == (0, "")
    assert "7 by 3 cells of 1 m" in ran.out and "[3, 2.5, 1.57]" in ran.out
    with Image.open(tmp_path / "floor.png") as picture:
        colours = {colour for _, colour in picture.convert("RGB").getcolors(10**6)}
    # The walls, the places, and the roadmap's places.
    assert colours >= {(140, 140, 140), (0x1B, 0x7A, 0x45), (0x6F, 0x9F, 0xD3)}
    assert dpda("check", site(), "--draw", tmp_path / "floor.doc").status == 2


def test_a_fleet_with_no_problem_drives_and_cannot_be_run(dpda, site, tmp_path):
    events = "events: [{at: 1, pause: all}, {at: 2, resume: [ada, bob]}]"
    ran = dpda("drive", site(SITE + events), "--backend=sim", "--once", "--json", "--out", tmp_path)
    assert (ran.status, ran.json["status"], ran.json["algorithm"]) == (0, "solved", "none")
    assert (
        max(ran.json["motion"]["distances"].values()) < 0.05 and "warning: ada: stopped" in ran.err
    )
    assert (tmp_path / "animation.gif").stat().st_size > 1000
    assert "it is for `dpda drive`" in dpda("run", site()).err


def test_a_copy_of_the_shipped_building_has_its_map(dpda, tmp_path):
    assert "Next: dpda drive" in dpda("new", tmp_path, "--like", "building").out
    ran = dpda("drive", tmp_path, "--backend=sim", "--once")
    assert ran.status == 0 and "6 of 6 robots arrived" in ran.out
