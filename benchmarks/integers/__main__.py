"""Solve teams with integers on a ring in the simulator, and print a Markdown table.

Each NAME is a generalised assignment file, or chargers:N, coarse:N, generators:N or quadratic:N,
with an optional :SEED. Coarse chargers have 12 time slots, and the others 24. "Above" is measured
from the best answer that any solver has found, and "proved" is each solver's own gap. Seconds are
the processor's, for the whole team and its simulated network.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math  # noqa: E402
import time  # noqa: E402
from pathlib import Path  # noqa: E402

import click  # noqa: E402

from benchmarks.integers import instances, rivals  # noqa: E402
from benchmarks.integers.rivals import Outcome  # noqa: E402
from dpda_ros.config.spec import NetworkSpec  # noqa: E402
from dpda_ros.sim.simulation import Simulation  # noqa: E402

NAMES = (
    "chargers:10",
    "chargers:40",
    "generators:10",
    "quadratic:10",
    "generators:30",
    "quadratic:30",
)


def instance_of(name: str) -> instances.Instance:
    if Path(name).is_file():
        return instances.assignment(Path(name))
    if (
        name.partition(":")[0] not in ("chargers", "coarse", "generators", "quadratic")
        or ":" not in name
    ):
        raise click.BadParameter(f"{name} is no file, and no problem such as chargers:10")
    kind, count, seed, *_ = *name.split(":"), 0
    if kind in ("chargers", "coarse"):
        return instances.chargers(int(count), int(seed), 12 if kind == "coarse" else 24)
    return instances.generators(int(count), int(seed), kind == "quadratic")


def team(instance: instances.Instance, loss: float = 0.0, kill_after: int | None = None) -> Outcome:
    """The master may be killed after so many exchanges. It is back, with no memory, 10 s later."""
    problems, began, before = instance.problems(), time.process_time(), 0
    simulation, master = Simulation(problems, NetworkSpec(loss=loss)), min(problems)
    if kill_after is not None:
        while simulation.solving and before < kill_after:
            simulation.run(until=simulation.now + 0.2)
            before = simulation.agents[master].report().iterations
        simulation.switch(master, "crash")
        simulation.run(until=simulation.now + 10)
        simulation.switch(master, "restart")
    result = simulation.run()
    objective = result.objective if result.status in ("solved", "feasible") else math.inf
    bound = -math.inf if result.bound is None else result.bound
    return Outcome(objective, bound, before + result.iterations, time.process_time() - began)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--faults", is_flag=True, help="Also at 30% loss, with the master killed half way.")
@click.option("--central", default=60.0, show_default=True, help="Its most seconds. 0 skips it.")
@click.option("--disropt", metavar="PYTHON", help="The python of an environment that has DISROPT.")
@click.option("--budget", default=60.0, show_default=True, help="Seconds for each DISROPT setting.")
def main(
    names: tuple[str, ...], faults: bool, central: float, disropt: str | None, budget: float
) -> None:
    click.echo("| Problem | Solver | Objective | Above, % | Proved, % | Exchanges | Seconds |")
    click.echo("|---" * 7 + "|")
    for name in names or NAMES:
        instance = instance_of(name)
        outcomes = {"dpda_ros": (ours := team(instance))}
        if faults:
            outcomes["dpda_ros, with faults"] = team(instance, 0.3, ours.exchanges // 2)
        if central:
            outcomes["central HiGHS"] = rivals.central(instance, 0.001, central)
        if disropt and not any(part.squares.any() for part in instance.parts):
            outcomes["DISROPT"] = rivals.disropt(instance, disropt, budget)
        best = min(each.objective for each in outcomes.values())
        for solver, (objective, bound, exchanges, seconds) in outcomes.items():
            gaps = (100 * (objective - base) / abs(best) for base in (best, bound))
            cells = [
                f"{each:.2f}" if math.isfinite(each) else "none" for each in (objective, *gaps)
            ]
            cells += [str(exchanges or ""), f"{seconds:.1f}"]
            click.echo(f"| {Path(name).stem} | {solver} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
