"""Measure speed and scale, and print Markdown tables. With no SECTIONS, all of them run.

\b
rounds    to an error of 1e-4 and to the stop, beside DPDA-S and Clarabel
units     the same problems in other units, and a classifier on raw data
library   linear and quadratic programmes from files; needs --problems
disropt   processor time beside DISROPT; needs --disropt
team      100 and 1,000 simulated agents
local     platoons and pose graphs, whose links carry little; takes .g2o files from --problems
growth    every shipped problem with ten times the agents, a long horizon, 10,000 poses
sparse    private problems of 10,000 and 100,000 variables
live      new data for an MPC, and estimates of a moving optimum
faults    every shipped scenario on bad networks
recovery  a crash, a restart, a split and a merge
nodes     real ROS nodes on this machine; needs rclpy
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib  # noqa: E402

import click  # noqa: E402

from benchmarks.speed.bench import Bench, hardware  # noqa: E402

SECTIONS = (
    "rounds",
    "units",
    "library",
    "disropt",
    "team",
    "local",
    "growth",
    "sparse",
    "live",
    "faults",
    "recovery",
    "nodes",
)


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS), metavar="[SECTIONS]...")
@click.option("--quick", is_flag=True, help="Small sizes and one seed, to see that all runs.")
@click.option(
    "--seeds", type=click.IntRange(1), help="Take medians over this many.  [default: 3; quick: 1]"
)
@click.option(
    "--disropt",
    type=click.Path(exists=True, dir_okay=False, executable=True),
    help="The python of an environment that has DISROPT.",
)
@click.option(
    "--problems", type=click.Path(exists=True, file_okay=False), help="A folder of .npz and .g2o."
)
def main(
    sections: tuple[str, ...],
    quick: bool,
    seeds: int | None,
    disropt: str | None,
    problems: str | None,
) -> None:
    bench = Bench(quick, range(seeds or (1 if quick else 3)), disropt, problems)
    click.echo(f"{hardware()}; seeds: {len(bench.seeds)}")
    for name in sections or SECTIONS:
        click.echo(f"\n## {name}")
        importlib.import_module(f"benchmarks.speed.{name}").run(bench)


if __name__ == "__main__":
    main()
