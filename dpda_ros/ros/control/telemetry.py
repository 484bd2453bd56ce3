"""What a robot tells `dpda view`. It is signed, and sent only while a viewer listens."""

from __future__ import annotations

import itertools
import math
import secrets
import time
from dataclasses import dataclass, field
from typing import Any, TypeVar

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import UInt8MultiArray

from dpda_ros.base.errors import PeerError
from dpda_ros.base.records import from_json, to_json
from dpda_ros.config.folder import AgentConfig
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.safety.roster import Presence
from dpda_ros.net.auth import MAC_BYTES, Mac, team_tag
from dpda_ros.report.view.drive import orders_view, robot_view, rounded, site_view
from dpda_ros.report.view.records import Numbers, OrdersView, RobotView, SiteView
from dpda_ros.robot.robot import Robot
from dpda_ros.robot.state import RobotReport
from dpda_ros.ros import names
from dpda_ros.ros.internals import publish_packet
from dpda_ros.world.scene import snapshot_of

TELEMETRY_QOS = QoSProfile(depth=512, reliability=ReliabilityPolicy.BEST_EFFORT)
# An overview may take many datagrams. With a depth of one, no reader can hold up its writer.
OVERVIEW_QOS = QoSProfile(depth=1)
_TELEMETRY_INTERVAL, _OVERVIEW_INTERVAL = 0.19, 1.0
_MOST_SHAPES, _MOST_PLACES, _LARGEST = 100, 200, 2_000_000


@dataclass(frozen=True)
class Signed:
    """``count`` rises with each packet of the life that ``nonce`` names, which exposes a replay."""

    tag: str
    name: str
    nonce: str
    count: int


@dataclass(frozen=True)
class Telemetry(Signed):
    """A robot as it knows itself, and the near robots that it hears."""

    robot: RobotView
    hears: list[str]


@dataclass(frozen=True)
class Overview(Signed):
    """What one robot knows of its whole team. A viewer asks one robot for it."""

    site: SiteView
    orders: OrdersView
    # The x and y at which the team takes each robot to stand that is off or lost.
    standing: dict[str, Numbers] = field(default_factory=dict)
    removed: list[str] = field(default_factory=list)


SignedT = TypeVar("SignedT", bound=Signed)


def read_signed(payload: bytes, kind: type[SignedT], key: bytes | None) -> SignedT:
    """The packet in some bytes. With a key, it must be signed by that. Raises PeerError."""
    body, signature = payload[:-MAC_BYTES], payload[-MAC_BYTES:]
    if len(body) > _LARGEST or (key and not Mac(key, kind.__name__).verify(body, signature)):
        raise PeerError("not signed")
    try:
        return from_json(body, kind)
    except ValueError:
        raise PeerError("malformed") from None


class TelemetryPublisher:
    """Call ``publish`` at each command."""

    def __init__(self, node: Node, config: AgentConfig, robot: Robot) -> None:
        self._name, self._key, self._robot = config.name, config.team.key, robot
        self._tag, self._nonce = team_tag(config.team.name, self._key), secrets.token_hex(4)
        self._count = itertools.count()
        self._telemetry = node.create_publisher(UInt8MultiArray, names.TELEMETRY, TELEMETRY_QOS)
        topic = names.overview(self._tag, config.name)
        self._overview = node.create_publisher(UInt8MultiArray, topic, OVERVIEW_QOS)
        self._told_at = self._overview_at = -math.inf
        places = dict(itertools.islice(config.places.items(), _MOST_PLACES))
        self._site = site_view("", Obstacles.of(config.obstacles[:_MOST_SHAPES]), places)

    def publish(self, report: RobotReport) -> None:
        """Publish what is due, if anyone listens."""
        if (now := time.monotonic()) - self._told_at < _TELEMETRY_INTERVAL:
            return
        self._told_at = now
        if report.pose and self._telemetry.get_subscription_count():
            view = robot_view(self._name, snapshot_of(report.pose, report, self._robot.settings))
            self._send(self._telemetry, Telemetry(*self._head(), view, list(self._robot.partners)))
        if now - self._overview_at > _OVERVIEW_INTERVAL and self._overview.get_subscription_count():
            self._overview_at = now
            self._send(self._overview, self._team_overview())

    def _head(self) -> tuple[str, str, str, int]:
        return self._tag, self._name, self._nonce, next(self._count)

    def _team_overview(self) -> Overview:
        dispatcher, avoidance = self._robot.dispatcher, self._robot.avoidance
        orders = orders_view(dispatcher.office.ledger.records(), dispatcher.is_silent)
        entries = avoidance.roster.entries.values() if avoidance else ()
        centres = {each.name: each.disc.centre for each in entries if each.disc}
        standing = {name: rounded((at.real, at.imag)) for name, at in centres.items()}
        removed = [each.name for each in entries if each.presence == Presence.REMOVED]
        return Overview(*self._head(), self._site, orders, standing, removed)

    def _send(self, publisher: Any, packet: Signed) -> None:
        body = to_json(packet)
        publish_packet(publisher, body + Mac(self._key, type(packet).__name__).sign(body))
