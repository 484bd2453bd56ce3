"""Named places, and the keys that take a name, `[x, y]` or `[x, y, yaw]`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import suggestion
from dpda_ros.config.document import Document, KeyPath
from dpda_ros.floor.kinematics import Place

# Radians. A heading beyond this was meant as degrees.
_LARGEST_HEADING = math.tau + 0.02
_LARGEST_COORDINATE = 1e9


def place_of(written: Any, places: Mapping[str, Place]) -> Place:
    """The place for a name, or for two or three numbers. Raises InputError."""
    if isinstance(written, str):
        if written not in places:
            hint = suggestion(written, places) if places else "; there is no key 'places'"
            raise InputError(f"there is no place {written!r:.70}{hint}")
        return places[written]
    is_list = isinstance(written, list | tuple) and len(written) in (2, 3)
    if not (
        is_list and all(type(n) in (int, float) and abs(n) <= _LARGEST_COORDINATE for n in written)
    ):
        raise InputError(f"a place is a name, [x, y] or [x, y, yaw], not {written!r:.70}")
    place = Place(*map(float, written))
    if abs(place.yaw or 0.0) > _LARGEST_HEADING:
        raise InputError(f"a heading is in radians, so it cannot be {place.yaw:g}")
    return place


def read_place(document: Document, keys: KeyPath, places: Mapping[str, Place]) -> Place | None:
    """The place at ``keys``, or None if that is empty."""
    written = document.get(keys)
    with document.errors_at(*keys):
        if written is None:
            return None
        place = place_of(written, places)
        # As in [14,5, 6], where the middle number is the end of the first.
        if len(set(document.gaps.get(id(written), ()))) > 1:
            raise InputError(
                "its commas are spaced unevenly, so one may be a decimal mark; write decimals "
                "with a point, and put a space after each comma"
            )
    return place


def read_places(document: Document) -> dict[str, Place]:
    """The `places` section."""
    names = document.get(("places",)) or {}
    return {name: place for name in names if (place := read_place(document, ("places", name), {}))}


def read_robot(document: Document, keys: KeyPath, places: Mapping[str, Place]) -> dict[str, Any]:
    """A `robot` section, with the names of places replaced by their numbers."""
    written = dict(document.get(keys) or {})
    for key in ("origin", "home", "destination"):
        # The numbers of an origin are taken as they are, since any angle has always been.
        is_taken = key == "origin" and not isinstance(written.get(key), str)
        if not is_taken and (place := read_place(document, (*keys, key), places)):
            written[key] = place.numbers()
    return written
