"""The files of ``--out``, and the record of what is needed to repeat the run."""

from __future__ import annotations

import math
import os
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from dpda_ros.base.version import __version__
from dpda_ros.config.prepare import Prepared
from dpda_ros.config.spec import Scenario
from dpda_ros.report import slam_graph
from dpda_ros.report.files import csv_text, write_whole
from dpda_ros.report.progress import Progress, residual_names
from dpda_ros.report.result import Result

FILE_NAMES = ("result.json", "history.csv", "report.html")
_PACKAGES = ("numpy", "scipy", "cvxpy", "clarabel")


def save_run(folder: Path, result: Result, prepared: Prepared, history: Sequence[Progress]) -> Path:
    """Write the files into ``folder``, and return the path of the report."""
    result_file, history_file, report_file = (folder / name for name in FILE_NAMES)
    write_whole(result_file, result.to_json() + "\n")
    # Should we be stopped now, an earlier run's files must not pass for this one's.
    graph_file = folder / slam_graph.FILE_NAME
    is_slam = any(agent.problem == "slam" for agent in prepared.scenario.agents.values())
    for stale in (history_file, report_file):
        stale.unlink(missing_ok=True)
    write_whole(history_file, _history_csv(history))
    if graph := slam_graph.optimized_graph(result, prepared):
        write_whole(graph_file, graph)
    elif is_slam and graph_file.is_file():
        # It may be this run's input, so it is kept, under a name that promises nothing.
        graph_file.replace(graph_file.with_suffix(".earlier.g2o"))
    # Imported last: matplotlib is slow to load, and the numbers should be saved first.
    from dpda_ros.report.page import report_page

    write_whole(report_file, report_page(result, prepared, history))
    return report_file


def describe_run(scenario: Scenario, backend: str) -> dict[str, Any]:
    """The result's ``run``: settings, seed and versions. The agents' data is left out."""
    return {
        "scenario": str(scenario.source),
        "problems": sorted({agent.problem for agent in scenario.agents.values()}),
        "agents": len(scenario.agents),
        "backend": backend,
        "seed": scenario.seed,
        "solver": asdict(scenario.solver),
        "network": _network(scenario),
        "events": [f"{event.at:g} s: {event}" for event in scenario.events],
        "versions": _versions(backend),
    }


def _network(scenario: Scenario) -> dict[str, Any]:
    given = {key: value for key, value in asdict(scenario.network).items() if value is not None}
    if "edges" in given:
        del given["topology"]
    return given


def _versions(backend: str) -> dict[str, str]:
    versions = {"dpda_ros": __version__, "python": platform.python_version()}
    for name in (*_PACKAGES, *(["rclpy"] if backend == "ros" else [])):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    if backend == "ros":
        named = ("ROS_DISTRO", "RMW_IMPLEMENTATION")
        versions.update({name: os.environ[name] for name in named if name in os.environ})
    return {**versions, "platform": platform.platform()}


def _history_csv(rows: Sequence[Progress]) -> str:
    """One line a row. A number that is not known or not finite leaves its cell empty."""
    names = residual_names(rows)
    table = (
        [round(row.time, 6), row.rounds, row.objective, row.alive, row.bytes]
        + [row.residuals.get(name, math.nan) for name in names]
        for row in rows
    )
    return csv_text(
        ["time", "rounds", "objective", "alive", "bytes", *names],
        ([cell if math.isfinite(cell) else "" for cell in row] for row in table),
    )
