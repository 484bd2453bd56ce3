"""Seeded drives with random robots, obstacles and faults. As a program it runs a range of seeds:

PYTHONPATH=.:test python test/random_drives.py 0 1000 --log drives.jsonl
"""

import cmath
import json
import math
import sys
import time
import warnings
from contextlib import contextmanager, nullcontext
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest.mock import patch

import click
import numpy as np
from disturbances import disturbed
from drives import all_links, blackout, drive, least_gap, scenario_of

from dpda_ros.config.events import AgentEvent
from dpda_ros.motion.links.neighbors import Neighbors
from dpda_ros.motion.safety.filter import SafetyFilter

# Virtual seconds for a drive in which all must arrive, and for one that must only be safe.
TO_ARRIVE, TO_BE_SAFE = 150.0, 20.0


class Outcome(NamedTuple):
    seed: int
    robots: int
    poses: str
    has_poor_clocks: bool
    seconds: float
    gap: float
    must_arrive: bool
    has_arrived: bool
    # Metres that the robots drove on average, so that standing still cannot pass for safety.
    driven: float


def disturbances_of(seed):
    """The kind of the robots' poses, and whether their clocks are poor."""
    return ("exact", "biased", "localised", "biased", "localised")[seed % 5], seed % 2 == 1


def random_scenario(seed):
    random = Random(seed)
    count = round(2 * 10.2 ** (random.random() ** 2))
    half = math.sqrt(count) * random.uniform(0.7, 1.0) + 0.8
    obstacles = _obstacles(random, half)
    settings = [_settings(random) for _ in range(count)]
    radii = [each["radius"] for each in settings]
    starts = _places(random, half, radii, obstacles, 0.07)
    # Half of the teams cross the middle, as far as that leaves each robot a place.
    wanted = [(-x, -y) for x, y in starts] if random.random() < 0.5 else None
    targets = _places(random, half, radii, obstacles, 0.15, wanted)
    delay = random.choice([0.0, 0.1, 0.5]) * random.random() ** 0.3
    share = random.random()
    network = {
        "topology": random.choice(["ring", "star", "small_world"]),
        "loss": random.choice([0.0, 0.1, 0.3, 0.3, 0.5, 0.7, 0.9]),
        "burst": random.choice([1.0, 3.0, 10.0]),
        "latency": delay * share,
        "jitter": delay * (1 - share),
        "duplication": random.choice([0.0, 0.2]),
        "range": random.choice([None, random.uniform(3.6, 6.0)]),
    }
    if disturbances_of(seed)[0] == "localised":
        settings = [_with_localiser(each, Random(each["radius"])) for each in settings]
    robots = list(zip(starts, targets, settings, strict=True))
    return scenario_of(robots, obstacles, _events(random, count), seed, **network)


def _settings(random):
    return {
        "radius": random.uniform(0.1, 0.35),
        "kinematics": random.choice(["holonomic", "differential"]),
        "max_speed": random.uniform(0.4, 0.8),
        "max_acceleration": random.uniform(0.6, 2.0),
        "max_turn_rate": random.uniform(1.0, 2.5),
    }


def _with_localiser(settings, random):
    """A smaller robot with a wider margin, which takes the same room."""
    extra = settings["radius"] * random.uniform(0.15, 0.35)
    radius, margin = settings["radius"] - extra, 0.03 + extra
    return {**settings, "radius": radius, "margin": margin, "pose_topic": "amcl_pose"}


def _obstacles(random, half):
    """Circles, boxes, and concave shapes, which leave the widest robot a way between them."""
    obstacles, discs = [], []
    for _ in range(random.randrange(7)):
        centre = complex(random.uniform(-half, half), random.uniform(-half, half))
        size, turn = random.uniform(0.2, 1.1), cmath.rect(1.0, random.uniform(0, math.tau))
        if any(abs(centre - other) < size + reach + 0.9 for other, reach in discs):
            continue
        discs.append((centre, size))
        thin = random.uniform(0.05, 0.7)
        shape = random.choice(
            [
                None,
                [-0.7 - thin * 1j, 0.7 - thin * 1j, 0.7 + thin * 1j, -0.7 + thin * 1j],
                [-0.7 - 0.7j, 0.7 - 0.7j, 0.7 - 0.5j, -0.5 - 0.5j, -0.5 + 0.7j, -0.7 + 0.7j],
                [cmath.rect(random.uniform(0.3, 1.0), -step * math.tau / 7) for step in range(7)],
            ]
        )
        if shape is None:
            obstacles.append({"circle": [centre.real, centre.imag, size]})
        else:
            corners = [centre + size * turn * corner for corner in shape]
            obstacles.append({"polygon": [[corner.real, corner.imag] for corner in corners]})
    return obstacles


