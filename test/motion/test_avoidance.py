"""Robots with poor poses, clocks and planners, command by command. Judged from the true poses."""

import cmath
import math
from random import Random

import numpy as np
import pytest
from disturbances import Clock, any_direction, wrong
from drives import BULGE, box, least_gap

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion import avoidance
from dpda_ros.motion.avoidance import Avoidance
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.local.course import Course
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.framing import Framing
from dpda_ros.robot.localization import PoseEstimator
from dpda_ros.world.bases import SimulatedBase

KINEMATICS = ["differential", "holonomic"]
CORRIDOR = [box(-1, 0.5, 9, 1), box(-1, -1, 9, -0.5)]


class Robot:
    """A test may change its goal, its pose's error, its clock and its flags between ticks."""

    def __init__(self, start, goal, **settings):
        self.start, self.goal, self.settings = Pose(*start), goal, {"radius": 0.2, **settings}
        self.shift, self.turn, self.clock_offset = 0j, 0.0, 0.0
        self.is_blind = self.is_paused = False
        self.hindrances, self.packets = [], 0

    def switch_on(self, name, names, obstacles):
        settings = RobotSettings("position", "goal", others=names, **self.settings)
        self.base, self.estimator = SimulatedBase(self.start, settings), PoseEstimator(settings)
        self.avoidance = Avoidance(name, settings, obstacles, 1 + names.index(name), Framing())

    def command(self, true_time):
        now, estimator = true_time + self.clock_offset, self.estimator
        if not self.is_blind:
            estimator.take_odometry(wrong(self.base.pose, self.shift, self.turn), 0.0, now)
        pose = None if estimator.stop_reason(now) else estimator.pose
        self.base.set_velocity(
            self.avoidance.step(now, pose, estimator.age(now), self.goal and Goal(self.goal))
        )
        packets = self.avoidance.packets()
        self.hindrances.append(self.avoidance.hindrance.text)
        self.packets += len(packets)
        if job := self.avoidance.take_job():
            job()
        return packets

    @property
    def miss(self):
        return math.dist(self.base.pose.point, self.goal)


class Floor:
    """Robots on a perfect network."""

    def __init__(self, *robots, obstacles=()):
        self.robots, self.obstacles = {f"r{i}": robot for i, robot in enumerate(robots)}, obstacles
        self.now, self.paths = 0.0, []
        for name, robot in self.robots.items():
            robot.switch_on(name, tuple(self.robots), Obstacles.of(obstacles))

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.now = round(self.now + 0.05, 6)
            awake = [robot for robot in self.robots.values() if not robot.is_paused]
            for receiver, data in [sent for robot in awake for sent in robot.command(self.now)]:
                self.robots[receiver].avoidance.receive(data)
            for robot in self.robots.values():
                robot.base.step(0.05)
            self.paths.append([robot.base.pose.point for robot in self.robots.values()])

    @property
    def gap(self):
        radii = [robot.settings["radius"] for robot in self.robots.values()]
        return least_gap(np.array(self.paths), radii, self.obstacles)


@pytest.fixture
def reckless(monkeypatch):
    """A planner that drives straight at the goal at full speed, whatever is in the way."""
    plan = Course.update

    def straight(course, pose, velocity, goal, *rest):
        plan(course, pose, velocity, goal, *rest)
        way = 0j if goal is None else goal - complex(*pose.point)
        return cmath.rect(course._settings.max_speed, cmath.phase(way))

    monkeypatch.setattr(Course, "update", straight)


@pytest.mark.parametrize("kinematics", KINEMATICS)
def test_a_wrong_heading_does_not_lead_into_a_wall(kinematics, reckless):
    robot = Robot((0, 0), (20, 9), kinematics=kinematics)
    robot.turn = -0.2
    floor = Floor(robot, obstacles=CORRIDOR)
    floor.run(10)
    assert floor.gap > 0 and robot.base.pose.x > 1


@pytest.mark.parametrize("kinematics", KINEMATICS)
@pytest.mark.parametrize("turn", [-0.2, 0.2])
def test_with_a_wrong_heading_a_robot_still_gets_through_a_doorway(kinematics, turn):
    robot = Robot((-1, 0.5), (1, 0.5), kinematics=kinematics)
    robot.turn = turn
    floor = Floor(robot, obstacles=[box(-0.1, 0.27, 0.1, 30), box(-0.1, -30, 0.1, -0.27)])
    floor.run(20)
    assert floor.gap > 0 and robot.miss < 0.05


