"""Find the scenarios that come with the package."""

from __future__ import annotations

import os
from pathlib import Path

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import suggestion

_PACKAGE = Path(__file__).parents[1]


def config_folder() -> Path:
    """The folder of the shipped scenarios: config/ in a checkout, or the installed one."""
    checkout = _PACKAGE.resolve().parent
    if (checkout / "package.xml").is_file() and (checkout / "config").is_dir():
        return checkout / "config"
    for prefix in _PACKAGE.parents:
        if (folder := prefix / "share" / "dpda_ros" / "config").is_dir():
            return folder
    raise InputError(f"the shipped scenarios are not installed with {_PACKAGE}")


def shipped_scenarios() -> dict[str, Path]:
    """The path of each shipped scenario, by name."""
    files = sorted(config_folder().glob("*.yaml"))
    return {path.stem: path for path in files if "params" not in path.stem}


def solvable_scenarios() -> list[str]:
    """The names of the shipped scenarios that have a problem. The others only drive."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in shipped_scenarios().items()}
    return [name for name, text in texts.items() if "\nproblem:" in text]


def description(path: Path) -> str:
    """A scenario's first line, if that is a comment."""
    first = path.read_text(encoding="utf-8").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""


def find_scenario(name: str | Path) -> Path:
    """The scenario file that ``name`` stands for: a file, its folder or a shipped scenario."""
    path = Path(os.path.expanduser(name))
    for candidate in (path, path / "scenario.yaml"):
        if os.path.isfile(candidate):
            return candidate
    shipped = shipped_scenarios() if str(name) == path.stem else {}
    if path.stem in shipped:
        return shipped[path.stem]
    if os.path.isdir(path):
        raise InputError(f"the folder {path} holds no scenario.yaml; name the file itself")
    if not shipped:
        return path
    known = [*shipped, *(file.name for file in Path().glob("*.y*ml"))]
    raise InputError(
        f"{name} is neither a file nor a shipped scenario{suggestion(str(name), known)}"
    )
