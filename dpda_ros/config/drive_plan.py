"""Check that a scenario can be driven, and work out where its robots start."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError, error_context, listed
from dpda_ros.base.settings import without
from dpda_ros.base.suggest import suggestion
from dpda_ros.config import floor
from dpda_ros.config.destinations import check_destinations
from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.prepare import Prepared, prepare
from dpda_ros.config.spec import AgentSpec, NetworkSpec, Scenario
from dpda_ros.config.unmapped import UnmappedThing
from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.motion.settings import RobotSettings, TargetSettings
from dpda_ros.motion.thresholds import CONTROL

# What the Gazebo model and its bridge are made for. Its odometry is in the world's frame.
_IN_GAZEBO = {
    "output": "cmd_vel",
    "enable_stamped_cmd_vel": False,
    "kinematics": "differential",
    "origin": [0.0, 0.0, 0.0],
    "odom_topic": "odom",
    "cmd_vel_topic": "cmd_vel",
    "pose_topic": "",
    "tf": False,
    "command_timeout": 0.5,
}
# In m/s^2.
_GAZEBO_BRAKES = 3.0
_EXAMPLE = "robot: {position: position, goal: dock}"


@dataclass(frozen=True)
class DrivePlan:
    """A scenario that is checked and ready to drive."""

    prepared: Prepared
    # "builtin", "gazebo" or "none".
    simulator: str
    # Where each robot that drives is put, if it is simulated.
    starts: dict[str, Pose]
    # Where the others stand, as far as their data tells.
    fixed_positions: dict[str, Point]
    # Those of the scenario alone. The robots are also told of the fixed agents.
    obstacles: Obstacles

    @property
    def scenario(self) -> Scenario:
        """The scenario, with each robot's settings as the simulator needs them."""
        return self.prepared.scenario

    def settings(self, name: str) -> RobotSettings:
        """One agent's `robot` section, on top of the scenario's."""
        return RobotSettings.of({**self.scenario.robot, **self.scenario.agents[name].robot})

    @property
    def unmapped(self) -> tuple[UnmappedThing, ...]:
        """The things that a simulator adds to the floor."""
        return () if self.simulator == "none" else self.scenario.unmapped

    @property
    def target(self) -> TargetSettings | None:
        """The settings of the simulated target, if there is one."""
        return None if self.simulator == "none" else RobotSettings.of(self.scenario.robot).target


def plan_drive(scenario: Scenario, simulator: str, tolerance: float | None = None) -> DrivePlan:
    """Plan a scenario's drive in ``simulator``. Raises InputError if it cannot be driven."""
    _check_sections(scenario)
    settings = {
        name: RobotSettings.of({**scenario.robot, **spec.robot})
        for name, spec in scenario.agents.items()
    }
    specs = {name: _with_position(spec, settings[name]) for name, spec in scenario.agents.items()}
    tolerance = tolerance or scenario.robot.get("solver_tolerance", scenario.solver.tolerance)
    solver = _for_driving(scenario.solver, tolerance)
    prepared = prepare(replace(scenario, agents=specs, solver=solver))
    starts: dict[str, Pose] = {}
    fixed_positions: dict[str, Point] = {}
    misfits: list[str] = []
    for name, problem in prepared.problems.items():
        spec, robot = specs[name], settings[name]
        misfit = _why_immobile(spec, problem, robot)
        fields = LiveData(spec, problem).fields
        point = _point(fields.get(robot.position))
        point = point if spec.problem else _given_start(robot)
        if misfit or robot.fixed:
            if misfit:
                misfits.append(f"agent {name}: {misfit}")
            if point:
                fixed_positions[name] = point
            specs[name] = replace(spec, robot={**spec.robot, "fixed": True})
            continue
        starts[name] = Pose(*point or _default_start(spec), _start_heading(robot, fields))
        if simulator != "none" and robot.position in problem.data:
            # What a built-in problem generated fits the place where its robot will start.
            spec = replace(spec, common={}, data=problem.data)
        own = dict(spec.robot)
        if simulator == "gazebo":
            own |= {**_IN_GAZEBO, "max_acceleration": min(robot.max_acceleration, _GAZEBO_BRAKES)}
            own |= {"scan_topic": "scan"} if robot.scan_topic else {}
        specs[name] = replace(spec, robot=own)
    if not starts:
        cause = misfits[0] if misfits else "every agent is fixed"
        raise InputError(f"{scenario.source}: robot: there is nobody to drive: {cause}")
    network = scenario.network
    if network.range:
        network = replace(network, topology="complete")
    prepared = replace(
        prepared,
        scenario=replace(prepared.scenario, agents=specs, network=network),
        warnings=[*prepared.warnings, *(f"{misfit}; it stays where it is" for misfit in misfits)],
    )
    plan = DrivePlan(prepared, simulator, starts, fixed_positions, scenario.all_obstacles())
    _check_target(plan)
    with error_context(f"{scenario.source}: "):
        return _with_avoidance(plan, scenario)


