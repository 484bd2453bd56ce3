"""The node ``/dpda_world``: all that surrounds the robots. No solver can see into it."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.floor.kinematics import Pose
from dpda_ros.ros.control import markers, messages
from dpda_ros.ros.control.broadcaster import Broadcaster
from dpda_ros.ros.control.clock import ControlClock
from dpda_ros.ros.control.simulator import Simulator, Target
from dpda_ros.ros.control.walkers import steer_walkers
from dpda_ros.ros.fleet.supervisor import Supervisor
from dpda_ros.ros.outputs import LATCHED
from dpda_ros.ros.runtime import make_executor
from dpda_ros.world.bases import place_to_return
from dpda_ros.world.markers import MARKER_TOPIC
from dpda_ros.world.scene import RobotSnapshot, Scene, snapshot_of, two_way_links

_SHORTEST_SPIN = 0.001
# Ten seconds of them, so that the saved paths have no gaps on a busy machine.
_EVERY_POSE = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


class WorldNode:
    """Runs the built-in simulator and the target, and shows markers of all but the ``removed``."""

    def __init__(self, plan: DrivePlan, fleet: Supervisor, removed: set[str]) -> None:
        self._plan, self._fleet, self._removed = plan, fleet, removed
        scenario, is_builtin = plan.scenario, plan.simulator == "builtin"
        # It is the source of /clock then.
        own_clock = [Parameter("use_sim_time", value=False)] if is_builtin else []
        self._node = node = Node(
            "dpda_world", start_parameter_services=False, parameter_overrides=own_clock
        )
        self._executor, self._clock = make_executor(node), ControlClock(node)
        self._all_settings = {name: plan.settings(name) for name in scenario.names}
        self._settings = {name: self._all_settings[name] for name in plan.starts}
        self._frame = next(iter(self._settings.values())).frame
        self._simulator = Simulator(node, plan) if is_builtin else None
        self._broadcaster = Broadcaster(node, {} if plan.simulator == "none" else self._settings)
        self._target = plan.target and Target(
            node, plan.starts, plan.target, self._frame, scenario.seed
        )
        self._markers = node.create_publisher(MarkerArray, MARKER_TOPIC, 1)
        # Real robots have a map server of their own.
        if scenario.map and plan.simulator != "none":
            publisher = node.create_publisher(OccupancyGrid, "/map", LATCHED)
            publisher.publish(messages.map_message(scenario.map.walls, self._frame))
        # Where each robot that has had a node last said that it was.
        self._poses: dict[str, Pose | None] = {}
        self._began = math.nan
        # Gazebo's odometry is the true pose, and it goes on when a node has died.
        self._true_poses: dict[str, Pose] = {}
        # The poses of each moment that has yet to be in a scene, by their stamp.
        self._moments: dict[float, dict[str, Pose]] = {}
        self._stamps: dict[str, float] = {}
        self._recorded: dict[str, Pose] = {}
        if plan.simulator == "gazebo":
            for name in plan.starts:
                take = partial(self._take_true_pose, name)
                node.create_subscription(Odometry, f"/{name}/odom", take, _EVERY_POSE)
            steer_walkers(node, plan, lambda stamp: stamp - self._began)

    @property
    def has_true_poses(self) -> bool:
        """Whether Gazebo's clock, and its pose of every robot, have arrived."""
        return len(self._true_poses) == len(self._settings) and self._now() > 0

    @property
    def zero(self) -> float:
        """What the robots' clocks read at the scenes' time 0."""
        return 0.0 if math.isnan(self._began) else self._began

    def spin_until(self, deadline: float) -> None:
        """Serve the node's topics until ``deadline``, by ``time.monotonic``."""
        # On a busy machine there is no time left, and the robots must still get their commands.
        if time.monotonic() > deadline - _SHORTEST_SPIN:
            for _ in self._settings:
                self._executor.spin_once(_SHORTEST_SPIN)
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(max(left, _SHORTEST_SPIN))

    def step(self) -> Scene:
        """Advance the world by one step, and return the scene."""
        if self._simulator:
            self._stop_the_dead(self._simulator)
            self._simulator.step()
        updates = self._fleet.updates
        for name, update in updates.items():
            # A node that has just restarted does not yet know where its robot is.
            self._poses[name] = (update.robot and update.robot.pose) or self._poses.get(name)
        now, robots = self._now(), self._snapshots()
        if self._simulator:
            poses = {name: robot.pose for name, robot in robots.items()}
            self._broadcaster.publish(poses, now)
            self._simulator.scan(poses)
        places = {name: robot.pose.point for name, robot in robots.items()}
        target = self._target.step(now, places) if self._target else None
        heard = {name: update.links for name, update in updates.items() if name in robots}
        links, plan = two_way_links(heard), self._plan
        return Scene(
            now, robots, links, target, plan.obstacles, plan.scenario.places, plan.unmapped
        )

    def put_back(self, name: str) -> Pose:
        """Return a removed robot to the floor. Gives the pose that a simulator is to put it at."""
        poses = {other: robot.pose for other, robot in self._snapshots().items()}
        pose = place_to_return(self._plan, name, poses)
        if self._simulator:
            self._simulator.bases[name].pose = pose
        self._removed.remove(name)
        self._recorded.pop(name, None)
        return pose

    def to_record(self, scene: Scene) -> list[Scene]:
        """The scene; or in Gazebo, one like it for each moment whose true poses have come since."""
        if self._plan.simulator != "gazebo":
            return [scene]
        # Robots need not report at the same moments, so wait until each has got past one.
        known_until, scenes = min(self._stamps.values(), default=-math.inf), []
        for at in sorted(at for at in self._moments if at <= known_until):
            self._recorded |= self._moments.pop(at)
            poses = {**self._true_poses, **self._recorded}
            robots = {n: replace(r, pose=poses.get(n, r.pose)) for n, r in scene.robots.items()}
            scenes.append(replace(scene, time=at - self._began, robots=robots))
        return scenes

    def show(self, scene: Scene) -> None:
        """Publish a scene as markers, if anyone subscribes."""
        if self._markers.get_subscription_count():
            self._markers.publish(markers.markers_of(scene, self._frame))

    def close(self) -> None:
        """Destroy the node."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _take_true_pose(self, name: str, message: Odometry) -> None:
        self._true_poses[name], stamp = messages.read_pose(message)
        self._broadcaster.publish({name: self._true_poses[name]}, stamp)
        self._stamps[name] = stamp = round(stamp, 3)
        if stamp >= self._began:
            self._moments.setdefault(stamp, {})[name] = self._true_poses[name]

    def _now(self) -> float:
        if self._simulator:
            return self._simulator.now
        now = self._clock.now()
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
            if pose is None or name in self._removed:
                continue
            snapshots[name] = snapshot_of(pose, state, self._all_settings[name])
            if state is None and name in self._fleet.living:
                snapshots[name] = replace(snapshots[name], state="stopped")
        return snapshots

    def _stop_the_dead(self, simulator: Simulator) -> None:
        """A simulated base times its velocities out, but would follow a goal to its end."""
        for name, base in simulator.bases.items():
            if name not in self._fleet.living:
                base.cancel_goal()
