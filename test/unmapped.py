"""Drives among things that are on no map, and a judge that works out their places by itself."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from drives import least_gap
from fleets import fleet_of, gap_of, paths_of

from dpda_ros.config.document import Document
from dpda_ros.config.unmapped import read_unmapped

PERIOD = 0.05
# Metres a second under which a robot stands.
STANDING = 0.01


def seeing_fleet(robots, floor=(), things=(), events=(), seed=0, **network):
    """As ``fleet_of``, with lidars. ``things`` are written as under `unmapped`."""
    scenario = fleet_of(robots, floor, events, seed, **network)
    unmapped = read_unmapped(Document(Path("fleet.yaml"), {"unmapped": list(things)}))
    return replace(scenario, unmapped=unmapped, robot={**scenario.robot, "scan_topic": "scan"})


def walker(start, *path, speed=1.0, radius=0.25, **times):
    return {"circle": [*start, radius], "path": [list(p) for p in path], "speed": speed, **times}


def places_of(thing, times):
    corners = np.array([thing["circle"][:2], *thing["path"], thing["circle"][:2]])
    metres = np.cumsum([0, *np.linalg.norm(np.diff(corners, axis=0), axis=1)])
    walked = thing["speed"] * (times - thing.get("from", 0)) % metres[-1]
    return np.column_stack([np.interp(walked, metres, each) for each in corners.T])


def judge(done, things):
    """The least gap to all that stands, and the top speeds of robots that a walker touches.

    Those are the speed towards the walker, and the speed in any direction.
    """
    paths, times = paths_of(done), np.array([scene.time for scene in done.scenes])
    scenario, gap, towards, speed = done.scenario, gap_of(done), 0.0, 0.0
    radii = np.array([{**scenario.robot, **s.robot}["radius"] for s in scenario.agents.values()])
    velocities = np.diff(paths, axis=0, prepend=paths[:1]) / PERIOD
    for thing in things:
        is_there = (times >= thing.get("from", 0)) & (times < thing.get("until", math.inf))
        if "path" in thing:
            offsets = places_of(thing, times)[:, None] - paths
            distances = np.linalg.norm(offsets, axis=2)
            touches = (distances < radii + thing["circle"][2]) & is_there[:, None]
            closing = (velocities * offsets).sum(axis=2) / np.maximum(distances, 1e-9)
            towards = closing[touches].max(initial=towards)
            speed = np.linalg.norm(velocities, axis=2)[touches].max(initial=speed)
        elif is_there.sum() > 1:
            gap = min(gap, least_gap(paths[is_there], radii, [thing]))
    return gap, float(towards), float(speed)
