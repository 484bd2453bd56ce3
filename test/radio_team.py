"""Real robots on a radio that the test controls packet by packet. Judged from the true poses."""

import heapq
import itertools
from random import Random

import numpy as np
from drives import least_gap

from dpda_ros.config.floor import start_lines
from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.avoidance import Avoidance
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.packet import ENVELOPE, decode, robot_id
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.framing import LETTER, Framing
from dpda_ros.world.bases import SimulatedBase

RADIUS, PERIOD, FRAMING = 0.2, 0.05, Framing()


class RadioTeam:
    """``delays(sender, receiver)`` gives a delay for each copy of a packet that is to arrive.

    It gets the packet's first sender and last receiver, so a cut also stops relayed copies.
    """

    def __init__(self, starts, radio_range=None, **settings):
        self.names, self.range, self.now = tuple(starts), radio_range, 0.0
        self.settings = RobotSettings("p", "g", radius=RADIUS, others=self.names, **settings)
        self.bases = {n: SimulatedBase(Pose(*at), self.settings) for n, at in starts.items()}
        self.goals, self.pose_errors = dict.fromkeys(starts), dict.fromkeys(starts, 0j)
        self.delays = lambda sender, receiver: [0.0]
        self.robots, self.paths, self._in_flight = {}, [], []
        self._random, self._named = Random(0), {robot_id(name): name for name in starts}
        for name in starts:
            self.start(name, start_lines(name, starts, radio_range) if radio_range else None)

    def start(self, name, lines=None):
        incarnation, obstacles = self._random.getrandbits(62), Obstacles.of(())
        roster = self.robots[name].roster.in_next_life() if name in self.robots else None
        self.robots[name] = Avoidance(
            name, self.settings, obstacles, incarnation, FRAMING, self.range, lines, roster
        )

    def place(self, name):
        return complex(*self.bases[name].pose.point)

    def agreement(self, name, other):
        return self.robots[name]._neighbors.everyone[robot_id(other)].agreement

    @property
    def gap(self):
        return least_gap(np.array(self.paths), [RADIUS] * len(self.names))

    def run(self, seconds, until=lambda: False):
        """Returns whether ``until`` came true in that time."""
        for _ in range(round(seconds / PERIOD)):
            self.tick()
            if until():
                return True
        return False

    def tick(self):
        self.now = round(self.now + PERIOD, 6)
        while self._in_flight and self._in_flight[0][0] < self.now:
            _, receiver, data = heapq.heappop(self._in_flight)
            if receiver in self.robots:
                self.robots[receiver].receive(data)
        for name, robot in self.robots.items():
            base, seen = self.bases[name], self.place(name) + self.pose_errors[name]
            pose = Pose(seen.real, seen.imag, base.pose.yaw)
            goal = self.goals[name] and Goal(self.goals[name])
            base.set_velocity(robot.step(self.now, pose, 0.0, goal))
            if job := robot.take_job():
                job()
            for receiver, data in robot.packets():
                if not self.range or abs(self.place(name) - self.place(receiver)) <= self.range:
                    self._post(receiver, data)
        for base in self.bases.values():
            base.step(PERIOD)
        self.paths.append([base.pose.point for base in self.bases.values()])

    def broken_promises(self):
        """What robots believe of each other that is not so. It shows long before a contact."""
        for name, other in itertools.permutations(self.robots, 2):
            own, others = self.agreement(name, other), self.agreement(other, name)
            if own.silent:
                if others.silent:
                    yield f"{name} and {other} both go on"
                if abs(self.place(other) - own.silent.centre) + RADIUS > own.silent.radius:
                    yield f"{other} is outside the disc that {name} goes round"
            elif own.agreed and others.agreed:
                lines = {each.line.flipped() for each in others.separating_lines}
                if not any(each.line in lines for each in own.separating_lines):
                    yield f"{name} and {other} keep to no common line"

    def _post(self, receiver, data):
        kind, body = FRAMING.unwrap(data)
        if kind == LETTER:
            first, last, _ = ENVELOPE.unpack_from(body)
        else:
            packet = decode(body)
            first, last = packet.sender, packet.receiver
        for delay in self.delays(self._named[first], self._named[last]):
            heapq.heappush(self._in_flight, (self.now + delay, receiver, data))
