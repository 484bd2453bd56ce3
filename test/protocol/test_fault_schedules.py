"""Random faults, then calm. Every answer on the way must be right, and the run must end.

DPDA_SCHEDULES=1000 runs the long version. A seed replays exactly.
"""

import hashlib
import itertools
import os

import networkx as nx
import numpy as np
import pytest
from teams import Robot, error, robots, simulation

from dpda_ros.scenario.events import AgentEvent, LinkEvent, ProblemEvent

SCHEDULES = int(os.environ.get("DPDA_SCHEDULES", 12))


def schedule(seed, **options):
    """The simulation, and every version of each robot's data."""
    rng = np.random.default_rng([1, seed])
    team = robots(int(rng.integers(3, 7)), seed)
    names = list(team)
    graph = nx.path_graph(names)
    graph.add_edges_from(pair for pair in itertools.combinations(names, 2) if rng.random() < 0.25)
    edges = tuple(graph.edges)
    versions = {name: [robot] for name, robot in team.items()}
    events, dead, at = [], set(), 0.0
    for _ in range(rng.integers(1, 8)):
        # Faults come within a round or two, within a solve, or after the time-out for a peer.
        at += float(rng.choice([0.02, 0.3, 1.0, 2.5])) * rng.random()
        kind, name = rng.integers(6), str(rng.choice(names))
        if kind == 0 and edges:
            events.append(LinkEvent(at, "cut", edges[rng.integers(len(edges))]))
        elif kind == 1:
            events.append(LinkEvent(at, "link", tuple(map(str, rng.choice(names, 2, False)))))
        elif kind == 2:
            side = set(rng.choice(names, len(names) // 2, False))
            across = [edge for edge in edges if len(side.intersection(edge)) == 1]
            events += [LinkEvent(at, "cut", edge) for edge in across]
            if rng.random() < 0.6:
                events.append(LinkEvent(at + 3 * rng.random(), "link", across[0]))
        elif kind == 3 and name not in dead and len(dead) < len(names) - 1:
            events.append(AgentEvent(at, "crash", name))
            dead.add(name)
        elif kind == 4:
            name = dead.pop() if len(dead) == 1 else name
            events.append(AgentEvent(at, "restart", name))
            dead.discard(name)
        else:
            versions[name].append(Robot.draw(rng))
            events.append(ProblemEvent(at, name, versions[name][-1].problem()))
    network = {
        "edges": edges,
        "loss": rng.choice([0, 0.1, 0.3, 0.5]),
        "latency": rng.choice([0.002, 0.005, 0.02]),
        "jitter": rng.choice([0, 0.01, 0.03]),
        "burst": rng.choice([1, 1, 4]),
        "duplication": rng.choice([0, 0.1]),
    }
    network.update({key: float(value) for key, value in network.items() if key != "edges"})
    settings = {"peer_timeout": 1.0}
    world = simulation(team, events, network=network, settings=settings, seed=seed, **options)
    return world, versions


def check_answer(name, answer, versions):
    """An answer may be for any version of the data, since new data takes time to be noticed."""
    assert (answer.status == "solved") == (len(answer.members) == len(versions))
    own = answer.members.index(name)
    choices = itertools.product(*(versions[member] for member in answer.members))
    assert min(error(answer.values, group[own], group) for group in choices) < 1e-4


@pytest.mark.parametrize("checks", ["gossip", "tree"])
@pytest.mark.parametrize("seed", range(SCHEDULES))
def test_every_answer_is_right_and_the_run_ends(seed, checks, request):
    if checks == "tree":
        request.getfixturevalue("small_trees")
    world, versions = schedule(seed)
    seen = {}

    def check_new_answers(world):
        for name, agent in world.agents.items():
            assert agent.status in ("solving", "solved", "partial"), agent.report().reason
            if agent.answer is not seen.get(name) and agent.answer is not None:
                seen[name] = agent.answer
                check_answer(name, agent.answer, versions)

    result = world.run(on_round=check_new_answers, until=120)

    assert result.status in ("solved", "partial"), result.reason
    groups = world.wiring.groups(list(result.agents), world.now)
    assert (result.status == "solved") == (len(groups) == 1 and not result.missing)
    for group in groups:
        latest = [versions[name][-1] for name in group]
        for name in group:
            assert error(result.agents[name].values, versions[name][-1], latest) < 1e-4


def test_a_seed_replays_packet_for_packet():
    def fingerprint(seed):
        digest = hashlib.sha256()
        schedule(seed, on_packet=lambda _, __, packet: digest.update(packet))[0].run(until=1.0)
        return digest.digest()

    assert fingerprint(3) == fingerprint(3) != fingerprint(4)
