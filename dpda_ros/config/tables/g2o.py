"""Read the edges of a planar pose graph in the g2o format."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.config.tables.delimited import Table

# How many ids follow each tag, and how many other numbers follow those.
_FIELDS = {"EDGE_SE2": (2, 9), "VERTEX_SE2": (1, 3)}
# A float holds every whole number below this.
_EXACT = 2**53


def read_g2o(text: str) -> Table:
    """A row for each EDGE_SE2 line: two ids, dx, dy, dθ and the information's upper triangle."""
    ends: list[list[int]] = []
    rows: list[list[float]] = []
    fixed: set[int] = set()
    for number, tag, words in lines_of(text):
        with error_context(f"line {number}: "):
            if tag == "FIX":
                fixed.update(map(parse_id, words))
                continue
            ids, values = _fields(tag, words)
            if tag == "EDGE_SE2":
                _check_edge(ids, values)
                ends.append(ids)
                rows.append(values)
    if not rows:
        raise InputError("there is no EDGE_SE2 line")

    poses, warnings = sorted({pose for pair in ends for pose in pair}), []
    if fixed - {poses[0]}:
        warnings.append(f"FIX lines are ignored: only the first pose, {poses[0]}, is held in place")
    if max(-poses[0], poses[-1]) >= _EXACT:
        # GTSAM's keys are this large, since they hold the robot's letter in their highest byte.
        warnings.append("the ids are too large to keep, so the poses are numbered from 0, in order")
        rank = {pose: place for place, pose in enumerate(poses)}
        ends = [[rank[pose] for pose in pair] for pair in ends]
    return Table(np.hstack([ends, rows]), warnings)


def lines_of(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number, its tag in capitals, and its other words."""
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words[0].upper(), words[1:]


def _fields(tag: str, words: list[str]) -> tuple[list[int], list[float]]:
    if tag.startswith(("EDGE", "VERTEX")) and any(mark in tag for mark in ("3", "XYZ")):
        raise InputError(
            f"{tag:.40} is 3-D, and only planar pose graphs can be read here; use slam"
        )
    if tag not in _FIELDS:
        raise InputError(f"a line must start with EDGE_SE2, VERTEX_SE2 or FIX, not {tag!r:.40}")
    ids, others = _FIELDS[tag]
    if len(words) != ids + others:
        raise InputError(f"{tag} needs {ids + others} numbers, but has {len(words)}")
    return list(map(parse_id, words[:ids])), list(map(parse_number, words[ids:]))


def parse_id(word: str) -> int:
    try:
        return int(word)
    except ValueError:
        raise InputError(f"a pose's id must be a whole number, not {word!r:.40}") from None


def parse_number(word: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(word)):
            return value
    hint = "; write decimals with a point" if "," in word else ""
    raise InputError(f"{word!r:.40} is not a finite number{hint}")


def _check_edge(ids: list[int], values: list[float]) -> None:
    if ids[0] == ids[1]:
        raise InputError(f"the edge joins pose {ids[0]} to itself")
    xx, xy, _, yy, _, turn = values[3:]
    if not (xx > 0.0 and xx * yy > xy * xy and turn > 0.0):
        raise InputError(
            "the information matrix is not positive definite; "
            "the last six numbers must be its upper triangle, row by row"
        )
