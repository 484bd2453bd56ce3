"""A team whose answer has a closed form: it meets at the weighted mean of its positions."""

import re

import numpy as np
import yaml
from real_nodes import wait_until

from dpda_ros.cli.main import execute

POSITIONS = {"ada": [0.0, 1.0], "bob": [4.0, 0.0], "cy": [5.0, 6.0], "dee": [-2.0, 3.0]}
WEIGHTS = {"ada": 1.0, "bob": 2.0, "cy": 3.0, "dee": 4.0, "eve": 5.0}


def scenario_file(folder, positions=POSITIONS, name="meeting", **sections):
    agents = {
        agent: {"data": {"position": np.asarray(place).tolist(), "weight": WEIGHTS[agent]}}
        for agent, place in positions.items()
    }
    path = folder / f"{name}.yaml"
    written = {"problem": "rendezvous", "agents": agents, **sections}
    path.write_text(yaml.safe_dump(written, sort_keys=False))
    return path


def split_folders(folder, positions=POSITIONS, name="meeting", **sections):
    out = folder / f"team{len(list(folder.glob('team*')))}"
    path = scenario_file(folder, positions, name, **sections)
    assert execute(["split", str(path), "--out", str(out)]) == 0
    return {agent: out / agent for agent in positions}


def only(*names):
    return {name: POSITIONS[name] for name in names}


def assert_meet(point, positions=POSITIONS):
    weights = [WEIGHTS[name] for name in positions]
    mean = np.average(list(positions.values()), axis=0, weights=weights)
    assert np.linalg.norm(np.asarray(point) - mean) <= 1e-4 * np.linalg.norm(mean)


def assert_solved(program, positions=POSITIONS):
    """For a `dpda agent --json` that ends, or has been told to."""
    result = program.result()
    assert (result["status"], program.wait()) == ("solved", 0), program.err
    (entry,) = result["agents"].values()
    assert entry["team_size"] == len(positions)
    assert_meet(entry["values"]["meeting_point"], positions)


def await_final_status(programs, status, *names):
    """Until the log of each of the named robots ends on this status, with just those robots."""

    def latest(name):
        return re.findall(r": (\w+ with [\w, ]+)", programs[name].err)[-1:]

    wanted = [f"{status} with {', '.join(sorted(names))}"]
    wait_until(
        lambda: all(latest(name) == wanted for name in names),
        lambda: f"{wanted} in:\n" + "".join(programs[name].err for name in names),
    )
