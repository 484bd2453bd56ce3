"""The answer of ``slam`` as a g2o file."""

from __future__ import annotations

from dpda_ros.config.prepare import Prepared
from dpda_ros.problems.slam import own_ids
from dpda_ros.problems.slam.edges import Edges
from dpda_ros.report.result import ANSWERS, Result

FILE_NAME = "optimized.g2o"
# For each dimension, the tags of a pose, of an edge and of a prior.
_TAGS = {
    2: ("VERTEX_SE2", "EDGE_SE2", "EDGE_PRIOR_SE2"),
    3: ("VERTEX_SE3:QUAT", "EDGE_SE3:QUAT", "EDGE_SE3_PRIOR"),
}
_NO_OFFSET = "PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1"


def optimized_graph(result: Result, prepared: Prepared) -> str:
    """The living robots' poses, and the edges between those. Empty if there is no such answer."""
    names = [name for name in result.agents if prepared.scenario.agents[name].problem == "slam"]
    if result.status not in ANSWERS or not names:
        return ""
    problems, poses = prepared.problems_at(float("inf")), dict[int, list[float]]()
    for name in names:
        own = own_ids(problems[name].data["own_poses"])
        poses.update(zip(own, result.agents[name].values["poses"].tolist(), strict=True))
    parts = [Edges.checked(problems[name].data["edges"], "edges") for name in names]
    (vertex, edge, prior), is_planar = _TAGS[parts[0].dimension], parts[0].dimension == 2
    rows: list[list[object]] = [[vertex, pose, *poses[pose]] for pose in sorted(poses)]
    for part in parts:
        for start, end, numbers in zip(
            part.starts, part.ends, part.table[:, 4:].tolist(), strict=True
        ):
            if start < 0:
                rows.append([prior, end, *([] if is_planar else [0]), *numbers])
            elif end in poses:
                rows.append([edge, start, end, *numbers])
    if not is_planar and any(row[0] == prior for row in rows):
        rows.insert(0, [_NO_OFFSET])
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)
