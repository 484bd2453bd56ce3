"""Let a command take `--ros-args ...` at its end, as every ROS program does."""

from __future__ import annotations

import click

_FLAG = "--ros-args"
_KEY = "dpda_ros.ros_args"


class RosCommand(click.Command):
    """A command that sets `--ros-args` and all after it aside."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments before `--ros-args`."""
        start = args.index(_FLAG) if _FLAG in args else len(args)
        ctx.meta[_KEY] = args[start:]
        return super().parse_args(ctx, args[:start])


def ros_arguments() -> list[str]:
    """What the running command has set aside for ROS."""
    return list(click.get_current_context().meta.get(_KEY, ()))
