"""``dpda split``: write one folder for each robot."""

from __future__ import annotations

import os
import secrets
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from dpda_ros.base.errors import InputError, listed
from dpda_ros.base.wording import counted, printable
from dpda_ros.cli import common
from dpda_ros.config import folder_split
from dpda_ros.config.folder import AGENT_FILE, KEY_FILE, read_key
from dpda_ros.config.prepare import prepare
from dpda_ros.report.files import writable_folder, write_whole

_TRIAL = """
import sys
sys.path.insert(0, sys.argv[1])
from dpda_ros.config.folder import read_folder
del sys.path[0]
try:
    config = read_folder(".")
    config.spec.build(), config.method()
except ValueError as error:
    sys.exit(str(error))
"""


@click.command()
@common.scenario_options
@click.option("--out", required=True, metavar="DIR", help="Where the folders go.")
@click.option("--key", "key_file", metavar="FILE", help="Use the key of a team that exists.")
@click.option("--force", is_flag=True, help="Write over an earlier split, and keep its key.")
def command(scenario: str, out: str, key_file: str | None, force: bool, **overrides: Any) -> None:
    """Write DIR/<robot> for each robot of SCENARIO: its code, its own data and the team's key."""
    with redirect_stdout(sys.stderr):
        prepared = prepare(common.read_scenario(scenario, **overrides))
    common.show_warnings(prepared)
    names, root = prepared.scenario.names, Path(os.path.expanduser(out))
    existing = [root / name for name in names if os.path.lexists(root / name)]
    _check_replaceable(existing, force)
    earlier_keys = [place / KEY_FILE for place in existing if (place / KEY_FILE).is_file()]
    keys = [Path(key_file)] if key_file else earlier_keys
    key = read_key(keys[0]) if keys else secrets.token_bytes(32)
    folders = dict(folder_split.split(prepared, key))

    writable_folder(out)
    try:
        for name, files in folders.items():
            _write(root / name, files)
    except (InputError, KeyboardInterrupt):
        for place in {root / name for name in names} - set(existing):
            shutil.rmtree(place, ignore_errors=True)
        raise
    if unused := folder_split.left_out(prepared.scenario):
        common.warn(f"real robots have a real network, so these are left out: {', '.join(unused)}")
    specs = prepared.scenario.agents
    first_user = {specs[name].problem: name for name in reversed(names)}
    for name in first_user.values():
        if any(path.endswith(".py") for path in folders[name]):
            _try_out(root / name)
    common.emit(printable(f"wrote {counted(len(names), 'folder')} in {root}: {listed(names)}"))
    verb = "agent" if prepared.scenario.has_problem else "drive"
    common.emit(f"Copy each to its robot, and run it there, as in: dpda {verb} {names[0]}")


def _check_replaceable(existing: Sequence[Path], force: bool) -> None:
    for place in existing:
        is_folder = place.is_dir() and not place.is_symlink()
        if is_folder and not any(place.iterdir()):
            continue
        if not (is_folder and (place / AGENT_FILE).is_file()):
            raise InputError(f"{place} exists, and is not a robot's folder; choose another --out")
        if not force:
            raise InputError(f"{place} exists; choose another --out, or add --force to replace it")


def _write(place: Path, files: Mapping[str, bytes]) -> None:
    for inside, content in files.items():
        writable_folder((place / inside).parent)
        # The key is readable by its owner alone, from its first byte.
        mask = os.umask(0o077) if inside == KEY_FILE else None
        try:
            write_whole(place / inside, content)
        finally:
            if mask is not None:
                os.umask(mask)


def _try_out(place: Path) -> None:
    """Build the folder's problem in a new Python, and warn if it needs a file left behind."""
    package_home = str(Path(__file__).parents[2])
    trial = subprocess.run(
        [sys.executable, "-B", "-c", _TRIAL, package_home],
        cwd=place,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if trial.returncode:
        cause = "".join(trial.stderr.strip().splitlines()[-1:])
        common.warn(
            f"{place} does not run by itself: {cause}. Copy in what the code reads, "
            "or pass it as data"
        )
