"""The node ``/dpda_world``: all that surrounds the robots. No solver can see into it."""

from __future__ import annotations

import math
import time
from functools import partial

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from visualization_msgs.msg import MarkerArray

from dpda_ros.motion.kinematics import Pose
from dpda_ros.motion.scene import RobotSnapshot, Scene
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.ros.control import markers, messages
from dpda_ros.ros.control.outputs import Output, output_for
from dpda_ros.ros.control.simulator import Simulator, Target
from dpda_ros.ros.fleet.supervisor import Supervisor
from dpda_ros.ros.runtime import make_executor
from dpda_ros.scenario.drive_plan import DrivePlan

_SHORTEST_SPIN = 0.001


class World:
    """Runs the built-in simulator and the target, shows markers, and stops dead nodes' robots."""

    def __init__(self, plan: DrivePlan, fleet: Supervisor) -> None:
        self._plan, self._fleet = plan, fleet
        scenario, is_builtin = plan.scenario, plan.simulator == "builtin"
        # It is the source of /clock then.
        own_clock = [Parameter("use_sim_time", value=False)] if is_builtin else []
        self._node = node = Node(
            "dpda_world", start_parameter_services=False, parameter_overrides=own_clock
        )
        self._executor = make_executor(node)
        self._settings = {
            name: fleet.robot_settings.get(name)
            or RobotSettings.of({**scenario.robot, **scenario.agents[name].robot})
            for name in plan.starts
        }
        self._frame = next(iter(self._settings.values())).frame
        self._simulator = Simulator(node, plan.starts, self._settings) if is_builtin else None
        self._target = plan.target and Target(
            node, plan.starts, plan.target, self._frame, scenario.seed
        )
        self._markers = node.create_publisher(MarkerArray, markers.TOPIC, 1)
        self._brakes: dict[str, Output] = {}
        self._dead: set[str] = set()
        # Where each robot that has had a node last said that it was.
        self._poses: dict[str, Pose | None] = {}
        self._began = math.nan
        # Gazebo's odometry is the true pose, and it goes on when a node has died.
        self._true_poses: dict[str, Pose] = {}
        for name in plan.starts if plan.simulator == "gazebo" else ():
            take = partial(self._take_true_pose, name)
            node.create_subscription(Odometry, f"/{name}/odom", take, messages.NEWEST)

    @property
    def has_true_poses(self) -> bool:
        """Whether Gazebo's clock, and its pose of every robot, have arrived."""
        return len(self._true_poses) == len(self._settings) and self._now() > 0

    def spin_until(self, deadline: float) -> None:
        """Serve the node's topics until ``deadline``, by ``time.monotonic``."""
        # On a busy machine there is no time left, and the robots must still get their commands.
        for _ in self._settings if time.monotonic() > deadline - _SHORTEST_SPIN else ():
            self._executor.spin_once(_SHORTEST_SPIN)
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(max(left, _SHORTEST_SPIN))

    def step(self) -> Scene:
        """Advance the world by one step, and return the scene."""
        if self._simulator:
            self._simulator.step()
        updates = self._fleet.updates
        for name, update in updates.items():
            # A node that has just restarted does not yet know where its robot is.
            self._poses[name] = (update.robot and update.robot.pose) or self._poses.get(name)
        self._brake()
        now, robots = self._now(), self._snapshots()
        if self._target:
            self._target.step(now, {name: robot.pose.point for name, robot in robots.items()})
        heard = {name: update.links for name, update in updates.items() if name in robots}
        links = [(a, b) for a in heard for b in heard[a] if a < b and a in heard.get(b, ())]
        return Scene(now, robots, tuple(links), self._target.point if self._target else None)

    def show(self, scene: Scene) -> None:
        """Publish a scene as markers, if anyone subscribes."""
        if self._markers.get_subscription_count():
            self._markers.publish(markers.markers_of(scene, self._frame))

    def close(self) -> None:
        """Destroy the node."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _take_true_pose(self, name: str, message: Odometry) -> None:
        self._true_poses[name] = messages.read_pose(message)[0]

    def _now(self) -> float:
        if self._simulator:
            return self._simulator.now
        now = float(self._node.get_clock().now().nanoseconds * 1e-9)
        if now and not now >= self._began:
            self._began = now
        return now and now - self._began

    def _snapshots(self) -> dict[str, RobotSnapshot]:
        snapshots = {}
        for name in self._plan.scenario.names:
            update = self._fleet.updates.get(name)
            pose = self._true_poses.get(name) or self._poses.get(name)
            state = update.robot if update else None
            if name in self._plan.fixed_positions:
                pose = Pose(*self._plan.fixed_positions[name])
            elif self._simulator and name in self._simulator.bases:
                pose = self._simulator.bases[name].pose
            if pose is None:
                continue
            if state is None:
                is_starting = name in self._fleet.living
                snapshots[name] = RobotSnapshot(pose, None, "stopped" if is_starting else "dead")
            elif name in self._plan.fixed_positions:
                snapshots[name] = RobotSnapshot(pose, None, "fixed", state.answers)
            else:
                snapshots[name] = RobotSnapshot(pose, state.goal, state.activity, state.answers)
        return snapshots

    def _brake(self) -> None:
        """A dead node cannot stop its robot, and a base such as Gazebo's would drive on."""
        dead = (self._settings.keys() & self._poses.keys()) - self._fleet.living.keys()
        for name in dead - self._dead:
            if name not in self._brakes:
                self._brakes[name] = output_for(
                    self._node, self._settings[name], lambda *_: None, name
                )
            self._brakes[name].take_over()
        self._dead = dead
        for name in dead:
            self._brakes[name].stop(self._poses[name])
