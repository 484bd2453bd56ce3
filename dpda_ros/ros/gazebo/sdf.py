"""The world of a drive, put together from the files in config/gazebo."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from string import Template
from xml.etree import ElementTree

import numpy as np

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.shipped import config_folder
from dpda_ros.config.unmapped import UnmappedThing
from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.ros.control.walkers import unmapped_models
from dpda_ros.ros.gazebo import solids
from dpda_ros.ros.gazebo.walls import walls_obj
from dpda_ros.world.lidar import RANGE_MIN, lidar_frame, ray_angles
from dpda_ros.world.scene import Scene, colour

WORLD_NAME = "dpda"
_TARGET = "dpda-target"
# Metres beyond the starts and the map, where a removed robot is put.
_OFF_THE_FLOOR = 100.0
_TARGET_COLOUR = (0.9, 0.1, 0.2)
# Metres. A marker with nothing to show waits under the floor.
_HIDDEN = -1.0
# Metres: the radius of robot.sdf, and the height of its lidar.
_MODEL_RADIUS, _LIDAR_HEIGHT = 0.17, 0.13
_OBSTACLE_COLOUR, _UNMAPPED_COLOUR = ".4 .3 .2", ".8 .45 .1"
# Radians below the horizon at which the window's camera looks down.
_CAMERA_PITCH = 1.0


def write_world(plan: DrivePlan, folder: Path) -> Path:
    """Write the world's files into a folder, and return the main one."""
    if plan.scenario.map:
        mesh = walls_obj(plan.scenario.map.walls, solids.HEIGHT)
        (folder / solids.WALLS_FILE).write_text(mesh, encoding="utf-8")
    (path := folder / "world.sdf").write_text(world_sdf(plan), encoding="utf-8")
    return path


def world_sdf(plan: DrivePlan) -> str:
    """The world with each robot at its start, and a marker of its colour for its goal."""
    root = ElementTree.fromstring(_read("world.sdf"))
    world = root.findall("world")[0]
    points = np.array([start.point for start in plan.starts.values()])
    (x, y), span = (points.min(0) + points.max(0)) / 2, np.ptp(points, axis=0).max()
    solids.set_pose(world.findall("model")[0], Pose(x, y), 0.0)
    distance = max(0.75 * span, 5.0)
    back, height = distance * math.cos(_CAMERA_PITCH), distance * math.sin(_CAMERA_PITCH)
    camera = f"{x} {y - back} {height} 0 {_CAMERA_PITCH} {math.pi / 2}"
    world.findall("gui/plugin/camera_pose")[0].text = camera
    for name, start in plan.starts.items():
        tint = colour(plan.scenario.names.index(name))
        robot = _model("robot.sdf", name, tint, start, 0.0)
        if radius := plan.settings(name).radius:
            _resize(robot, radius)
        if plan.settings(name).scan_topic:
            robot.findall("link[@name='base_link']")[0].append(_lidar(name, plan.settings(name)))
        robot.set("name", _model_name(name))
        world.extend([robot, _model("marker.sdf", f"goal-{name}", tint, start, _HIDDEN)])
    world.append(
        solids.static_model("dpda-obstacles", plan.scenario.all_obstacles(), _OBSTACLE_COLOUR)
    )
    world.extend(_unmapped(name, thing) for name, thing in unmapped_models(plan).items())
    if any(plan.settings(name).scan_topic for name in plan.starts):
        # It needs a renderer, which is why a world without lidars does not have it.
        sensors = {"filename": "gz-sim-sensors-system", "name": "gz::sim::systems::Sensors"}
        ElementTree.SubElement(
            ElementTree.SubElement(world, "plugin", sensors), "render_engine"
        ).text = "ogre2"
    if plan.target:
        world.append(_model("marker.sdf", _TARGET, _TARGET_COLOUR, Pose(x, y), _HIDDEN))
    return ElementTree.tostring(root, encoding="unicode")


def unmapped_places(plan: DrivePlan, time: float) -> dict[str, Point | None]:
    """Where each unmapped thing's model belongs at a time. None hides it."""
    things = unmapped_models(plan).items()
    offsets = {name: thing.offset(time) for name, thing in things if thing.is_there(time)}
    return dict.fromkeys(dict(things)) | {name: (at.real, at.imag) for name, at in offsets.items()}


