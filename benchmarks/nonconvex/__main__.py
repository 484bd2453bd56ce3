"""Solve non-convex teams on a ring in the simulator, and print a Markdown table.

Each NAME is a g2o file for five robots, or grid:BUSES:AREAS for one of PYPOWER's cases, which
needs `pip install pypower`. A graph's reference is one robot's solve of all of it, and a grid's is
PYPOWER's. The cost is taken at the owners' values. "To 1e-4" is the round from which it stays that
near, with a grid's copies too.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time  # noqa: E402
from collections.abc import Callable, Mapping  # noqa: E402
from pathlib import Path  # noqa: E402

import click  # noqa: E402
import numpy as np  # noqa: E402

import dpda_ros  # noqa: E402
from dpda_ros.config.spec import NetworkSpec  # noqa: E402
from dpda_ros.config.tables.g2o_slam import read_slam_graph  # noqa: E402
from dpda_ros.model.outcome import AgentReport  # noqa: E402
from dpda_ros.model.settings import SolverSettings  # noqa: E402
from dpda_ros.problems import slam  # noqa: E402
from dpda_ros.problems.slam import rotations  # noqa: E402
from dpda_ros.problems.slam.edges import Edges  # noqa: E402
from dpda_ros.sim.simulation import Simulation  # noqa: E402

_ROBOTS, _MEASURED_EVERY = 5, 5
Case = tuple[Mapping[str, dpda_ros.LocalProblem], Callable[[list[AgentReport]], float]]


def pose_graph(path: Path) -> Case:
    edges = Edges(table := read_slam_graph(path.read_text()).array)
    best, size = dpda_ros.solve({0: slam.build(table)}, timeout=None).objective, edges.dimension
    ids = np.unique(edges.starts + edges.ends)
    start, end = np.searchsorted(ids, [edges.starts, edges.ends])

    def error(reports: list[AgentReport]) -> float:
        poses = np.vstack([report.values["poses"] for report in reports])
        t, r = poses[:, :size], rotations.from_user(np.nan_to_num(poses[:, size:], nan=0.5))
        of_turns = ((r[end] - r[start] @ edges.turns) ** 2).sum((1, 2))
        of_steps = ((t[end] - t[start] - (r[start] @ edges.steps[:, :, None])[..., 0]) ** 2).sum(1)
        return abs((edges.weights[0] @ of_turns + edges.weights[1] @ of_steps) / best - 1)

    return {f"r{k}": slam.build(table, index=k, count=_ROBOTS) for k in range(_ROBOTS)}, error


def grid(buses: int, areas: int) -> Case:
    from benchmarks.nonconvex import grids

    best = grids.reference_cost(buses)

    def error(reports: list[AgentReport]) -> float:
        names = {name for report in reports for name in report.values} - {"volts"}
        copies = ([r.values[name] for r in reports if name in r.values] for name in names)
        spread = max(np.ptp(each, axis=0).max() for each in copies)
        return max(abs(sum(report.objective for report in reports) / best - 1), spread)

    return grids.areas(buses, areas), error


def row(case: Case, loss: float, rounds: int) -> list[str]:
    problems, error = case
    team = Simulation(problems, NetworkSpec(loss=loss), settings=SolverSettings(max_rounds=rounds))
    errors, began, aside = {}, time.process_time(), 0.0

    def measure(_: object = None) -> None:
        nonlocal aside
        now, started = max(agent.rounds for agent in team.agents.values()), time.process_time()
        if now not in errors and now % _MEASURED_EVERY == 0:
            errors[now] = error([agent.report() for agent in team.agents.values()])
        aside += time.process_time() - started

    result = team.run(on_round=measure)
    seconds, last = time.process_time() - began - aside, max(errors)
    near = max(now for now, each in errors.items() if not each <= 1e-4) + _MEASURED_EVERY
    figures = [near if near <= last else "never", result.rounds, f"{errors[last]:.0e}"]
    return [
        result.status,
        *map(str, figures),
        f"{result.traffic.bytes / 1e6:.1f}",
        f"{seconds:.0f}",
    ]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--loss", multiple=True, default=[0.0], help="The share of packets that are lost.")
@click.option("--rounds", default=1500, show_default=True, help="The most rounds.")
def main(names: tuple[str, ...], loss: tuple[float, ...], rounds: int) -> None:
    click.echo("| Problem | Loss | Status | To 1e-4 | Rounds | Error | MB | Seconds |")
    click.echo("|---" * 8 + "|")
    for name in names or ("grid:14:3", "grid:30:3", "grid:118:5"):
        is_grid = name.startswith("grid:")
        case = grid(*map(int, name.split(":")[1:])) if is_grid else pose_graph(Path(name))
        for each in loss:
            click.echo(f"| {Path(name).stem} | {each} | {' | '.join(row(case, each, rounds))} |")


if __name__ == "__main__":
    main()
