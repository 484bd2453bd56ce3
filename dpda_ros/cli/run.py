"""``dpda run``: solve a scenario."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import common, watching
from dpda_ros.modeling.central import require_poolable
from dpda_ros.report import central_check, files, saving, terminal
from dpda_ros.report.progress import History
from dpda_ros.report.view.feeds import SolveFeed
from dpda_ros.sim.simulation import Simulation


@click.command(cls=common.RosCommand)
@click.option(
    "--backend",
    type=click.Choice(["ros", "sim"]),
    default="ros",
    show_default=True,
    help="Real nodes on this machine, or the simulator.",
)
@common.scenario_options
@common.algorithm_option
@click.option(
    "--tolerance", type=float, metavar="T", help="On the relative residuals. [default: 1e-6]"
)
@click.option("--max-rounds", type=common.whole, metavar="N", help="[default: no limit]")
@click.option("--timeout", type=float, metavar="SECONDS", help="Wall clock. [default: 600]")
@click.option("--check", is_flag=True, help="Also solve the pooled problem centrally.")
@common.json_option
@click.option("--out", metavar="DIR", help="Write result.json, history.csv and report.html.")
@common.verbose_option
@click.option("--visible", is_flag=True, help="Use the caller's ROS domain, for ROS tools.")
@click.option("--stay", is_flag=True, help="Keep the nodes up and visible until Ctrl-C.")
@watching.view_options
def command(
    scenario: str,
    backend: str,
    check: bool,
    as_json: bool,
    out: str | None,
    verbose: bool,
    visible: bool,
    stay: bool,
    view: bool,
    host: str | None,
    port: int | None,
    **overrides: Any,
) -> None:
    """Solve SCENARIO, which is a path or the name of a shipped scenario.

    The exit status is 0 if it is solved, 1 if it ends otherwise, and 2 for bad input.
    With --view the team stays up after its answer, until Ctrl-C or --timeout.
    """
    address = watching.page_address(view, host, port)
    prepared = common.load(scenario, **overrides)
    ros_args = common.ros_arguments()
    if backend == "ros":
        common.require_ros("To run without ROS, add --backend sim.")
    elif visible or stay or ros_args:
        raise InputError("--visible, --stay and --ros-args need --backend ros")
    if check:
        require_poolable(prepared.problems)
    folder = None if out is None else files.writable_folder(out, saving.FILE_NAMES)

    spec = prepared.scenario
    # With --json, standard output is kept for the one result at the end.
    on_answer = partial(common.show_summary, err=as_json)
    with ExitStack() as stack:
        feed = None
        if address:
            stack.enter_context(
                watching.serving(feed := SolveFeed(spec, overrides["timeout"]), address)
            )
        display = terminal.watching(spec.solver, len(spec.agents), spec.events, verbose, on_answer)
        history = History(stack.enter_context(display))
        if backend == "ros":
            from dpda_ros.ros.fleet.run import run_fleet

            result = run_fleet(
                prepared, history, visible=visible or stay, stay=stay, ros_args=ros_args, feed=feed
            )
        elif feed:
            result = Simulation.of(prepared).run_watched(history, feed)
        else:
            result = Simulation.of(prepared).run(history)
        if feed:
            watching.show_ending(feed, result)
    if check and result.status != "interrupted":
        try:
            result = replace(result, check=central_check.compare(result, prepared))
        except KeyboardInterrupt:
            common.warn("the central check was interrupted")
    if not folder:
        common.finish(result, as_json)
    result = replace(result, run=saving.describe_run(spec, backend))

    def save() -> None:
        page = saving.save_run(folder, result, prepared, history.rows)
        click.echo(f"report: {click.format_filename(page)}", err=True)

    common.finish(result, as_json, save)
