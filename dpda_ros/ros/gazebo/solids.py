"""Walls, circles and polygons as SDF."""

from __future__ import annotations

from xml.etree import ElementTree

import numpy as np

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.obstacles import Obstacles

WALLS_FILE = "walls.obj"
# Metres: the height of all of them, and the thickness of a polygon's walls.
HEIGHT, _WALL = 0.5, 0.02


def static_model(name: str, shapes: Obstacles, colour: str) -> ElementTree.Element:
    """One model that never moves by itself. ``colour`` is three numbers."""
    model = ElementTree.Element("model", name=name)
    ElementTree.SubElement(model, "static").text = "true"
    add_shapes(ElementTree.SubElement(model, "link", name="obstacles"), shapes, colour)
    return model


def add_shapes(
    link: ElementTree.Element, shapes: Obstacles, colour: str, collides: bool = True
) -> None:
    """A polygon collides by a thin wall inside each edge, since physics needs convex parts."""
    material = f"<material><ambient>{colour} 1</ambient><diffuse>{colour} 1</diffuse></material>"

    def add(kinds: tuple[str, ...], geometry: str, pose: Pose, z: float) -> None:
        for kind in (each for each in kinds if collides or each == "visual"):
            element = ElementTree.SubElement(link, kind, name=f"part-{len(link)}")
            element.append(ElementTree.fromstring(f"<geometry>{geometry}</geometry>"))
            set_pose(element, pose, z)
            if kind == "visual":
                element.append(ElementTree.fromstring(material))

    if building := shapes.building:
        corner = Pose(building.origin.real, building.origin.imag)
        add(("collision", "visual"), f"<mesh><uri>{WALLS_FILE}</uri></mesh>", corner, 0.0)
    for x, y, radius in shapes.circles:
        cylinder = f"<cylinder><radius>{radius}</radius><length>{HEIGHT}</length></cylinder>"
        add(("collision", "visual"), cylinder, Pose(x, y), HEIGHT / 2)
    for outline in shapes.outlines:
        points = "".join(f"<point>{each.real} {each.imag}</point>" for each in outline)
        add(("visual",), f"<polyline>{points}<height>{HEIGHT}</height></polyline>", Pose(), 0.0)
        for start, edge in zip(outline, np.roll(outline, -1) - outline, strict=True):
            middle = start + edge / 2 + 0.5j * _WALL * edge / abs(edge)
            box = f"<box><size>{abs(edge)} {_WALL} {HEIGHT}</size></box>"
            add(("collision",), box, Pose(middle.real, middle.imag, np.angle(edge)), HEIGHT / 2)


def set_pose(element: ElementTree.Element, pose: Pose, height: float) -> None:
    """Give an element its pose."""
    ElementTree.SubElement(element, "pose").text = f"{pose.x} {pose.y} {height} 0 0 {pose.yaw}"
