"""Read a planar or 3-D g2o file for ``slam``, with its priors and its robots' letters."""

from __future__ import annotations

import numpy as np

from dpda_ros.base.errors import InputError, error_context, listed
from dpda_ros.config.tables.delimited import Table
from dpda_ros.config.tables.g2o import lines_of, parse_id, parse_number
from dpda_ros.problems.slam.edges import WORLD, Edges, halves_of

# For each tag of an edge: its poses, its other ids, and its numbers.
_EDGES = {
    "EDGE_SE2": (2, 0, 9),
    "EDGE_PRIOR_SE2": (1, 0, 9),
    "EDGE_SE2_PRIOR": (1, 0, 9),
    "EDGE_SE3:QUAT": (2, 0, 28),
    "EDGE_SE3_PRIOR": (1, 1, 28),
}
# No guess is needed, and the rest are sensors' data.
_UNUSED = ("VERTEX", "ROBOTLASER", "RAWLASER", "FLASER", "LASER", "DATA", "PARAMS", "CAMERA")
_NO_OFFSET = [0.0] * 6 + [1.0]


def read_slam_graph(text: str) -> Table:
    """A row for each edge and prior, as ``problems/slam/edges.py`` describes it."""
    rows: list[list[float]] = []
    places, skipped, offsets = [], dict[str, None](), set[int]()
    for number, tag, words in lines_of(text):
        with error_context(f"line {number}: "):
            if tag == "PARAMS_SE3OFFSET" and [*map(parse_number, words[1:])] != _NO_OFFSET:
                offsets.add(parse_id(words[0]))
            if tag.startswith("EDGE"):
                rows.append(_row(tag, words, offsets))
                places.append(number)
                if len(rows[-1]) != len(rows[0]):
                    raise InputError("the file has both planar and 3-D edges")
            elif not tag[0].isalpha():
                raise InputError(f"a line must start with a tag such as EDGE_SE2, not {tag!r:.40}")
            elif not tag.startswith(_UNUSED):
                skipped[f"{tag:.40}"] = None
    if not rows:
        raise InputError("there is no EDGE_SE2 or EDGE_SE3:QUAT line")
    if fault := Edges(table := np.array(rows)).first_fault():
        raise InputError(f"line {places[fault[0]]}: {fault[1]}")
    warnings = [f"lines that start with {listed([*skipped])} are ignored"] if skipped else []
    return Table(table, warnings)


def _row(tag: str, words: list[str], offsets: set[int]) -> list[float]:
    if tag not in _EDGES:
        raise InputError(f"{tag!r:.40} is no edge that slam knows: {', '.join(_EDGES)}")
    poses, others, numbers = _EDGES[tag]
    if len(words) != poses + others + numbers:
        raise InputError(f"{tag} needs {poses + others + numbers} numbers, but has {len(words)}")
    ids = [*map(parse_id, words[: poses + others])]
    if offsets.intersection(ids[poses:]):
        raise InputError("the prior is that of a sensor with an offset; give it for the robot")
    if not all(0 <= each < 2**64 for each in ids):
        raise InputError("a pose's id must be from 0 to 2^64")
    ends = [half for pose in ids[:poses] for half in halves_of(pose)]
    return [*WORLD * (2 - poses), *ends, *map(parse_number, words[poses + others :])]
