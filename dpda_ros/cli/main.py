"""The ``dpda`` command: find the subcommand, and turn its outcome into an exit status."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from dpda_ros import __version__
from dpda_ros.base.errors import InputError
from dpda_ros.base.interrupts import Command
from dpda_ros.base.suggest import suggestion
from dpda_ros.base.wording import printable

SOLVED, NOT_SOLVED, BAD_INPUT = 0, 1, 2

# Each is the `command` of the file of that name, which is loaded only when it is called.
COMMANDS = {
    "run": "Solve a scenario on real nodes, or in the simulator.",
    "list": "Show the shipped scenarios and the methods.",
    "new": "Write a scenario and a model to start from.",
    "check": "Validate a scenario, and say which methods fit it.",
    "compare": "Run several methods on one scenario.",
    "split": "Write one folder for each robot.",
    "agent": "Run one robot's node from its folder.",
    "status": "Watch a running team.",
    "view": "Show a running team, or a recording, in the browser.",
    "drive": "Drive robots to the goals that they work out.",
    "gazebo": "Start Gazebo, and drive the robots in it.",
    "goto": "Send a running robot to a place.",
    "pause": "Have robots brake and stand.",
    "resume": "Let paused robots drive again.",
    "remove": "Tell the fleet that a robot is off the floor.",
    "order": "Have the fleet pick something up and deliver it.",
    "cancel": "Drop an order.",
    "release": "Hand a silent robot's order to the others.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"there is no command {cmd_name!r}{suggestion(cmd_name, COMMANDS)}")
        command: click.Command = importlib.import_module(f"dpda_ros.cli.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str, click.Command, list[str]]:
        return args[0], self.get_command(ctx, args[0]), args[1:]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="dpda_ros %(version)s")
def dpda() -> None:
    """Solve one optimisation problem across a team of robots, with no server.

    Try `dpda run rendezvous`, and then `dpda new my_problem`.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """The console script: set up the process, run the command line, and exit."""
    # Before NumPy loads. On an agent's small matrices its threads cost more than they gain.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A service may be started with no standard error.
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    command = Command()
    command.exit(execute(arguments))


def execute(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, and give its exit status."""
    try:
        return int(dpda.main(arguments, "dpda", standalone_mode=False) or SOLVED)
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise
        return stop.code or SOLVED
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except InputError as error:
        return _say(f"error: {error}", BAD_INPUT)
    except MemoryError:
        return _say("error: this machine has too little memory for the problem", NOT_SOLVED)
    except OSError as error:
        return _say(f"error: {error}", NOT_SOLVED)
    except (KeyboardInterrupt, click.Abort):
        return _say("interrupted", NOT_SOLVED)


def _say(text: str, status: int) -> int:
    click.echo("\n".join(map(printable, text.split("\n"))), err=True)
    return status
