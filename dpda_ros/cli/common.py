"""What the commands share: options, loading a scenario, and printing a result."""

from __future__ import annotations

import importlib.util
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

import click

from dpda_ros.base.errors import InputError
from dpda_ros.base.wording import printable
from dpda_ros.cli.main import NOT_SOLVED, SOLVED
from dpda_ros.config.folder import AGENT_FILE
from dpda_ros.config.load import load_scenario
from dpda_ros.config.prepare import Prepared, prepare
from dpda_ros.config.spec import DEFAULT_TIMEOUT, Scenario
from dpda_ros.model.outcome import SUCCESSES
from dpda_ros.report.result import Result
from dpda_ros.report.summary import summary

CommandT = TypeVar("CommandT", bound=Callable[..., Any])
_RESULT_STREAM = "dpda_ros.result_stream"
_LAST_SUMMARY = "dpda_ros.last_summary"
_ROS_ARGS = "dpda_ros.ros_args"
_MOST_WARNINGS = 20


class RosCommand(click.Command):
    """A command that takes `--ros-args ...` at its end, as every ROS program does."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments before `--ros-args`, and set the rest aside."""
        start = args.index("--ros-args") if "--ros-args" in args else len(args)
        ctx.meta[_ROS_ARGS] = args[start:]
        return super().parse_args(ctx, args[:start])


def ros_arguments() -> list[str]:
    """What the running command has set aside for ROS."""
    return list(click.get_current_context().meta.get(_ROS_ARGS, ()))


def together(*options: Callable[[Any], Any]) -> Callable[[CommandT], CommandT]:
    """One decorator that applies these options, in this order."""

    def decorate(command: CommandT) -> CommandT:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def whole(text: str) -> int:
    """Parse a whole number. It may be written as 1e4, as in a scenario file."""
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise ValueError(f"{text!r} is not a whole number")


def _reserve_stdout(context: click.Context, _: click.Parameter, wanted: bool) -> bool:
    if wanted:
        context.meta[_RESULT_STREAM] = context.with_resource(_stdout_set_aside())
    return wanted


scenario_options = together(
    click.argument("scenario"),
    click.option("--agents", type=int, metavar="N", help="Replaces the scenario's count."),
    click.option(
        "--seed",
        type=click.IntRange(min=0),
        metavar="N",
        help="For generated data, random graphs and faults.",
    ),
)
algorithm_option = click.option(
    "--algorithm", metavar="NAME", help="A method from `dpda list`. [default: auto]"
)
verbose_option = click.option("--verbose", "-v", is_flag=True, help="Show all that the agents log.")
json_option = click.option(
    "--json",
    "as_json",
    is_flag=True,
    callback=_reserve_stdout,
    help="Print the result as JSON, and nothing else, on standard output.",
)


def is_robot_folder(name: str) -> bool:
    """Whether ``name`` is one robot's folder, as `dpda split` writes them."""
    return os.path.isfile(os.path.expanduser(os.path.join(name, AGENT_FILE)))


def read_scenario(name: str, **overrides: Any) -> Scenario:
    """The scenario that the user has named. A robot's folder is refused as what it is."""
    beside = os.path.expanduser(os.path.join(name, "scenario.yaml"))
    if is_robot_folder(name) and not os.path.exists(beside):
        raise InputError(
            f"{name} is one robot's folder, for `dpda agent` or `dpda drive`; "
            "this command needs the whole scenario"
        )
    return load_scenario(name, **overrides)


def load(name: str, needs_problem: bool = True, **overrides: Any) -> Prepared:
    """The scenario, checked and built, with the default time-out where it has none."""
    with redirect_stdout(sys.stderr):
        scenario = read_scenario(name, **overrides)
        if needs_problem and not scenario.has_problem:
            raise InputError(f"{scenario.source} has no problem to solve; it is for `dpda drive`")
        solver = replace(scenario.solver, timeout=scenario.solver.timeout or DEFAULT_TIMEOUT)
        prepared = prepare(replace(scenario, solver=solver))
    show_warnings(prepared)
    return prepared


def show_warnings(prepared: Prepared) -> None:
    """Print the first of the scenario's warnings, and count the rest."""
    for text in prepared.warnings[:_MOST_WARNINGS]:
        warn(text)
    if more := prepared.warnings[_MOST_WARNINGS:]:
        warn(f"and {len(more)} more")


def require_ros(hint: str = "") -> None:
    """Raise InputError unless rclpy loads. ``hint`` says what else the user could do."""
    cause = "rclpy is not installed"
    try:
        if importlib.util.find_spec("rclpy"):
            importlib.import_module("rclpy")
            return
    except ImportError as error:
        cause = f"rclpy does not load ({str(error).splitlines()[0]})"
    raise InputError(
        f"{cause}. Source a ROS 2 installation (source /opt/ros/jazzy/setup.bash), or, on a "
        f"machine with no ROS, run pip install '.[ros]' in the checkout. {hint}".strip()
    )


def warn(text: str) -> None:
    """Print a warning on standard error."""
    click.echo(f"warning: {printable(text)}", err=True)


def emit(text: str) -> None:
    """Print on standard output, even where --json keeps everything else off it."""
    click.echo(text, file=click.get_current_context().meta.get(_RESULT_STREAM))


def show_summary(result: Result, err: bool = False) -> None:
    """Print the result as text, unless that is the very text that was printed last."""
    text = summary(result, max(60, shutil.get_terminal_size().columns))
    remembered = click.get_current_context().meta
    if text != remembered.get(_LAST_SUMMARY):
        remembered[_LAST_SUMMARY] = text
        click.echo(text, err=err)


def finish(result: Result, as_json: bool, save: Callable[[], None] | None = None) -> NoReturn:
    """Call ``save``, print the result even if that fails, and exit with the result's status."""
    try:
        if save:
            save()
    finally:
        if as_json:
            emit(result.to_json())
        else:
            show_summary(result)
    sys.exit(SOLVED if result.status in SUCCESSES else NOT_SOLVED)


@contextmanager
def _stdout_set_aside() -> Iterator[Any]:
    """Send to standard error whatever a model, a C library or a child process prints."""
    with ExitStack() as stack:
        stream = sys.stdout
        if stream is sys.__stdout__ and stream is not None:
            stream.flush()
            # Not put back, since C libraries flush their buffers only when the process exits.
            stream = stack.enter_context(os.fdopen(os.dup(1), "w"))
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield stream
