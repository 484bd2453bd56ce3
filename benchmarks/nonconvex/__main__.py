"""Solve non-convex teams on a ring in the simulator, beside peers, and print a Markdown table.

Each NAME is a g2o file for five robots, which needs `pip install "gtsam>=4.3"`, or
grid:BUSES:AREAS for one of PYPOWER's cases, which needs `pip install casadi pypower`.

A graph's reference is the cost at which GTSAM settles if it goes on past its default stop, and a
grid's is PYPOWER's. The error is that of the cost at the owners' values; on a grid, the copies'
spread or IPOPT's violation counts too. "To 1e-4" is the round from which it stays that near, and
ours is looked at every fifth round. Rounds, MB and processor seconds are the whole team's, up to
each solver's own stop. Ours include the start, the checks, and the packets' headers.

GTSAM and IPOPT hold the whole problem and send nothing. Their rounds are Newton-like steps, so only
their cost and time compare with ours. GTSAM minimises our cost, from its FAST-Sync chordal start.
IPOPT starts flat, as our areas do.

dpgo's example is distributed only in part, and its figures differ from ours:

\b
start    A central chordal solve, for no rounds or bytes.
round    One robot improves its poses, where in ours all five do. The robot with
         the largest gradient is chosen centrally, also for no bytes.
stop     At a central gradient norm of 0.1, or after 1,000 iterations.
cost     As it prints it: five digits, so errors under 5e-5 mean nothing. It is
         our formula at poses relaxed to rank 5, not rounded to real ones.
edges    It drops a second edge between the same poses, of which CSAIL has one.
         Its reference is then GTSAM's on the edges that it keeps.
MB       Worked out, since it sends nothing: the doubles of the others' poses that
         the moving robot needs, on direct links, with no headers and no loss.
seconds  Its whole C++ process, with the reading of the file, and the central cost
         and gradient of each iteration.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import re  # noqa: E402
from pathlib import Path  # noqa: E402

import click  # noqa: E402

from benchmarks.nonconvex import comparisons  # noqa: E402
from benchmarks.nonconvex.runs import TITLES  # noqa: E402
from benchmarks.speed.bench import hardware, header, row  # noqa: E402
from dpda_ros.base.errors import InputError  # noqa: E402

_GRIDS = ("grid:14:3", "grid:30:3", "grid:118:5")


def _comparison(name: str) -> comparisons.Comparison:
    try:
        if found := re.fullmatch(r"grid:(\d+):(\d+)", name):
            return comparisons.on_grid(int(found[1]), int(found[2]))
        if not Path(name).is_file():
            raise InputError("this is neither a file nor grid:BUSES:AREAS")
        return comparisons.on_graph(Path(name))
    except (InputError, UnicodeDecodeError) as error:
        raise click.ClickException(f"{name}: {error}") from error


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--loss", multiple=True, default=[0.0], help="The share of packets that are lost.")
@click.option("--rounds", default=1500, show_default=True, help="The most rounds of ours.")
@click.option(
    "--dpgo",
    type=click.Path(exists=True, dir_okay=False, executable=True, resolve_path=True),
    help="The program multi-robot-example of mit-acl/dpgo.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    default=90.0,
    show_default=True,
    help="The most seconds for each peer.",
)
@click.option("--peers-only", is_flag=True, help="Leave our solver out.")
def main(
    names: tuple[str, ...],
    loss: tuple[float, ...],
    rounds: int,
    dpgo: str | None,
    timeout: float,
    peers_only: bool,
) -> None:
    options = comparisons.Options(() if peers_only else loss, rounds, dpgo, timeout)
    # A bad name or a missing package shows before anything is solved.
    chosen = [(Path(name).stem, _comparison(name)) for name in names or _GRIDS]
    click.echo(hardware())
    header("Problem", *TITLES)
    for title, comparison in chosen:
        for run in comparison(options):
            row(title, *run.cells())


if __name__ == "__main__":
    main()
