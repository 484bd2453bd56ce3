"""What all tests share."""

import importlib.util
import json
import os
import textwrap
from contextlib import ExitStack, closing
from typing import NamedTuple

import pytest

# Before NumPy loads: its threads only slow down small problems and parallel tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A robot survives an exception in planning, but no test may, in any process that it starts.
os.environ["PYTHONWARNINGS"] = ",".join(
    filter(None, [os.environ.get("PYTHONWARNINGS"), "error:planning failed"])
)

HAS_RCLPY = importlib.util.find_spec("rclpy") is not None


def pytest_sessionstart(session):
    if os.environ.get("CI") and not HAS_RCLPY:
        raise pytest.UsageError("rclpy is missing, and in CI the tests on real nodes must run")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not HAS_RCLPY:
        pytest.skip("needs rclpy")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def dpda(capsys):
    """Runs a command line in this process, which saves a second of imports each time."""
    from dpda_ros.cli.main import execute

    def run(*arguments):
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def open_page():
    """Opens an address in Chromium."""
    from pages import Page, chromium

    with chromium() as browser, ExitStack() as stack:
        yield lambda *given, **options: stack.enter_context(
            closing(Page(browser, *given, **options))
        )


@pytest.fixture
def write(tmp_path):
    """Writes bytes, or text without its indentation, to a file in the test's folder."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(
            content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        )
        return path

    return write_file
