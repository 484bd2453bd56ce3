"""The scenario's `unmapped` list: things that only a simulator and its lidars know."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dpda_ros.base.settings import section
from dpda_ros.config.document import Document
from dpda_ros.config.shapes import CIRCLE, POINT, POLYGON, check_shape
from dpda_ros.floor.geometry import Points
from dpda_ros.floor.obstacles import Obstacles

_WALKING_SPEED = 1.0
_SECONDS = {"type": "number", "minimum": 0}
_KEYS = {
    "circle": CIRCLE,
    "polygon": POLYGON,
    "from": {"description": "The second at which it appears.", **_SECONDS},
    "until": {"description": "The second at which it is gone.", **_SECONDS},
    "path": {
        "description": "The points that it walks through, back to its start, again and again.",
        "type": "array",
        "items": POINT,
        "minItems": 1,
        "maxItems": 1000,
    },
    "speed": {"description": "Metres a second.", "type": "number", "exclusiveMinimum": 0},
}
UNMAPPED = {
    "description": "Things on no map, which only a simulator and its lidars know.",
    "type": ["array", "null"],
    "items": section(_KEYS),
    "maxItems": 1000,
}


@dataclass(frozen=True)
class UnmappedThing:
    """A ``shape`` that is there for a time, and may walk. Nothing stops it, not even a wall."""

    shape: Obstacles
    appears_at: float = 0.0
    gone_at: float = math.inf
    # The points of its round, from where its shape lies.
    path: tuple[complex, ...] = ()
    speed: float = _WALKING_SPEED

    def is_there(self, time: float) -> bool:
        """Whether it is on the floor at a time."""
        return self.appears_at <= time < self.gone_at

    def offset(self, time: float) -> complex:
        """How far it is from its start at a time."""
        corners, metres = self._round
        if not metres[-1]:
            return 0j
        walked = self.speed * max(time - self.appears_at, 0.0)
        return complex(np.interp(walked % metres[-1], metres, corners))

    @functools.cached_property
    def _round(self) -> tuple[Points, Points]:
        corners = np.array([0j, *self.path, 0j])
        return corners, np.cumsum([0.0, *abs(np.diff(corners))])


def read_unmapped(document: Document) -> tuple[UnmappedThing, ...]:
    """The things of a scenario that the schema has passed. Raises InputError."""
    things = []
    for index, written in enumerate(document.get(("unmapped",)) or ()):
        keys = ("unmapped", index)
        check_shape(document, keys)
        if written.get("until", math.inf) <= written.get("from", 0):
            raise document.error(
                (*keys, "until"), f"must be after from, {written.get('from', 0):g}"
            )
        if "speed" in written and "path" not in written:
            raise document.error((*keys, "speed"), "needs a path to walk along")
        shape = Obstacles.of([written])
        path = [complex(*each) - shape.pieces.starts.mean() for each in written.get("path", ())]
        times = written.get("from", 0.0), written.get("until", math.inf)
        things.append(
            UnmappedThing(shape, *times, tuple(path), written.get("speed", _WALKING_SPEED))
        )
    return tuple(things)


def placed(things: Iterable[UnmappedThing], time: float) -> list[tuple[Obstacles, complex]]:
    """The shape of each thing that is there at a time, and how far that has moved."""
    return [(thing.shape, thing.offset(time)) for thing in things if thing.is_there(time)]
