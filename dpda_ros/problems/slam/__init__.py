"""Multi-robot SLAM: fit all poses of a planar or 3-D pose graph to its edges, with no guess."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.model.checks import finite_array
from dpda_ros.model.problem import Slot
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.problems import fields
from dpda_ros.problems.slam import parts
from dpda_ros.problems.slam.edges import Edges, ids_of
from dpda_ros.problems.slam.models import ChordalStart, LocalGraph, PoseGraphModel

# The cost of a loop closure from which it counts as an outlier: in the starts, and in the end.
_OUTLIER_COSTS = 100.0, 10.0
# What translations count in the second start, where the positions follow the rotations. Positions
# that are still far off would twist them.
_FOLLOWING = 1e-7


def build(
    graph: Any = None,
    robust: Any = False,
    own_poses: Any = None,
    edges: Any = None,
    shared_poses: Any = None,
    anchors: Any = None,
    lap_poses: Any = 24,
    noise: Any = 0.1,
    index: int = 0,
    count: int = 1,
    seed: int = 0,
) -> LocalProblem:
    """The robot's part is cut from the team's ``graph``, given by its own fields, or generated."""
    given = {"own_poses": own_poses, "edges": edges, "shared_poses": shared_poses}
    if fields.all_or_none(**given, anchors=anchors):
        if graph is not None:
            raise InputError("give either graph, or own_poses and edges, not both")
        part = parts.SlamPart(own_poses, edges, shared_poses, anchors)
    elif graph is not None:
        part = parts.cut_from(Edges.checked(graph, "graph"), index, count)
    else:
        lap_poses, noise = fields.whole(lap_poses, "lap_poses", 4), fields.number(noise, "noise")
        part = parts.generated(lap_poses, noise, index, count, seed)
    robust = fields.flag(robust, "robust")
    return fields.with_data(_problem(part, robust), **part._asdict(), robust=robust)


def own_ids(own_poses: Any) -> list[int]:
    """The id of each row of a robot's ``poses``, from its field ``own_poses``."""
    return sorted(set(_ids(own_poses, "own_poses")))


def _problem(part: parts.SlamPart, is_robust: bool) -> LocalProblem:
    own = own_ids(part.own_poses)
    reached, anchors = _ids(part.shared_poses, "shared_poses"), _ids(part.anchors, "anchors")
    if not own or not {*reached, *anchors} <= {*own}:
        raise InputError("own_poses must list some poses, and all of shared_poses and anchors")
    graph = LocalGraph(Edges.checked(part.edges, "edges"), own, anchors)
    starts = [ChordalStart(graph, is_robust)]
    if is_robust:
        *wider, last = _OUTLIER_COSTS
        model = PoseGraphModel(graph, last, [*starts, *(PoseGraphModel(graph, c) for c in wider)])
    else:
        model = PoseGraphModel(
            graph, starts=[*starts, PoseGraphModel(graph, step_share=_FOLLOWING)]
        )
    is_shared, width = {*reached, *graph.ids[len(own) :]}, graph.width
    shared = {
        f"pose_{pose}": Slot(place * width, (width,))
        for place, pose in enumerate(graph.ids)
        if pose in is_shared
    }
    variables = {"poses": Slot(0, (len(own), 3 if graph.dimension == 2 else 7)), **shared}
    size = len(model.guess)
    return LocalProblem(size, variables, np.zeros(size), shared=(*sorted(shared),), nonlinear=model)


def _ids(value: Any, name: str) -> list[int]:
    halves = finite_array(value, name)
    if (halves % 1).any() or (halves < 0).any() or halves.size % 2:
        raise InputError(f"{name} must be rows of two whole numbers, as `dpda split` writes them")
    return ids_of(halves)
