"""``dpda compare``: several methods on one problem and network."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import common
from dpda_ros.cli.main import NOT_SOLVED
from dpda_ros.config.fit import survey
from dpda_ros.config.prepare import Prepared
from dpda_ros.report import comparison, files, terminal
from dpda_ros.sim.comparison import optimum, trace, with_method

# Methods with an error floor would never end by themselves.
_MOST_ROUNDS = 3_000
_PLOT, _NUMBERS = "comparison.png", "comparison.csv"


@click.command()
@common.scenario_options
@click.option("--algorithms", metavar="A,B,C", help="[default: all that fit]")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="METHOD.KEY=VALUE",
    help="One method's own setting. May be repeated.",
)
@click.option("--tolerance", type=float, metavar="T", help="[default: 1e-6]")
@click.option(
    "--max-rounds",
    type=common.whole,
    metavar="N",
    help=f"For each method. [default: {_MOST_ROUNDS}]",
)
@click.option("--timeout", type=float, metavar="SECONDS", help="For each method. [default: 600]")
@common.json_option
@click.option(
    "--out",
    metavar="DIR",
    default="comparison",
    show_default=True,
    help=f"Where {_PLOT} and {_NUMBERS} go.",
)
def command(
    scenario: str,
    algorithms: str | None,
    settings: Sequence[str],
    as_json: bool,
    out: str,
    **overrides: Any,
) -> None:
    """Run several methods on SCENARIO in the simulator, and compare their true errors.

    The exit status is 0 once all have run, however they ended, and 2 for bad input.
    """
    prepared = common.load(scenario, **overrides)
    spec = prepared.scenario
    solver = replace(spec.solver, max_rounds=spec.solver.max_rounds or _MOST_ROUNDS)
    runs = _runs(replace(prepared, scenario=replace(spec, solver=solver)), algorithms, settings)
    objective, reference = optimum(prepared)
    folder = files.writable_folder(out, (_PLOT, _NUMBERS))

    traces = []
    for run in runs:
        click.echo(f"running {run.scenario.solver.algorithm}", err=True)
        with terminal.watching(solver, len(spec.agents), spec.events, False) as watcher:
            traces.append(trace(run, objective, watcher))
        if traces[-1].status == "interrupted":
            break
    table = f"{comparison.table(traces)}\nErrors are relative, against {reference}."
    common.emit(comparison.to_json(traces, reference) if as_json else table)
    files.write_whole(folder / _NUMBERS, comparison.to_csv(traces))
    files.write_whole(folder / _PLOT, comparison.plot(traces, spec.name))
    click.echo(f"plot: {click.format_filename(folder / _PLOT)}", err=True)
    if traces[-1].status == "interrupted":
        sys.exit(NOT_SOLVED)


def _runs(prepared: Prepared, listed: str | None, settings: Sequence[str]) -> list[Prepared]:
    spec = prepared.scenario
    if listed is None:
        misfits = survey(prepared.problems, spec.network.directed)
        names = [name for name, cause in misfits.items() if not cause]
        names += [spec.solver.algorithm] if prepared.method else []
    else:
        names = [name.strip() for name in listed.split(",") if name.strip()]
    if not names:
        raise InputError("--algorithms needs at least one name, as in dpda-a,dpda-s")
    # The scenario's own settings are for the method that it names.
    options = {n: dict(spec.solver.options) if n == spec.solver.algorithm else {} for n in names}
    for setting in settings:
        target, _, text = setting.partition("=")
        name, _, key = target.rpartition(".")
        if not text or name not in options:
            raise InputError(
                f"--set {setting} must be METHOD.KEY=VALUE, for one of {', '.join(options)}"
            )
        options[name][key] = _value(text)
    return [with_method(prepared, name, own) for name, own in options.items()]


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
