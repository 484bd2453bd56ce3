"""Redraw the papers' experiments, and say of each claim whether it held."""

from __future__ import annotations

import time
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from benchmarks.papers import (
    basis_pursuit,
    least_squares,
    lossy,
    network_utility,
    power_allocation,
    svm,
)
from benchmarks.papers.bench import Bench

EXPERIMENTS = {
    "svm-topologies": svm.topologies,
    "svm-connectivity": svm.connectivities,
    "svm-classifiers": svm.classifiers,
    "basis-pursuit-topologies": basis_pursuit.topologies,
    "basis-pursuit-admm": basis_pursuit.against_admm,
    "power-allocation": power_allocation.compare,
    "network-utility": network_utility.floors,
    "least-squares-one": least_squares.case_one,
    "least-squares-two": least_squares.case_two,
    "lossy-dpda-d": lossy.dpda_d,
}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
@click.option("--quick", is_flag=True, help="Tiny sizes: shows that all runs, and tests no claim.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="experiments",
    show_default=True,
    help="Where the plots go.",
)
def main(names: tuple[str, ...], quick: bool, out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.UsageError(f"cannot write to {out}: {error.strerror}") from None
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        for name in progress.track(names or EXPERIMENTS, description="experiments"):
            bench, began = Bench(out, quick, progress), time.process_time()
            EXPERIMENTS[name](bench)
            lines = [f"\n## {name} ({time.process_time() - began:.0f} s of processor time)\n"]
            lines += ["| Claim | Held | Measured |", "|---|---|---|"]
            for text, held, measured in bench.claims:
                outcome = "not tested" if quick else "yes" if held else "**no**"
                lines.append(f"| {text} | {outcome} | {measured} |")
            progress.stop()
            click.echo("\n".join(lines))
            progress.start()


if __name__ == "__main__":
    main()
