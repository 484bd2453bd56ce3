"""Drive differential robots between random places on MAP, and print a line for each seed.

MAP is `rooms`, Nav2's map file, or MovingAI's. The ratio is the last arrival over the time that the
longest shortest path takes at full speed. A tick is all of one robot's work in a control period,
by the wall clock, apart from the making of plans, which a node does on another thread.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import statistics  # noqa: E402

import click  # noqa: E402

from benchmarks.buildings.floors import CellGraph, grid_of  # noqa: E402
from benchmarks.buildings.trips import RADIUS, drive  # noqa: E402


@click.command(help=__doc__)
@click.argument("name", metavar="MAP")
@click.option("--robots", default=20, show_default=True)
@click.option("--loss", default=0.0, show_default=True)
@click.option("--lidars", "has_lidars", is_flag=True, help="Give each robot a lidar.")
@click.option(
    "--seeds", nargs=2, default=(0, 20), show_default=True, help="The first, and the end."
)
def main(name: str, robots: int, loss: float, has_lidars: bool, seeds: tuple[int, int]) -> None:
    grid = grid_of(name)
    cells, runs = CellGraph(grid, RADIUS), []
    for seed in range(*seeds):
        runs.append(run := drive(grid, cells, robots, loss, seed, has_lidars))
        click.echo(f"seed {seed}: {run}")
    median = statistics.median(run.ratio for run in runs)
    whole = sum(run.arrived == robots for run in runs)
    click.echo(f"all arrived in {whole} of {len(runs)}; median ratio {median:.2f}")


main()