def _places(random, half, radii, obstacles, gap, wanted=None):
    places = []
    for index, radius in enumerate(radii):
        place = wanted and wanted[index]
        while not (
            place
            and all(
                math.dist(place, p) > radius + r + gap for p, r in zip(places, radii, strict=False)
            )
            and least_gap(np.array([[place]] * 2), [radius], obstacles) > gap
        ):
            place, half = (random.uniform(-half, half), random.uniform(-half, half)), half + 0.002
        places.append(place)
    return places


def _events(random, count):
    events, links = [], all_links(count)
    for _ in range(random.choice([0, 0, 1, 2])):
        side = {f"r{index}" for index in range(count) if random.random() < 0.5}
        cut = random.choice(
            [
                links,
                [(a, b) for a, b in links if (a in side) != (b in side)],
                random.sample(links, 1 + len(links) // 4),
            ]
        )
        start = random.uniform(0.0, 10.0)
        events += blackout(cut, start, start + random.uniform(0.5, 10.0))
    for index in random.sample(range(count), random.choice([0, 0, 0, 1, 2])):
        at = random.uniform(1.0, 10.0)
        if has_died := random.random() < 0.7:
            events.append(AgentEvent(at, "crash", f"r{index}"))
        if not has_died or random.random() < 0.4:
            events.append(AgentEvent(at + random.uniform(0.0, 6.0), "restart", f"r{index}"))
    return events


@contextmanager
def no_safety():
    """The same plans, with no lines, no leases and no guard."""
    with (
        patch.object(SafetyFilter, "keep_to", lambda *_: None),
        patch.object(SafetyFilter, "keep_behind", lambda *_: None),
        patch.object(SafetyFilter, "keep_off", lambda *_: None),
        patch.object(Neighbors, "lease_remaining", lambda _: math.inf),
    ):
        yield


def random_drive(seed):
    scenario = random_scenario(seed)
    has_death = any(getattr(event, "kind", "") == "crash" for event in scenario.events)
    must_arrive = scenario.network.loss <= 0.3 and not has_death
    poses, has_poor_clocks = disturbances_of(seed)
    with disturbed(seed, poses != "exact", has_poor_clocks), warnings.catch_warnings():
        warnings.filterwarnings("error", "planning failed")
        # At 90% loss, robots need longer to get under way.
        to_be_safe = TO_BE_SAFE * (2 if scenario.network.loss > 0.8 else 1)
        return drive(scenario, TO_ARRIVE if must_arrive else to_be_safe), must_arrive


def outcome_of(seed):
    done, must_arrive = random_drive(seed)
    states = {robot.state for robot in done.scenes[-1].robots.values()}
    margins = np.array([spec.robot.get("margin", 0.03) for spec in done.scenario.agents.values()])
    has_arrived = states == {"arrived"} and bool((done.misses < 0.055 + margins).all())
    driven = float(np.linalg.norm(np.diff(done.paths, axis=0), axis=2).sum(axis=0).mean())
    figures = (done.seconds, round(done.gap, 4), must_arrive, has_arrived, round(driven, 2))
    return Outcome(seed, len(margins), *disturbances_of(seed), *figures)


@click.command()
@click.argument("first", type=int)
@click.argument("end", type=int)
@click.option("--log", type=Path, help="Keep the outcomes in this file, and skip those it has.")
@click.option("--seconds", default=math.inf, help="Start no drive after so long.")
@click.option("--no-safety", "is_unsafe", is_flag=True, help="Take the safety filter out.")
def main(first, end, log, seconds, is_unsafe):
    """Run the drives with the seeds from FIRST up to END. Exits with 2 if some are still to run."""
    seeds, began = range(first, end), time.monotonic()
    kept = log.read_text().splitlines() if log and log.exists() else []
    by_seed = {each["seed"]: Outcome(**each) for each in map(json.loads, kept)}
    with no_safety() if is_unsafe else nullcontext():
        for seed in seeds:
            if seed not in by_seed and time.monotonic() - began < seconds:
                by_seed[seed] = outcome = outcome_of(seed)
                print(outcome, flush=True)
                if log:
                    with log.open("a") as file:
                        print(json.dumps(outcome._asdict()), file=file)
    outcomes = [by_seed[seed] for seed in seeds if seed in by_seed]
    easy = [each.has_arrived for each in outcomes if each.must_arrive]
    contacts = sum(each.gap < 0 for each in outcomes)
    print(f"{contacts} of {len(outcomes)} had a contact; all arrived in {sum(easy)} of {len(easy)}")
    if len(outcomes) < len(seeds):
        sys.exit(2)
    sys.exit(contacts > 0 or sum(easy) < 0.99 * len(easy))


if __name__ == "__main__":
    main()