def test_inside_its_margin_a_robot_does_not_slide_round_a_post_into_it(reckless):
    robot = Robot((-0.31, 0), (3, 3), kinematics="holonomic", margin=0.15, heading_margin=0.0)
    robot.shift = 0.15j
    floor = Floor(robot, obstacles=[{"circle": [0, 0, 0.1]}])
    floor.run(6)
    assert floor.gap > 0


def test_a_robot_that_dies_while_it_sticks_out_over_its_first_line_is_not_touched(reckless):
    settings = {"kinematics": "holonomic", "margin": 0.1, "heading_margin": 0.0}
    robot, other = Robot((0, 0), None, **settings), Robot((0.41, 0), None, **settings)
    robot.shift, other.shift = 0.095, 0.095
    floor = Floor(robot, other)
    floor.run(2)
    other.is_paused = True
    floor.run(4)
    robot.goal = (-9, 0)
    floor.run(0.6)
    robot.goal = None
    floor.run(1)
    assert robot.base.pose.x < -0.1
    robot.shift, robot.goal = -0.095, (9, 0)
    floor.run(5)
    assert floor.gap > 0 and robot.base.pose.x > -0.1


@pytest.mark.parametrize("step", [1.0, 5.0, 1e9, -0.3, -5.0])
@pytest.mark.parametrize(("speed", "braking"), [(1.0, 0.5), (1.5, 1.0)])
def test_a_step_of_the_clock_does_not_shorten_a_braking_path(speed, braking, step):
    robot = Robot((0, 0), (7, 0), max_speed=speed, max_acceleration=braking)
    floor = Floor(robot, obstacles=CORRIDOR)
    floor.run(4.5)
    robot.is_blind = True
    floor.run(0.55)
    robot.clock_offset, robot.goal = step, (-0.5, 0)
    floor.run(0.05)
    robot.is_blind = False
    floor.run(16)
    assert floor.gap > 0 and robot.miss < 0.05


@pytest.mark.parametrize("readings", [[7.0] * 20, [math.nan], [math.inf, -math.inf], [1e300, 0]])
def test_a_clock_that_stands_or_reads_nonsense_stops_the_robot_for_a_while(readings):
    robot = Robot((0, 0), (9, 0))
    Floor(robot).run(3)
    assert robot.base.velocity.forward > 0.4
    commands = [robot.avoidance.step(now, robot.base.pose, 0.0, Goal((9, 0))) for now in readings]
    later = [
        robot.avoidance.step(tick / 20, robot.base.pose, 0.0, Goal((9, 0))) for tick in range(30)
    ]
    assert not any(commands[-1]) and not any(later[5]) and later[-1].forward > 0.4


def test_a_robot_drives_on_after_a_pause():
    robot = Robot((0, 0), (3, 0))
    floor = Floor(robot)
    floor.run(3)
    robot.is_paused = True
    floor.run(2.45)
    robot.is_paused = False
    floor.run(7)
    assert robot.miss < 0.05 and not any(robot.hindrances)


@pytest.mark.parametrize(("shift", "turn"), [(-0.8, 0.0), (0.3j, 0.0), (0, 1.5)])
def test_after_a_wild_pose_a_robot_stands_and_is_silent(shift, turn):
    robot, other = Robot((0, 0), (3, 0)), Robot((7, 0), (7, 0))
    floor = Floor(robot, other, obstacles=CORRIDOR)
    floor.run(3)
    robot.shift, robot.turn, robot.packets = shift, turn, 0
    floor.run(0.8)
    assert not any(robot.base.velocity) and robot.packets == 0
    assert "its pose has jumped" in robot.avoidance.hindrance.text
    robot.shift, robot.turn = 0j, 0.0
    floor.run(8)
    assert floor.gap > 0.25 and robot.miss < 0.05 and not robot.avoidance.hindrance.text


