"""Measure collision avoidance on the virtual clock, and print Markdown tables.

\b
swap     twenty robots cross a circle, beside ORCA; that needs pip install pyrvo
scale    a robot's work and traffic among 20 and 100, at equal density, with and without a range
planner  one command's planning, beside this package's solver on the same problem
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib  # noqa: E402

import click  # noqa: E402

SECTIONS = ("swap", "scale", "planner")


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
def main(sections: tuple[str, ...]) -> None:
    for section in sections or SECTIONS:
        for number, row in enumerate(
            importlib.import_module(f"benchmarks.motion.{section}").rows()
        ):
            click.echo(f"| {' | '.join(row)} |" + ("" if number else f"\n{'|---' * len(row)}|"))
        click.echo()


main()
