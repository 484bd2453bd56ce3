"""When a robot drives and when it speaks, with no ROS and no clock."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.local.steering import steer
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.robot.goal import GoalTracker
from dpda_ros.robot.handover import Handover
from dpda_ros.robot.localization import PoseEstimator
from dpda_ros.robot.position import PositionOutcome
from dpda_ros.robot.robot import Robot
from dpda_ros.robot.state import Mode
from dpda_ros.world.bases import SimulatedBase


def settings(**changes):
    return RobotSettings("position", "goal", **changes)


def answer(tracker, now, goal=(1.0, 2.0)):
    tracker.take_answer(SimpleNamespace(values={"goal": np.array(goal)}), now)


@pytest.mark.parametrize("seconds_a_solve", [0.05, 1.0, 3.0])
def test_solving_again_and_again_never_stops_the_robot(seconds_a_solve):
    tracker = GoalTracker(settings())
    tracker.take_status("solving", "", 0.0)
    for now in seconds_a_solve * np.arange(1, 30):
        answer(tracker, now)
        tracker.take_status("solving", "", now)
        assert tracker.stop_reason(now + 1.5 * seconds_a_solve) == ""
    assert tracker.stop_reason(now + 10.1) == "the answer is stale"


def test_an_answer_that_nobody_questions_does_not_age():
    tracker = GoalTracker(settings())
    answer(tracker, 0.0)
    tracker.take_status("solved", "", 0.0)
    tracker.take_status("solving", "", 1000.0)
    assert (tracker.stop_reason(1001.0), tracker.stop_reason(1003.0)) == ("", "the answer is stale")


@pytest.mark.parametrize("status", ["infeasible", "unbounded", "failed", "round_limit"])
def test_a_final_status_with_no_answer_holds_until_the_next_answer(status):
    tracker = GoalTracker(settings())
    answer(tracker, 0.0)
    tracker.take_status(status, "why", 1.0)
    tracker.take_status("solving", "", 1.1)
    assert tracker.stop_reason(1.2) == f"{status}: why"
    answer(tracker, 1.3)
    assert tracker.stop_reason(1.4) == ""


def active_robot():
    robot = Robot(settings())
    robot.activate()
    return robot


def test_one_position_a_solve_and_none_for_noise():
    robot = active_robot()

    def reports(point, now):
        robot.estimator.take_odometry(Pose(*point), 0.0, now)
        if reported := robot.next_position(now):
            robot.take_position_outcome(PositionOutcome(reported, now))
        return reported is not None

    def solve(goal, now):
        report = SimpleNamespace(status="solved", reason="", values={"goal": np.array(goal)})
        robot.take_report(report, report, now)

    assert reports((0, 0), 0.0)
    assert not reports((0.5, 0), 1.0)
    solve((1.0, 2.0), 1.0)
    robot.estimator.take_odometry(Pose(0.02), 0.0, 1.0)
    outputs = robot.tick(1.0)
    assert any(outputs.command) and outputs.position.point == (0.02, 0)
    robot.take_position_outcome(PositionOutcome(outputs.position, 1.0))
    solve((0.02, 0), 1.1)
    robot.tick(1.1)
    noise = np.random.default_rng(0).normal((0.02, 0), 0.02, (500, 2))
    assert not any(reports(point, 2.0 + i) for i, point in enumerate(noise))
    assert reports((0.3, 0), 600.0)


@pytest.mark.parametrize("kinematics", ["differential", "holonomic"])
@pytest.mark.parametrize("max_turn_rate", [0.2, 3.0])
def test_steering_arrives_from_any_heading_within_the_limits(kinematics, max_turn_rate):
    robot = settings(kinematics=kinematics, max_turn_rate=max_turn_rate)
    for yaw in np.linspace(-math.pi, math.pi, 9):
        pose = Pose(0.0, 0.0, yaw)
        for _ in range(1200):
            velocity = steer(pose, (2.0, 0.0), robot)
            assert math.hypot(*velocity[:2]) <= 0.5 + 1e-12 and abs(velocity.turn) <= max_turn_rate
            pose = pose.moved(velocity, 0.05)
        assert math.dist(pose.point, (2, 0)) < 0.03


def test_a_repeated_message_is_stale():
    estimator = PoseEstimator(settings())
    for now in (0.0, 0.3, 0.6):
        estimator.take_odometry(Pose(), 77.0, now)
    assert estimator.stop_reason(0.6) == "the odometry is stale"


def test_odometry_carries_on_from_a_fix_but_not_for_far():
    estimator = PoseEstimator(settings(pose_topic="amcl_pose"))
    estimator.take_fix(Pose(10, 0, math.pi / 2), 0.0, 0.0)
    # AMCL says nothing more while the robot stands.
    estimator.take_odometry(Pose(3, 3), 0.0, 60.0)
    estimator.take_odometry(Pose(3.4, 3), 0.0, 60.1)
    assert estimator.pose == pytest.approx((10, 0.4, math.pi / 2))
    assert estimator.stop_reason(60.1) == ""
    estimator.take_odometry(Pose(4.6, 3), 0.0, 60.2)
    assert estimator.stop_reason(60.2).startswith("the localiser's pose is stale")


def test_jitter_and_turns_never_use_up_the_distance_from_a_fix():
    estimator = PoseEstimator(settings(pose_topic="amcl_pose"))
    estimator.take_fix(Pose(10, 0), 0.0, 0.0)
    for step, place in enumerate(np.random.default_rng(0).normal(0, 0.005, (5000, 2))):
        estimator.take_odometry(Pose(*place, 0.1 * step), 0.0, 0.05 * step)
        assert estimator.stop_reason(0.05 * step) == ""


def test_estimates_move_the_goal_and_keep_it_fresh_only_while_they_come():
    tracker = GoalTracker(settings())
    answer(tracker, 0.0)
    tracker.take_status("solving", "", 0.0)
    for now in range(30):
        tracker.take_estimate({"goal": np.array([now, 0.0])}, now)
        assert (tracker.goal, tracker.stop_reason(now + 1)) == ((now, 0), "")
    tracker.take_estimate(None, 31.0)
    assert tracker.stop_reason(31.5) == "the answer is stale"


def test_a_robot_whose_motion_keeps_the_team_from_an_answer_stops_despite_estimates():
    tracker = GoalTracker(settings())
    answer(tracker, 0.0)
    tracker.note_new_position()
    tracker.take_status("solving", "", 0.0)
    for now in range(20):
        tracker.take_estimate({"goal": np.zeros(2)}, now)
        assert tracker.stop_reason(now) == ("" if now <= 5 else "the answer is stale")


def test_only_a_steady_estimate_starts_a_robot_and_none_does_after_a_verdict():
    tracker = GoalTracker(settings())
    tracker.take_status("solving", "", 0.0)
    for now, x in enumerate([1.0, 3.0, 2.0, 2.01]):
        assert tracker.goal is None
        tracker.take_estimate({"goal": np.array([x, 0.0])}, now)
    assert tracker.goal == (2.01, 0)
    tracker.take_status("infeasible", "why", 4.0)
    tracker.take_status("solving", "", 4.0)
    tracker.take_estimate({"goal": np.array([2.0, 0.0])}, 9.0)
    assert tracker.stop_reason(9.0) == "infeasible: why"


def test_a_step_of_the_clock_neither_renews_an_answer_nor_steadies_an_estimate():
    tracker = GoalTracker(settings())
    tracker.take_status("solving", "", 0.0)
    for now in (0.0, 50.0, 10.0):
        tracker.take_estimate({"goal": np.zeros(2)}, now)
    assert tracker.goal is None

    tracker = GoalTracker(settings())
    answer(tracker, 100.0)
    tracker.take_status("solving", "", 100.0)
    assert {tracker.stop_reason(now) for now in (103.0, 100.5)} == {"the answer is stale"}


@pytest.mark.parametrize(("rolls_for", "last_stop"), [(0.0, 0.5), (1.0, 1.5), (math.inf, 2.5)])
def test_stops_cease_once_the_robot_stands_or_another_drives_it(rolls_for, last_stop):
    handover = Handover(settings())
    assert not handover.is_stop_due(Pose(), 0.0)
    handover.begin(0.0)
    times = np.arange(0, 5, 0.05)
    due = [now for now in times if handover.is_stop_due(Pose(min(now, rolls_for)), now)]
    assert due[-1] == pytest.approx(last_stop, abs=0.06)
    assert not handover.is_stop_due(Pose(9), 5.0)


def test_a_position_whose_solve_has_already_ended_is_not_waited_for():
    robot = active_robot()
    robot.estimator.take_odometry(Pose(), 0.0, 0.0)
    point = robot.next_position(0.0)
    report = SimpleNamespace(status="solved", reason="", values={"goal": np.ones(2)})
    robot.take_report(report, report, 0.05)
    robot.take_position_outcome(PositionOutcome(point, 0.0))
    robot.estimator.take_odometry(Pose(0.3), 0.0, 0.1)
    assert robot.next_position(0.1).point == (0.3, 0)


@pytest.mark.parametrize("output", ["cmd_vel", "goal_pose"])
def test_a_deactivated_robot_stops_its_base_and_then_sends_nothing(output):
    robot = Robot(settings(output=output))
    base, commands = SimulatedBase(Pose(), robot.settings), []
    robot.activate()
    answer(robot.goals, 0.0, (9.0, 0.0))
    for now in np.arange(0, 6, 0.05):
        if now > 2:
            robot.deactivate(now)
        robot.estimator.take_odometry(base.pose, 0.0, now)
        if robot.navigator:
            base.report_to(robot.navigator)
        commands.append(robot.tick(now).command)
        base.take(commands[-1])
        base.step(0.05)
    assert base.pose.x == pytest.approx(1.0, abs=0.06)
    assert robot.state is Mode.RELEASED and set(commands[60:]) == {None}
