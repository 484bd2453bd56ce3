"""What the commands share for the live page and for recordings."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import common
from dpda_ros.report.result import Result
from dpda_ros.report.view.feeds import Feed

if TYPE_CHECKING:
    from dpda_ros.report.recording.reader import Recording

_LOOPBACK = "127.0.0.1"
# Seconds for which the server outlasts its run, so that an open page learns how that ended.
_LAST_LOOK = 0.5
_VIEWER_ENDS_IN = 3.0

address_options = common.together(
    click.option(
        "--port", type=click.IntRange(0, 65535), metavar="N", help="The page's. [default: any]"
    ),
    click.option("--host", metavar="HOST", help=f"Where the page listens. [default: {_LOOPBACK}]"),
)
view_options = common.together(
    click.option("--view", is_flag=True, help="Serve a live page, and print its address."),
    address_options,
)


class PageAddress(NamedTuple):
    """Where the page is to listen."""

    host: str
    port: int


def page_address(view: bool, host: str | None, port: int | None) -> PageAddress | None:
    """The address that the options ask for. None if they ask for no page."""
    if not view and (host, port) != (None, None):
        raise InputError("--host and --port are for the live page; add --view")
    return PageAddress(_LOOPBACK if host is None else host, port or 0) if view else None


@contextmanager
def serving(source: Feed | Recording, address: PageAddress) -> Iterator[None]:
    """Serve the page, and print its address."""
    from dpda_ros.web.api import PageApi
    from dpda_ros.web.server import PageServer

    with closing(PageServer(PageApi(source), *address)) as server:
        click.echo(f"view: {server.address}", err=True)
        if not server.guard.is_local:
            common.warn(
                "the page's traffic is not encrypted, so whoever can read it can move the robots"
            )
        yield


def show_ending(feed: Feed, result: Result) -> None:
    """Tell an open page how the run has ended."""
    feed.end(": ".join(filter(None, (result.status, result.reason))))
    time.sleep(_LAST_LOOK)


@contextmanager
def viewer_beside(folder: str, address: PageAddress) -> Iterator[None]:
    """Run `dpda view` as a process of its own, so that it takes no time from a robot's node."""
    from dpda_ros.web.server import listening_socket

    listening_socket(*address).close()
    options = [f"--host={address.host}", f"--port={address.port}", "--until-input-ends"]
    command = [sys.executable, "-m", "dpda_ros", "view", *options, "--", folder]
    # Its input is a pipe from here, so it ends even if this process is killed.
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as viewer:
        try:
            yield
        finally:
            viewer.terminate()
            with suppress(subprocess.TimeoutExpired):
                viewer.wait(_VIEWER_ENDS_IN)
            viewer.kill()
