"""``dpda list``: what comes with the package."""

from __future__ import annotations

import click

from dpda_ros.config.shipped import config_folder, description, shipped_scenarios
from dpda_ros.solver.registry import METHOD_NAMES


@click.command()
def command() -> None:
    """Show the shipped scenarios and the methods."""
    page = click.get_current_context().make_formatter()
    with page.section("Scenarios, for dpda run or dpda drive NAME, and dpda new DIR --like NAME"):
        page.write_dl([(name, description(path)) for name, path in shipped_scenarios().items()])
    with page.section("Methods, for --algorithm"):
        page.write_text(", ".join(METHOD_NAMES))
    with page.section("Files"):
        page.write(f"  scenarios    {config_folder()}\n")
        page.write("  JSON Schema  DIR/scenario.schema.json, which dpda new DIR writes\n")
    click.echo(page.getvalue(), nl=False)
