"""One robot's part of a pose graph: cut from the team's graph, or generated."""

from __future__ import annotations

import string
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix
from dpda_ros.problems import fields
from dpda_ros.problems.slam.edges import Edges, halves_of

# GTSAM's keys hold a letter above this many bits.
_LETTER_SHIFT = 56
_LAP_RADIUS, _LAP_SPACING, _HEADING_NOISE = 5.0, 8.0, 0.5


class SlamPart(NamedTuple):
    """All that one robot needs of the graph. Ids are rows of two columns, as in the edges."""

    own_poses: Matrix
    # Those that start at its own poses, and its priors.
    edges: Matrix
    # Those of its own poses at which other robots' edges end.
    shared_poses: Matrix
    # Those that are the first of a connected graph with no prior.
    anchors: Matrix


def cut_from(graph: Edges, index: int, count: int) -> SlamPart:
    """The poses of the ``index``-th letter or run, and their edges. No measurement is read."""
    from scipy.sparse.csgraph import connected_components

    ids = sorted({pose for pose in (*graph.starts, *graph.ends) if pose >= 0})
    # The world comes last.
    rank = {pose: place for place, pose in enumerate(ids)}
    start, end = (
        np.array([rank.get(p, len(ids)) for p in each]) for each in (graph.starts, graph.ends)
    )
    is_own = np.append(_owners(ids, count) == index, False)
    is_held = is_own[np.where(start < len(ids), start, end)]
    links = sparse.csr_matrix((np.ones(len(start)), (start, end)), (len(is_own),) * 2)
    groups = connected_components(links, directed=False)[1]
    firsts = np.unique(groups, return_index=True)[1]
    anchors = firsts[is_own[firsts] & (groups[firsts] != groups[-1])]
    halves, reached = (
        np.array([*map(halves_of, ids)], float),
        np.unique(end[is_own[end] & ~is_held]),
    )
    return SlamPart(halves[is_own[:-1]], graph.table[is_held], halves[reached], halves[anchors])


def _owners(ids: list[int], count: int) -> Matrix:
    letters = [chr(pose >> _LETTER_SHIFT) for pose in ids]
    robots = sorted(set(letters))
    if len(robots) > 1 and set(robots) <= set(string.ascii_letters):
        if count not in (1, len(robots)):
            raise InputError(
                f"graph has the robots {', '.join(robots)}, so it needs {len(robots)} agents, "
                f"not {count}"
            )
        return np.searchsorted(robots, letters) % count
    if len(ids) < count:
        raise InputError(f"graph has {len(ids)} poses, which is too few for {count} robots")
    return np.arange(len(ids)) * count // len(ids)


def generated(lap_poses: int, noise: float, index: int, count: int, seed: int) -> SlamPart:
    """Robots in a row each drive one lap, and see three poses of the next robot's.

    ``noise`` is the deviation of a measured step, in metres.
    """
    poses, near = index * lap_poses + np.arange(lap_poses), np.arange(-1, 2)
    start, end = poses, np.roll(poses, -1)
    if index + 1 < count:
        start = np.append(start, poses[near])
        end = np.append(end, poses[lap_poses // 2 - near] + lap_poses)
    headings = 2 * np.pi * np.array([start, end]) / lap_poses
    places = _LAP_SPACING * (np.array([start, end]) // lap_poses) + _LAP_RADIUS * np.exp(
        1j * headings
    )
    steps = (places[1] - places[0]) * np.exp(-1j * (headings[0] + np.pi / 2))
    deviations = noise * np.array([1.0, 1.0, _HEADING_NOISE])
    measured = np.column_stack([steps.real, steps.imag, headings[1] - headings[0]])
    measured += fields.own_random(seed, index).normal(0.0, deviations, measured.shape)
    information = np.diag(np.maximum(deviations, 1e-3) ** -2)[np.triu_indices(3)]
    ends = np.column_stack([0 * start, start, 0 * end, end])
    edges = np.hstack([ends, measured, np.tile(information, (len(start), 1))])
    seen = poses[lap_poses // 2 + near] if index else poses[:0]
    ids = (np.column_stack([0.0 * each, each]) for each in (poses, seen, poses[: int(not index)]))
    return SlamPart(next(ids), edges, *ids)
