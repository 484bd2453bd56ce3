"""The sections that a scenario file and a robot's folder both have."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from typing import Any

from dpda_ros.base.settings import or_empty, rules_of
from dpda_ros.config import limits
from dpda_ros.config.data import DATA, read_data
from dpda_ros.config.document import Document
from dpda_ros.config.maps import read_map
from dpda_ros.config.places import read_places
from dpda_ros.config.shapes import check_shape
from dpda_ros.config.spec import AgentSpec, Site
from dpda_ros.config.typed_topics import ROS
from dpda_ros.model.settings import SolverSettings
from dpda_ros.solver.registry import METHOD_NAMES

FORMAT = 1
TEAM_NAME = {
    "description": "The default is the scenario file's name.",
    "type": "string",
    "minLength": 1,
    "maxLength": limits.LONGEST_NAME,
}
_ALGORITHM = {**rules_of(SolverSettings)["algorithm"], "examples": METHOD_NAMES}
COMMON_KEYS: dict[str, Any] = {
    "format": {"description": "The version of this file's format.", "enum": [FORMAT]},
    "problem": {
        "description": "model.py:build, package.module:function, or a built-in problem's name.",
        "type": "string",
        "minLength": 1,
    },
    "data": DATA,
    "seed": {
        "description": "For generated data, graphs and faults.",
        "type": "integer",
        "minimum": 0,
    },
    "solver": {
        "description": "Any other key is a setting of the method.",
        "type": ["object", "null"],
        "properties": {**rules_of(SolverSettings), "algorithm": _ALGORITHM},
    },
    "ros": ROS,
    **{name: or_empty(rule) for name, rule in rules_of(Site).items()},
}


def read_solver(document: Document) -> SolverSettings:
    """The settings in the `solver` section. Unknown keys become the method's own options."""
    options, known = read_data(document, ("solver",)), rules_of(SolverSettings)
    settings = {key: options.pop(key) for key in known if key in options}
    for key in options:
        if like := difflib.get_close_matches(key[:100].lower(), known, 1, cutoff=0.8):
            raise document.error(("solver", key), f"unknown key {key!r}; did you mean {like[0]!r}?")
    return SolverSettings(**settings, options=options)


def read_site(document: Document) -> dict[str, Any]:
    """The fields of a Site. Raises InputError for a bad obstacle, map or place."""
    for index in range(len(document.get(("obstacles",)) or ())):
        check_shape(document, ("obstacles", index))
    return {
        "obstacles": tuple(document.get(("obstacles",)) or ()),
        "map": read_map(document),
        "places": read_places(document),
    }


def missing_key(spec: AgentSpec, robot: Mapping[str, Any]) -> str:
    """What an agent with this `robot` section lacks, in words. Empty if nothing."""
    if spec.problem:
        lacking = [key for key in ("position", "goal") if robot and key not in robot]
        return f"the key {lacking[0]!r} is missing" if lacking else ""
    if spec.data or spec.common or spec.topics or {"position", "goal", "target"} & robot.keys():
        return f"the key 'problem' is missing, and agent {spec.name} has none"
    if not {"radius", "base"} & robot.keys():
        return (
            f"the key 'problem' is missing, and agent {spec.name} has none. Robots that only "
            "drive need a radius instead, as in robot: {radius: 0.2}"
        )
    return ""
