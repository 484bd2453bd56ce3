"""The two ways to move a robot: velocities, or goals for Nav2.

Messages carry a stamp of zero, which bases and tf take as their own present time. The sender's
time would make a base whose clock is ahead drop every command.
"""

from __future__ import annotations

import time
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dpda_ros.motion.kinematics import Point, Pose, Velocity
from dpda_ros.motion.navigation import GoalDispatcher, GoalState
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.ros import names
from dpda_ros.ros.control import messages
from dpda_ros.ros.runtime import Log, PublisherEventCallbacks
from dpda_ros.ros.timing import NODE

_FLUSH_TIMEOUT = Duration(seconds=1)
_ACTION = "navigate_to_pose/_action"
_STATUS_QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_GOAL_STATES = {
    GoalStatus.STATUS_SUCCEEDED: GoalState.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: GoalState.ABORTED,
    GoalStatus.STATUS_CANCELED: GoalState.CANCELED,
}
_VELOCITY_TYPES = {messages.type_name(kind): kind for kind in (Twist, TwistStamped)}
# `ros2 topic` and `ros2 bag` take whichever type they see, so they tell nothing of the base.
_TOOLS = ("_ros2cli", "rosbag2_recorder")


class VelocityOutput:
    """Publishes at every tick, zero included, since a base may time its commands out.

    Unless the settings name the type, it follows the one that the base subscribes to.
    """

    def __init__(self, node: Node, settings: RobotSettings, log: Log, prefix: str = "") -> None:
        self._node, self._settings, self._log = node, settings, log
        self._topic = names.robot_topic(prefix, settings.cmd_vel_topic)
        self._checked_at, self._has_warned = 0.0, False
        self._advertise(messages.velocity_type(settings))

    def go(self, pose: Pose, goal: Point, command: Velocity) -> None:
        """Publish the controller's command."""
        self._publish(command)

    def has_arrived(self, pose: Pose, goal: Point) -> bool:
        """False, since a base has no tolerance of its own."""
        return False

    def stop(self, pose: Pose | None) -> None:
        """Publish zero."""
        self._publish(Velocity())

    def take_over(self) -> None:
        """Take over from a dead node. There is nothing to do, since each stop is sent."""

    def flush(self) -> None:
        """Wait until the base has received the last command."""
        self._publisher.wait_for_all_acked(_FLUSH_TIMEOUT)

    def _advertise(self, kind: Any) -> None:
        # Destroying an endpoint that has event callbacks can crash the EventsExecutor.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        self._publisher = self._node.create_publisher(kind, self._topic, 1, event_callbacks=events)
        self._message = kind()
        if kind is TwistStamped:
            self._message.header.frame_id = "base_link"

    def _follow_the_base(self) -> None:
        """There is always a publisher, since a discovery server shows only a topic's users."""
        topic = self._publisher.topic_name
        readers = self._node.get_subscriptions_info_by_topic(topic)
        wanted = {each.topic_type for each in readers if not each.node_name.startswith(_TOOLS)}
        kinds = [kind for name, kind in _VELOCITY_TYPES.items() if name in wanted]
        if len(kinds) > 1 and not self._has_warned:
            self._has_warned = True
            self._log(
                "warning",
                f"{topic} has subscribers to both Twist and TwistStamped, and gets "
                f"{type(self._message).__name__}; set enable_stamped_cmd_vel to choose",
            )
        if len(kinds) == 1 and not isinstance(self._message, kinds[0]):
            # A participant can have only one type on a topic.
            self._node.destroy_publisher(self._publisher)
            self._advertise(kinds[0])
            self._log("info", f"{topic} gets {kinds[0].__name__}, as the base asks")

    def _publish(self, velocity: Velocity) -> None:
        now, is_open = time.monotonic(), self._settings.enable_stamped_cmd_vel is None
        if is_open and now - self._checked_at > NODE.graph_interval:
            self._checked_at = now
            self._follow_the_base()
        messages.write_velocity(velocity, self._message)
        self._publisher.publish(self._message)


class GoalOutput:
    """Publishes goals for Nav2, follows their status, and cancels them to stop."""

    def __init__(self, node: Node, settings: RobotSettings, log: Log, prefix: str = "") -> None:
        self._node, self._settings = node, settings
        self._dispatcher = GoalDispatcher(settings)
        topic = names.robot_topic(prefix, messages.GOAL_TOPIC)
        action = names.robot_topic(prefix, _ACTION)
        self._publisher = node.create_publisher(PoseStamped, topic, 1)
        self._cancel = node.create_client(CancelGoal, f"{action}/cancel_goal")
        self._status = node.create_subscription(
            GoalStatusArray, f"{action}/status", self._take_status, _STATUS_QOS
        )
        self._readers, self._is_stopped = 0, True

    def go(self, pose: Pose, goal: Point, command: Velocity) -> None:
        """Send the goal, if it has moved, has been lost, or has a new reader."""
        readers = self._publisher.get_subscription_count()
        if readers > self._readers:
            self._dispatcher.forget()
        self._readers = readers
        has_status = bool(self._node.count_publishers(self._status.topic_name))
        if due := self._dispatcher.goal_to_send(pose, goal, self._now(), has_status):
            self._publish(due)
            self._is_stopped = False

    def has_arrived(self, pose: Pose, goal: Point) -> bool:
        """Whether the robot is there by Nav2's tolerance."""
        return self._dispatcher.has_arrived(pose, goal, self._now())

    def stop(self, pose: Pose | None) -> None:
        """Cancel Nav2's goal. Any other follower is sent to where the robot was last seen."""
        if self._is_stopped:
            return
        if self._cancel.service_is_ready():
            # A request with no goal and no time cancels every goal.
            self._cancel.call_async(CancelGoal.Request())
        elif pose and self._publisher.get_subscription_count():
            self._publish(pose)
        else:
            return
        self._dispatcher.forget()
        self._is_stopped = True

    def take_over(self) -> None:
        """Take over from a dead node, whose goal may still be out."""
        self._is_stopped = False

    def flush(self) -> None:
        """Wait until the last goal has been received."""
        self._publisher.wait_for_all_acked(_FLUSH_TIMEOUT)

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def _take_status(self, message: GoalStatusArray) -> None:
        def age(goal: GoalStatus) -> tuple[int, int]:
            return goal.goal_info.stamp.sec, goal.goal_info.stamp.nanosec

        self._dispatcher.take_states(
            {
                bytes(goal.goal_info.goal_id.uuid): _GOAL_STATES.get(goal.status, GoalState.ACTIVE)
                for goal in sorted(message.status_list, key=age)
            }
        )

    def _publish(self, pose: Pose) -> None:
        message = PoseStamped()
        message.header.frame_id = self._settings.frame
        messages.write_pose(pose, message.pose)
        self._publisher.publish(message)


Output = VelocityOutput | GoalOutput


def output_for(node: Node, settings: RobotSettings, log: Log, prefix: str = "") -> Output:
    """The output that the settings name. ``prefix`` is the robot, for a node outside it."""
    kind = GoalOutput if settings.output == "goal_pose" else VelocityOutput
    return kind(node, settings, log, prefix)
