"""Work out the files of each robot's folder: its settings, its data and the code that it needs."""

from __future__ import annotations

import ast
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import yaml

from dpda_ros.base.errors import InputError
from dpda_ros.base.settings import (
    rules_of,
)
from dpda_ros.config.drive_plan import with_floor
from dpda_ros.config.folder import AGENT_FILE, KEY_FILE, AgentConfig
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.maps import map_files
from dpda_ros.config.prepare import Prepared
from dpda_ros.config.sections import FORMAT
from dpda_ros.config.spec import NetworkSpec, Scenario, TeamSettings
from dpda_ros.config.topic_checks import usable_topics
from dpda_ros.config.user_code import file_of
from dpda_ros.config.wiring import Wiring
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.problem import LocalProblem

# An array of more numbers goes in a file of its own.
_MOST_INLINE = 100
_GRAPH = ("topology", "edges", "directed")


def split(prepared: Prepared, key: bytes) -> Iterator[tuple[str, dict[str, bytes]]]:
    """Each robot's name, and its files by their path in its folder."""
    scenario = prepared.scenario
    picks = scenario.team.get("neighbors") == "auto"
    if picks and scenario.network.directed:
        raise InputError(f"{scenario.source}: team.neighbors: auto needs an undirected network")
    graph = NetworkSpec(**{name: getattr(scenario.network, name) for name in _GRAPH})
    wiring = Wiring(scenario.names, graph, (), scenario.seed)
    scenario = with_floor(scenario)
    map_key, of_map = map_files(scenario.map) if scenario.map else ({}, {})
    for name in scenario.names:
        config = AgentConfig.of(scenario, name, wiring)
        files = _files(config, prepared.problems[name], picks, map_key)
        yield name, {**files, **of_map, KEY_FILE: f"{key.hex()}\n".encode()}


def left_out(scenario: Scenario) -> list[str]:
    """The keys of the scenario's faults, events and orders, which no robot's folder holds."""
    faults = [
        f"network.{name}"
        for name, default in vars(NetworkSpec()).items()
        if name not in _GRAPH and getattr(scenario.network, name) != default
    ]
    return faults + ["events"] * bool(scenario.events) + ["orders"] * bool(scenario.orders)


def _files(
    config: AgentConfig, problem: LocalProblem, picks: bool, map_key: Mapping[str, str]
) -> dict[str, bytes]:
    spec, team = config.spec, config.team
    reference, files = _gather_code(spec.problem, spec.source.parent)
    algorithm, method_files = _gather_code(config.solver.algorithm, spec.source.parent, "method")
    files.update(method_files)
    data = spec.fields()
    # A built-in problem can deal out the rows of a table or a graph. The robot gets its own alone.
    if ":" not in spec.problem and (data.get("split") or data.get("graph") is not None):
        data = dict(problem.data)
    settings = {**vars(config.solver), "algorithm": algorithm}
    rules = rules_of(SolverSettings)
    solver = {k: settings[k] for k in rules if settings[k] != rules[k].get("default")}
    topics: dict[str, dict[str, Any]] = {}
    for each in usable_topics(LiveData(spec, problem), config.solver.estimate_rate):
        topics.setdefault(each.section, {})[each.name] = each.written()
    written = {
        "format": FORMAT,
        "name": config.name,
        "problem": reference or {},
        "data": _plain(data, files),
        "index": spec.index,
        "count": spec.count,
        "seed": spec.seed,
        "neighbors": "auto" if picks else config.neighbors or (),
        **({} if config.senders is None else {"senders": config.senders}),
        "team": {
            "name": team.name,
            "members": team.members,
            "key_file": KEY_FILE,
            **{name: getattr(team, name) for name in rules_of(TeamSettings)},
        },
        "solver": _plain({**solver, **config.solver.options}, files),
        "robot": _plain(config.robot, files),
        "obstacles": _plain(config.obstacles, files) or {},
        "map": map_key,
        "places": {name: place.numbers() for name, place in config.places.items()},
        "ros": topics,
    }
    text = yaml.dump(
        {key: value for key, value in written.items() if value != {}},
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=100,
    )
    command = "agent" if reference else "drive"
    heading = f"# The folder of {config.name}. Run it with: dpda {command} FOLDER\n"
    return {**files, AGENT_FILE: (heading + text).encode()}


def _plain(value: Any, files: dict[str, bytes], label: str = "data") -> Any:
    """``value`` in types that YAML can hold. Large arrays are added to ``files`` instead."""
    if is_dataclass(value):
        value = {key: item for key, item in vars(value).items() if item is not None}
    if isinstance(value, Mapping):
        return {key: _plain(item, files, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, files, label) for item in value]
    if not isinstance(value, np.ndarray | np.generic):
        return value
    # A file of one row or one column is read back flat.
    if value.size <= _MOST_INLINE or value.shape[1:] == (1,):
        return value.tolist()
    if value.shape[:-1] == (1,):
        return [_plain(np.ravel(value), files, label)]
    stem = re.sub(r"[^a-z0-9_]", "_", label.lower())[:64]
    name = f"data/{stem}.npy"
    if name in files:
        name = f"data/{stem}.{len(files)}.npy"
    np.save(content := io.BytesIO(), value, allow_pickle=False)
    files[name] = content.getvalue()
    return {"file": name}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        # Quoted unless it can only be read as text.
        is_word = re.fullmatch(r"[A-Za-z_][\w./:-]*", text, re.ASCII)
        is_clear = is_word and text.lower() not in _OTHER_MEANINGS
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_clear else '"')

    def represent_items(self, items: list[Any] | tuple[Any, ...]) -> yaml.Node:
        is_flat = not any(isinstance(item, list | dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=is_flat)


_OTHER_MEANINGS = ("null", "true", "false", "yes", "no", "on", "off", "inf", "nan")
_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)
_Dumper.add_representer(tuple, _Dumper.represent_items)


def _gather_code(reference: str, folder: Path, into: str = "") -> tuple[str, dict[str, bytes]]:
    """The reference as the robot's folder will write it, and the files by their path there.

    Those are the named file and the modules beside it that it imports. A file of another kind is
    never taken, since it may hold another robot's data.
    """
    place, _, function = (part.strip() for part in reference.rpartition(":"))
    if not place:
        return reference, {}
    if path := file_of(reference, folder):
        root, waiting = path.parent, [path]
        reference = f"{PurePosixPath(into, path.name)}:{function}"
    else:
        root, waiting, into = folder, list(_module_files(folder, place)), ""
    files: dict[str, bytes] = {}
    while waiting:
        path = waiting.pop()
        inside = path.relative_to(root)
        if (name := str(PurePosixPath(into, inside))) not in files:
            try:
                files[name] = path.read_bytes()
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
            for module in _imports(files[name], inside.parts[:-1]):
                waiting += _module_files(root, module)
    return reference, files


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[str]:
    try:
        is_wide = source[:2] in (b"\xff\xfe", b"\xfe\xff")
        tree = ast.parse(source.decode("utf-16") if is_wide else source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            for alias in node.names:
                yield ".".join(filter(None, (*above, node.module, alias.name)))


def _module_files(root: Path, module: str) -> Iterator[Path]:
    """The files under ``root`` that importing the module runs."""
    for part in module.split("."):
        root = root / part
        yield from (f for f in (root / "__init__.py", root.with_name(f"{part}.py")) if f.is_file())