def marker_places(plan: DrivePlan, scene: Scene) -> dict[str, Point | None]:
    """Where each marker's model belongs, to the centimetre. None hides it."""
    places = {
        f"goal-{name}": scene.robots[name].goal for name in plan.starts if name in scene.robots
    }
    places |= {_TARGET: scene.target} if plan.target else {}
    return {name: at and (round(at[0], 2), round(at[1], 2)) for name, at in places.items()}


def move_request(places: Mapping[str, Point | None]) -> str:
    """The gz.msgs.Pose_V, as text, that puts models in these places."""
    poses = []
    for rank, (name, place) in enumerate(places.items()):
        # Markers that overlap would flicker at one height.
        x, y, z = (*place, 1e-4 * (rank % 50)) if place else (0.0, 0.0, _HIDDEN)
        position = f"position {{x: {x} y: {y} z: {z}}}"
        poses.append(f'pose {{name: "{name}" {position} orientation {{w: 1}}}}')
    return " ".join(poses)


def carry_request(plan: DrivePlan, name: str, pose: Pose | None) -> str:
    """The gz.msgs.Pose_V that puts a robot at a pose, or with None at a spot off the floor."""
    if pose is None:
        starts, building = [each.x for each in plan.starts.values()], plan.obstacles.building
        left = min(*starts, building.origin.real if building else math.inf) - _OFF_THE_FLOOR
        pose = Pose(left, plan.starts[name].y + 3.0 * plan.scenario.names.index(name))
    turn = f"orientation {{z: {math.sin(pose.yaw / 2)} w: {math.cos(pose.yaw / 2)}}}"
    return f'pose {{name: "{_model_name(name)}" position {{x: {pose.x} y: {pose.y}}} {turn}}}'


def _model_name(name: str) -> str:
    # SDF reserves these names. No agent's name has a hyphen, so the other one is free.
    return f"robot-{name}" if name == "world" or name.startswith("__") else name


def _resize(robot: ElementTree.Element, radius: float) -> None:
    """A larger robot gets a wider body. A smaller one shrinks whole, wheels and all."""
    scale = min(radius / _MODEL_RADIUS, 1.0)
    lengths = ("radius", "length", "size", "wheel_separation", "wheel_radius")
    powers = {**dict.fromkeys(lengths, 1), "ixx": 2, "iyy": 2, "izz": 2, "pose": 1}
    for part in (part for part in robot if part.tag != "pose"):
        for element in (each for each in part.iter() if each.tag in powers):
            numbers = (element.text or "").split()
            # A pose ends in three angles.
            scaled = [str(float(each) * scale ** powers[element.tag]) for each in numbers[:3]]
            element.text = " ".join(scaled + numbers[3:])
    for element in robot.findall("link[@name='base_link']/*/geometry/cylinder/radius"):
        element.text = str(radius)


def _lidar(name: str, robot: RobotSettings) -> ElementTree.Element:
    lidar, mount, (first, step) = robot.lidar, robot.scan_origin or Pose(), ray_angles(robot.lidar)
    text = Template(_read("lidar.sdf")).substitute(
        vars(lidar),
        **mount._asdict(),
        z=_LIDAR_HEIGHT * min((robot.radius or 0.0) / _MODEL_RADIUS, 1.0),
        name=name,
        frame=lidar_frame(name),
        first=first,
        last=first + step * (lidar.rays - 1),
        range_min=RANGE_MIN,
        range_max=lidar.range,
    )
    return ElementTree.fromstring(text).findall("sensor")[0]


def _unmapped(name: str, thing: UnmappedThing) -> ElementTree.Element:
    """A walker collides with nothing, so that it keeps to its path as in the other simulator."""
    height = 0.0 if thing.is_there(0.0) else _HIDDEN
    if thing.path:
        model = _model("walker.sdf", name, (), Pose(), height)
        solids.add_shapes(model.findall("link")[0], thing.shape, _UNMAPPED_COLOUR, collides=False)
    else:
        model = solids.static_model(name, thing.shape, _UNMAPPED_COLOUR)
        solids.set_pose(model, Pose(), height)
    return model


def _read(file: str) -> str:
    return (config_folder() / "gazebo" / file).read_text(encoding="utf-8")


def _model(
    file: str, name: str, tint: tuple[float, ...], pose: Pose, height: float
) -> ElementTree.Element:
    text = Template(_read(file)).substitute(name=name, colour=" ".join(f"{c:.2f}" for c in tint))
    model = ElementTree.fromstring(text).findall("model")[0]
    solids.set_pose(model, pose, height)
    return model
