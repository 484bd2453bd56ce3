"""Circles and polygons, as files give them."""

from __future__ import annotations

from dpda_ros.config.document import Document, KeyPath
from dpda_ros.floor.obstacles import polygon_fault, polygon_of

COORDINATES = {"type": "array", "items": {"type": "number", "minimum": -1e9, "maximum": 1e9}}
POINT = {**COORDINATES, "minItems": 2, "maxItems": 2}
CIRCLE = {"description": "[x, y, radius]", **COORDINATES, "minItems": 3, "maxItems": 3}
POLYGON = {
    "description": "Its corners in their order, each as [x, y].",
    "type": "array",
    "items": POINT,
    "minItems": 3,
    "maxItems": 1000,
}


def check_shape(document: Document, keys: KeyPath) -> None:
    """Raise InputError unless the mapping at ``keys`` has one circle or polygon with an inside."""
    written = document.get(keys)
    if ("circle" in written) == ("polygon" in written):
        raise document.error(keys, "an obstacle needs exactly one of circle and polygon")
    if "circle" in written and not (radius := written["circle"][2]) > 0:
        cause = f"is x, y and a radius, which must be above 0, not {radius}"
        raise document.error((*keys, "circle"), cause)
    if "polygon" in written and (fault := polygon_fault(polygon_of(written["polygon"]))):
        raise document.error((*keys, "polygon"), fault)
