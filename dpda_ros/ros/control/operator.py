"""The ways in which an operator commands a robot: the `dpda` command, topics and a service."""

from __future__ import annotations

import json
import secrets
import time
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import SetBool

from dpda_ros.base.errors import InputError
from dpda_ros.base.wording import printable
from dpda_ros.config.commands import command_of
from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.places import place_of
from dpda_ros.orders.order import OrderCommand
from dpda_ros.orders.requests import CommandReceipt
from dpda_ros.robot.command_gate import CommandGate
from dpda_ros.robot.commands import GoTo, OperatorCommand, Pause
from dpda_ros.robot.memory import Memory
from dpda_ros.robot.robot import Robot
from dpda_ros.ros.control import messages
from dpda_ros.ros.control.journal import JournalFile
from dpda_ros.ros.control.memory import MemoryFile
from dpda_ros.ros.inputs import NewestSubscription
from dpda_ros.ros.runtime import Log

_MOST_REPLIES = 16
_ORDERS_QUEUED = 2000
_LONGEST_ORDER = 10_000


class OperatorInputs:
    """A command is confirmed only once it is on disk. ``tick`` makes the robot act at once."""

    def __init__(
        self,
        node: Node,
        config: AgentConfig,
        robot: Robot,
        file: MemoryFile,
        journal: JournalFile,
        tick: Callable[[], None],
        log: Log,
    ) -> None:
        self._places, self._robot, self._file = config.places, robot, file
        self._journal, self._tick, self._log = journal, tick, log
        team, secret = config.team, secrets.token_bytes(16)
        self.gate = CommandGate(config.name, team.key, team.data_topics, secret, time.monotonic)
        # For the latest requests, by id: why each was refused, or "". Replaced whole.
        self.replies: dict[str, str] = {}
        # The requests that wait for the disk, or with a receipt for the other robots.
        self._waiting: dict[str, CommandReceipt | None] = {}
        if team.data_topics:
            NewestSubscription(node, PoseStamped, "~/goal", self._take_goal)
            node.create_service(SetBool, "~/pause", self._take_pause)
            node.create_subscription(String, "~/order", self._take_order, _ORDERS_QUEUED)

    def obey(self, command: OperatorCommand, request: str | None = None) -> str:
        """Pass a command to the robot. Returns why it was refused, or an empty text.

        With the id of a ``request``, its answer will be in ``replies``.
        """
        try:
            if damage := self._file.damage:
                raise InputError(damage)
            if isinstance(command, OrderCommand) and (
                fault := self._journal.damage or self._journal.failure
            ):
                raise InputError(fault)
            receipt = self._robot.obey(command)
        except InputError as error:
            self._log("warning", f"it cannot {command}: {error}")
            if request is not None:
                self._reply(request, str(error))
            return str(error)
        self._log("info", printable(f"told to {command}"))
        if request is not None:
            self._waiting[request] = receipt
        return ""

    def receive(self, data: bytes) -> None:
        """Take bytes from the `dpda` command."""
        request = self.gate.admit(data)
        if request is None or request.id in self.replies or request.id in self._waiting:
            return
        try:
            command = command_of(request.verb, request.argument, self._places)
        except InputError as error:
            self._reply(request.id, str(error))
        else:
            self.obey(command, request.id)

    def confirm(self, saved: Memory, failure: str) -> None:
        """Answer the requests that are in ``saved`` by now, or whose receipts are filled in."""
        for request, receipt in list(self._waiting.items()):
            if receipt is None and saved == self._robot.memory:
                self._reply(request, failure and f"it obeys, but {failure}")
            elif receipt and receipt.refusal is not None:
                self._reply(request, receipt.refusal)

    def _take_order(self, message: String) -> None:
        try:
            if len(message.data) > _LONGEST_ORDER:
                raise InputError(f"it has over {_LONGEST_ORDER:,} characters")
            try:
                written = json.loads(message.data)
            except (ValueError, RecursionError) as error:
                raise InputError(f"it is not JSON: {error}") from None
            self.obey(command_of("order", [written], self._places))
        except InputError as error:
            self._log("warning", f"an order was refused: {error}")

    def _reply(self, request: str, text: str) -> None:
        self._waiting.pop(request, None)
        self.replies = dict([*self.replies.items(), (request, text[:300])][-_MOST_REPLIES:])

    def _take_goal(self, message: PoseStamped) -> None:
        frame, own = message.header.frame_id.lstrip("/"), self._robot.settings.frame
        turn = message.pose.orientation
        # A quaternion of zeros is no rotation, and says that any heading will do.
        numbers = messages.read_pose(message)[0][: 3 if turn.w or turn.z else 2]
        try:
            if frame not in ("", own.lstrip("/")):
                raise InputError(f"it is in the frame {frame!r:.70}, and the team's is {own!r}")
            self.obey(GoTo(place_of([float(number) for number in numbers], {})))
        except InputError as error:
            self._log("warning", f"a goal was refused: {error}")

    def _take_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        before, refusal = self._robot.memory, self.obey(Pause(request.data))
        if self._robot.memory is not before:
            # The robot brakes or still stands, so the control loop may wait for the disk.
            self._tick()
            self._file.finish()
        refusal = refusal or self._file.latest[1]
        response.success, response.message = not refusal, refusal
        return response
