"""``dpda new``: a folder to start from."""

from __future__ import annotations

import importlib.util
import json
import os
import shlex
from pathlib import Path

import click

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import suggestion
from dpda_ros.config.load import SCENARIO_SCHEMA
from dpda_ros.config.shipped import shipped_scenarios, solvable_scenarios
from dpda_ros.report.files import writable_folder, write_whole

_STARTER = Path(__file__).with_name("starter")
_SCHEMA_NAME = "scenario.schema.json"


@click.command()
@click.argument("directory", metavar="DIR")
@click.option("--like", metavar="NAME", help="Start from a shipped scenario.")
def command(directory: str, like: str | None) -> None:
    """Write into DIR a commented scenario and model, which run as they are."""
    files = _starter() if like is None else _shipped(like)
    files["scenario.yaml"] += f"\n# yaml-language-server: $schema={_SCHEMA_NAME}\n".encode()
    files[_SCHEMA_NAME] = json.dumps(SCENARIO_SCHEMA, indent=2).encode()
    folder = writable_folder(directory)
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} already holds {', '.join(taken)}; nothing was written")
    for name, content in files.items():
        write_whole(folder / name, content)

    backend = "" if importlib.util.find_spec("rclpy") else " --backend sim"
    verb = "run" if like is None or like in solvable_scenarios() else "drive"
    scenario = shlex.quote(click.format_filename(folder / "scenario.yaml"))
    click.echo(f"wrote {', '.join(files)}\nNext: dpda {verb} {scenario}{backend}")


def _starter() -> dict[str, bytes]:
    model = "model_cvxpy.txt" if importlib.util.find_spec("cvxpy") else "model_terms.txt"
    sources = {"scenario.yaml": "scenario.yaml", "model.py": model, "bob.csv": "bob.txt"}
    return {name: (_STARTER / source).read_bytes() for name, source in sources.items()}


def _shipped(name: str) -> dict[str, bytes]:
    shipped = shipped_scenarios()
    if name not in shipped:
        raise InputError(f"there is no shipped scenario {name!r}{suggestion(name, shipped)}")
    text = shipped[name].read_bytes()
    beside = (
        path for path in shipped[name].parent.iterdir() if path.suffix in (".py", ".csv", ".map")
    )
    named = {path.name: path.read_bytes() for path in beside if path.name.encode() in text}
    return {"scenario.yaml": text, **named}
