"""Drive one real robot from its own computer."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, redirect_stdout
from dataclasses import replace
from typing import Any

from dpda_ros.base.interrupts import clean_up
from dpda_ros.config.drive_plan import plan_robot
from dpda_ros.config.folder import AgentConfig
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.report.drive_log import drive_result, without_problem
from dpda_ros.report.orders import with_orders
from dpda_ros.report.result import Result
from dpda_ros.ros.control import parameters
from dpda_ros.ros.control.node import DriveNode
from dpda_ros.ros.control.watchdog.process import WatchdogProcess
from dpda_ros.ros.discovery.addresses import preset_hosts
from dpda_ros.ros.runtime import make_executor, running_ros, stop_signals
from dpda_ros.ros.timing import NODE
from dpda_ros.world.drive import Moment, follow_drive
from dpda_ros.world.scene import Scene, snapshot_of


def drive_robot(
    config: AgentConfig,
    on_scene: Callable[[Scene], None],
    *,
    timeout: float | None = None,
    ros_args: Sequence[str] = (),
    tolerance: float | None = None,
) -> Result:
    """Drive until Ctrl-C or the time-out, and return the answer that the robot last acted on.

    Raises InputError if the folder, with the parameters in ``ros_args``, cannot be driven.
    """
    preset_hosts(config.team)
    with stop_signals() as interrupts, running_ros(ros_args) as context, ExitStack() as stack:
        robot = {**config.robot, **parameters.given_to(config.name, context)}
        # What a user's model prints must stay out of the result.
        with redirect_stdout(sys.stderr):
            config = plan_robot(replace(config, robot=robot), tolerance)
        watchdog = stack.enter_context(closing(WatchdogProcess(ros_args)))
        node = DriveNode(config, watchdog=watchdog.address)
        executor = make_executor(node)
        obstacles = config.all_obstacles()

        def moments() -> Iterator[Moment]:
            due = 0.0
            while not interrupts and (now := time.monotonic() - began) < (timeout or math.inf):
                executor.spin_once(CONTROL.period / 2)
                if now < due:
                    continue
                due = now + CONTROL.period
                watchdog.keep_alive(node.log)
                if (report := node.robot.report()).pose:
                    robots = {config.name: snapshot_of(report.pose, report, node.settings)}
                    scene = Scene(now, robots, obstacles=obstacles, places=config.places)
                    yield Moment(now, [scene], {config.name: report})

        try:
            node.autostart()
            began = time.monotonic()
            shortfall = follow_drive(moments(), on_scene)
            seconds = time.monotonic() - began
            zero = node.robot.dispatcher.office.now - seconds
            _park(node, executor)
            node.halt()
            outcome = node.outcome()
        finally:
            node.halt()
            executor.shutdown()
            clean_up(node.destroy_node)
    outcomes, missing = ({config.name: outcome}, outcome.missing) if outcome else ({}, ())
    if not config.spec.problem:
        outcomes = without_problem(outcomes)
    result = drive_result(outcomes, missing, seconds, bool(interrupts), config.solver, shortfall)
    return with_orders(result, node.robot.dispatcher.statuses(zero), once=False)


def _park(node: DriveNode, executor: Any) -> None:
    """Brake, and tell the others where the robot stands, so that they need no vote."""
    settings = node.settings
    deadline = time.monotonic() + settings.max_speed / settings.max_acceleration + NODE.park_timeout
    node.robot.leave()
    while not node.robot.has_left and time.monotonic() < deadline:
        executor.spin_once(CONTROL.period / 2)