def plan_robot(config: AgentConfig, tolerance: float | None = None) -> AgentConfig:
    """Check that one robot's folder can be driven, and return it with the driving tolerance."""
    if config.spec.problem and not config.robot.keys() >= {"position", "goal"}:
        raise InputError(f"{config.spec.source}: to drive, it needs a key such as {_EXAMPLE}")
    robot = RobotSettings.of(config.robot)
    spec = _with_position(config.spec, robot)
    if not robot.fixed and (misfit := _why_immobile(spec, spec.build(), robot)):
        raise InputError(f"{spec.source}: robot: {misfit}; `dpda agent` runs one that stands")
    with error_context(f"{spec.source}: "):
        obstacles = config.all_obstacles()
        floor.check_radii({} if robot.fixed else {config.name: robot}, bool(obstacles))
        floor.check_sensors({} if robot.fixed else {config.name: robot})
        check_destinations({config.name: robot}, {}, (), obstacles)
    if robot.avoids and robot.others is None and len(config.team.members) == 1:
        raise InputError(
            f"{spec.source}: a robot with a radius must know whom to keep clear of: list them in "
            "team.members, or write robot: {others: []} if it is alone"
        )
    tolerance = tolerance or robot.solver_tolerance or config.solver.tolerance
    return replace(config, spec=spec, solver=_for_driving(config.solver, tolerance))


def with_floor(scenario: Scenario) -> Scenario:
    """The scenario with the `others`, `homes` and obstacles that its robots' folders need."""
    sections = [scenario.robot, *(spec.robot for spec in scenario.agents.values())]
    has_radius = any({"radius", "base"} & set(each) for each in sections)
    if scenario.has_problem and not (scenario.robot and has_radius):
        return scenario
    planned = plan_drive(replace(scenario, network=NetworkSpec()), "none").scenario
    # Left out, the list follows the team's members.
    is_everyone = len(planned.robot.get("others", ())) == len(scenario.agents) > 1
    robot = without(planned.robot, "others") if is_everyone else planned.robot
    return replace(scenario, robot=robot, obstacles=planned.obstacles)


def _for_driving(solver: SolverSettings, tolerance: float) -> SolverSettings:
    """The settings with estimates turned on, since those follow the newest positions."""
    rate = solver.estimate_rate or 1 / CONTROL.period
    return replace(solver, tolerance=tolerance, estimate_rate=rate)


def _with_avoidance(plan: DrivePlan, written: Scenario) -> DrivePlan:
    """Check the robots that have a radius, and tell each whom and what to keep clear of."""
    scenario, settings = plan.scenario, {name: plan.settings(name) for name in written.names}
    drivers = {name: settings[name] for name in plan.starts}
    warnings = floor.check_radii(drivers, bool(plan.obstacles))
    floor.check_sensors(drivers)
    if scenario.unmapped and plan.simulator != "none":
        blind = [name for name, robot in drivers.items() if not robot.scan_topic]
        warning = f"with no scan_topic, {listed(blind)} cannot see what is unmapped"
        warnings += [warning] if blind else []
    robots = {name: robot for name, robot in drivers.items() if robot.avoids}
    if not robots:
        check_destinations(settings, {}, scenario.events, plan.obstacles)
        warnings = [*plan.prepared.warnings, *warnings]
        return replace(plan, prepared=replace(plan.prepared, warnings=warnings))
    if scenario.network.range and len(robots) > 1:
        floor.check_range(robots, scenario.network.range)
    fixed = {name: at for name, at in plan.fixed_positions.items() if settings[name].radius}
    specs, problems, starts = dict(scenario.agents), dict(plan.prepared.problems), dict(plan.starts)
    solid = plan.obstacles.with_circles((*fixed[n], settings[n].radius or 0.0) for n in fixed)
    # Real robots are wherever they stand, and never drive at one that they overlap.
    if plan.simulator != "none":
        given, made_up = dict(fixed), dict[str, Point]()
        for name, robot in robots.items():
            spec = written.agents[name]
            keys = {**written.robot, **spec.robot}
            is_given = "origin" in keys or "home" in keys or robot.position in spec.fields()
            (given if is_given else made_up)[name] = starts[name].point
        radii = {name: settings[name].radius or 0.0 for name in given}
        floor.check_starts(given, radii, plan.obstacles, fixed)
        floor.check_ways_out({n: at for n, at in given.items() if n in robots}, robots, solid)
        for name, point in floor.spread_out(made_up, given, settings, plan.obstacles).items():
            starts[name] = Pose(*point, starts[name].yaw)
            if point != made_up[name] and written.has_problem:
                spec = written.agents[name].with_data({settings[name].position: np.array(point)})
                problems[name] = spec.build()
                if settings[name].position in problems[name].data:
                    spec = replace(spec, common={}, data=problems[name].data)
                specs[name] = replace(spec, robot=specs[name].robot)
    parked = [{"circle": [*at, settings[name].radius]} for name, at in fixed.items()]
    known_starts = {name: starts[name].point for name in robots if plan.simulator != "none"}
    check_destinations(settings, known_starts, scenario.events, solid)
    # A simulated robot that is off stands at its start, even where that is not its home.
    homes = {
        name: [*known_starts.get(name, robot.home.point), robot.padded_radius]
        for name, robot in robots.items()
        if robot.home
    }
    scenario = replace(
        scenario,
        agents=specs,
        robot={**scenario.robot, "others": list(robots), **({"homes": homes} if homes else {})},
        obstacles=(*scenario.obstacles, *parked),
        starts=known_starts,
    )
    warnings = [*plan.prepared.warnings, *warnings]
    prepared = replace(plan.prepared, scenario=scenario, problems=problems, warnings=warnings)
    return replace(plan, prepared=prepared, starts=starts)