def test_a_robot_whose_pose_is_inside_an_obstacle_stands_and_says_so(reckless):
    robot = Robot((0, 0), (0, 9), kinematics="holonomic")
    robot.shift = 0.8j
    floor = Floor(robot, obstacles=[box(-5, 0.5, 5, 5)])
    floor.run(4)
    assert robot.base.pose == Pose() and robot.hindrances[-1] == "its pose is inside an obstacle"


def reckless_drive(seed):
    """Robots chase each other among obstacles, while errors jump within the margins."""
    random = Random(seed)
    obstacles = [box(-2, 0.9, 2, 1), box(0.6, -2, 2, -0.6), {"circle": [-0.9, -0.7, 0.15]}]
    robots = [
        Robot(
            (x, random.uniform(-0.1, 0.1), random.uniform(-3, 3)),
            None,
            kinematics=random.choice(KINEMATICS),
            margin=random.choice([0.01, 0.03, 0.1]),
            heading_margin=random.choice([0.0, 0.2, 0.4]),
            max_speed=random.uniform(0.4, 1.5),
            max_acceleration=random.uniform(0.4, 2.0),
        )
        for x in (-0.7, 0.0, 0.7)
    ]
    floor, clocks = Floor(*robots, obstacles=obstacles), [Clock(random, 0.4) for _ in robots]
    for tick in range(400):
        for robot, clock in zip(robots, clocks, strict=True):
            clock.tick(floor.now)
            robot.clock_offset, robot.is_paused = clock.offset, floor.now < clock.wakes_at
            robot.is_blind = random.random() < (0.85 if robot.is_blind else 0.02)
            if random.random() < 0.1:
                robot.shift = any_direction(random, robot.settings["margin"] - BULGE)
                robot.turn = random.choice([-1, 1]) * robot.settings["heading_margin"]
            if tick == 0 or random.random() < 0.02:
                anywhere = (random.uniform(-2, 2), random.uniform(-2, 2))
                robot.goal = random.choice([anywhere, random.choice(robots).base.pose.point])
        floor.run(0.05)
    return floor


@pytest.mark.parametrize("seed", range(6))
def test_no_plan_pose_or_clock_within_the_assumptions_gives_a_contact(seed, reckless):
    floor = reckless_drive(seed)
    assert floor.gap > 0
    assert np.linalg.norm(np.diff(floor.paths, axis=0), axis=2).sum() > 2


def broken(*_):
    raise ValueError("no such corner")


@pytest.mark.parametrize(
    ("owner", "name", "stand_in", "reason"),
    [
        (Course, "update", broken, "ValueError: no such corner"),
        (Course, "update", lambda *_: complex(math.nan), "not finite"),
        (Course, "route", broken, "no such corner"),
        (Course, "announcement", broken, "no such corner"),
        (avoidance, "commands", broken, "no such corner"),
        (avoidance, "candidate_lines", broken, "no such corner"),
    ],
)
def test_an_exception_in_planning_stops_the_robot_and_says_why(
    owner, name, stand_in, reason, monkeypatch
):
    robots = Robot((-2, 0), (2, 0)), Robot((2, 0), (-2, 0))
    floor = Floor(*robots)
    floor.run(3)
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning) as caught:
        patch.setattr(owner, name, stand_in)
        floor.run(4)
        robots[0].packets = 0
        floor.run(2)
    assert robots[0].packets > 2 and len(caught) <= 6
    assert not any(robots[0].base.velocity) and reason in robots[0].avoidance.hindrance.text
    floor.run(16)
    assert floor.gap > 0 and max(robot.miss for robot in robots) < 0.05


def test_a_planner_that_always_fails_is_tried_ever_less_often_and_counts_as_stuck(monkeypatch):
    monkeypatch.setattr(Course, "update", broken)
    robot = Robot((0, 0), (2, 0))
    with pytest.warns(RuntimeWarning) as caught:
        Floor(robot).run(70)
    assert (
        len(caught) == 7 and len(set(robot.hindrances)) == 1 and robot.avoidance.hindrance.is_stuck
    )


def test_in_any_other_test_an_exception_in_planning_is_a_failure(monkeypatch):
    monkeypatch.setattr(Course, "update", broken)
    with pytest.raises(RuntimeWarning, match="no such corner"):
        Floor(Robot((0, 0), (2, 0))).run(1)