def _check_sections(scenario: Scenario) -> None:
    if scenario.has_problem and not scenario.robot:
        raise InputError(
            f"{scenario.source}: to drive, a scenario needs the key 'robot', which names the data "
            f"field for [x, y] and the variable to drive to, as in {_EXAMPLE}"
        )
    network = scenario.network
    for key in ("directed", "rewire_every", "intermittent"):
        if network.range and getattr(network, key):
            raise InputError(f"{scenario.source}: network: give either range or {key}, not both")


def _check_target(plan: DrivePlan) -> None:
    if not plan.target:
        return
    field = plan.target.field
    for name in plan.starts:
        spec = plan.scenario.agents[name]
        if not spec.parameters().takes(field):
            hint = suggestion(field, spec.parameters().named)
            raise InputError(
                f"{spec.source}: robot.target: agent {name} has no data field {field!r}{hint}"
            )


def _with_position(spec: AgentSpec, robot: RobotSettings) -> AgentSpec:
    """The spec with a start position, if it needs one to be built before odometry arrives."""
    accepted = spec.parameters()
    if robot.heading in accepted.required and robot.heading not in spec.fields():
        spec = spec.with_data({robot.heading: _start_heading(robot, {})})
    if robot.position in spec.fields() or not accepted.takes(robot.position):
        return spec
    if start := _given_start(robot):
        return spec.with_data({robot.position: np.array(start)})
    if robot.position in accepted.required or robot.position not in accepted.named:
        return spec.with_data({robot.position: np.array(_default_start(spec))})
    return spec


def _given_start(robot: RobotSettings) -> Point | None:
    place = robot.origin or robot.home
    return place.point if place else None


def _start_heading(robot: RobotSettings, fields: Mapping[str, Any]) -> float:
    place = robot.origin or robot.home
    if place and place.yaw is not None:
        return place.yaw
    heading = fields.get(robot.heading)
    return 0.0 if heading is None else float(np.ravel(heading)[0])


def _default_start(spec: AgentSpec) -> Point:
    """A default start: on a circle, a metre or more from the next."""
    angle, radius = math.tau * spec.index / spec.count, max(3.0, spec.count / 5)
    return radius * math.cos(angle), radius * math.sin(angle)


def _why_immobile(spec: AgentSpec, problem: LocalProblem, robot: RobotSettings) -> str:
    """Why the agent cannot drive, as a depot, or "". A wrong shape raises InputError."""
    variables: Mapping[str, Any] = problem.values(np.zeros(problem.size))
    if robot.fixed or not spec.problem:
        return ""
    if not spec.parameters().takes(robot.position):
        hint = suggestion(robot.position, spec.parameters().named)
        return f"{spec.problem} has no parameter for the position {robot.position!r}{hint}"
    if robot.goal not in variables:
        return f"there is no variable {robot.goal!r}{suggestion(robot.goal, list(variables))}"
    where = f"{spec.source}: robot: agent {spec.name}"
    if np.size(variables[robot.goal]) != 2:
        shape = np.shape(variables[robot.goal])
        raise InputError(f"{where}: the goal {robot.goal} must be [x, y], but has shape {shape}")
    fields = LiveData(spec, problem).fields
    if robot.heading and not spec.parameters().takes(robot.heading):
        hint = suggestion(robot.heading, spec.parameters().named)
        raise InputError(f"{where}: there is no data field {robot.heading!r} for the heading{hint}")
    heading = fields.get(robot.heading)
    if heading is not None and (isinstance(heading, str) or np.size(heading) != 1):
        raise InputError(f"{where}: the data field {robot.heading} must be one number")
    position = fields.get(robot.position, "")
    if position is not None and _point(position) is None:
        raise InputError(f"{where}: the data field {robot.position} must be [x, y]")
    return ""


def _point(value: Any) -> Point | None:
    return (float(value[0]), float(value[1])) if np.shape(value) == (2,) else None
