"""Numbers inside ROS messages, named by paths such as ``pose.position.x`` or ``points[2].y``."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import nearest, suggestion
from dpda_ros.model.functions import Vector

_TYPE_NAME = re.compile(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)")
# A field, and perhaps an index. The index's length bounds the array that an output has to grow.
_STEP = re.compile(r"(\w+)(?:\[(\d{1,5})\])?", re.ASCII)
_FIXED = re.compile(r"(.*)\[(\d+)\]")
_SEQUENCE = re.compile(r"sequence<(.*?)(?:, (\d+))?>")
# It is read and written as if it had a field `yaw`, which is its turn about z.
_QUATERNION = "geometry_msgs/Quaternion"
_NUMBERS = {
    "double": "float64",
    "float": "float32",
    "boolean": "bool",
    **{f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)},
}


@functools.cache
def has_ros_messages() -> bool:
    """Whether this machine has ROS's messages at all."""
    return _is_message_package("std_msgs")


@functools.cache
def message_type(name: str) -> Any:
    """The class of an installed ROS message. No other module is imported, whatever the name."""
    if not (match := _TYPE_NAME.fullmatch(name)):
        raise InputError(f"{name!r:.70} is not a message type's name, as nav_msgs/msg/Odometry is")
    package, wanted = match.groups()
    if not _is_message_package(package):
        raise InputError(f"{name} is not installed: there is no ROS message package {package}")
    try:
        found = vars(importlib.import_module(f"{package}.msg"))
    except ImportError as error:
        raise InputError(f"{name} does not load: {error}") from None
    types = [each for each in found if hasattr(found[each], "get_fields_and_field_types")]
    if wanted not in types:
        raise InputError(f"{package} has no message {wanted}{suggestion(wanted, types)}")
    return found[wanted]


def _is_message_package(package: str) -> bool:
    """Judged by the library that ROS compiles into each, since an import would run its code."""
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:
        return False
    folders = (spec and spec.submodule_search_locations) or ()
    return any(any(Path(folder).glob(f"{package}_s__rosidl_typesupport_c*")) for folder in folders)


def has_header(kind: Any) -> bool:
    """Whether a message type has a standard header."""
    return bool(kind.get_fields_and_field_types().get("header") == "std_msgs/Header")


@dataclass(frozen=True)
class _Step:
    field: str
    index: int | None
    # Makes an entry for an array that is too short.
    entry: Any

    def enter(self, message: Any) -> Any:
        value = getattr(message, self.field)
        return value if self.index is None else value[self.index]

    def make_room(self, message: Any) -> None:
        entries = getattr(message, self.field)
        while self.index is not None and len(entries) <= self.index:
            entries.append(self.entry())


class MessagePath:
    """A path to a number or a numeric array in a message type. Raises InputError for any other."""

    def __init__(self, kind: Any, text: str) -> None:
        self.text, self._steps = text, list[_Step]()
        # How many numbers it holds, or None for an array of any length up to ``most``.
        self.size: int | None = 1
        self.most, self._is_array = np.inf, False
        place, holds, self._is_yaw = kind.__name__, "", False
        for part in re.sub(r"\.(\d+)", r"[\1]", text).split("."):
            if kind is None or self._is_array:
                hint = f"; choose an entry, as in {place}[0]" if kind else ""
                raise InputError(
                    f"{text}: {place} is {self._describe(holds)}, with no fields{hint}"
                )
            self._is_yaw = holds == _QUATERNION and part == "yaw"
            holds = "double" if self._is_yaw else self._descend(kind, part, place)
            kind = message_type(holds) if "/" in holds else None
            place = part
        if holds not in _NUMBERS:
            hint = (
                f"; its fields are {', '.join(kind.get_fields_and_field_types())}" if kind else ""
            )
            raise InputError(f"{text} is {self._describe(holds)}, not numbers{hint}")
        self._dtype = np.dtype(_NUMBERS[holds])

    def read(self, message: Any) -> Vector:
        """The numbers at this path. Raises InputError if an array is too short for its index."""
        try:
            value = functools.reduce(lambda part, step: step.enter(part), self._steps, message)
        except IndexError:
            raise InputError(f"the message has no {self.text}") from None
        if self._is_yaw:
            x, y, z, w = value.x, value.y, value.z, value.w
            value = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        return np.array(value, dtype=np.float64).ravel()

    def write(self, message: Any, numbers: Vector) -> list[Any]:
        """Put numbers here, each as the nearest that the field can hold.

        Returns the messages on the way to the field.
        """
        passed = [message]
        for step in self._steps:
            step.make_room(passed[-1])
            passed.append(step.enter(passed[-1]))
        if self._is_yaw:
            turn, half = passed[-1], float(numbers[0]) / 2
            turn.x, turn.y, turn.z, turn.w = 0.0, 0.0, math.sin(half), math.cos(half)
            return passed
        parent, last, values = passed[-2], self._steps[-1], self._nearest(numbers)
        if last.index is not None:
            getattr(parent, last.field)[last.index] = values[0]
        else:
            setattr(parent, last.field, values if self._is_array else values[0])
        return passed[:-1]

    def _descend(self, kind: Any, part: str, place: str) -> str:
        """Add the step ``part`` into ``kind``. Returns the type of its value, or of each entry."""
        fields, step = kind.get_fields_and_field_types(), _STEP.fullmatch(part)
        if not step or step[1] not in fields:
            likely = nearest(part, fields)
            hint = f"did you mean {likely!r}? Its" if likely else "its"
            cause = f"{place} has no field {part!r:.70}; {hint} fields are {', '.join(fields)}"
            raise InputError(f"{self.text[:200]}: {cause}")
        holds, index = str(fields[step[1]]), None if step[2] is None else int(step[2])
        array = _FIXED.fullmatch(holds) or _SEQUENCE.fullmatch(holds)
        holds, most = (array[1], int(array[2]) if array[2] else np.inf) if array else (holds, 0)
        if index is not None and index >= most:
            cause = f"holds at most {most} entries, from 0" if array else "is not an array"
            raise InputError(f"{self.text}: {step[1]} {cause}")
        if array and index is None:
            self._is_array, self.most = True, most
            self.size = int(most) if array.re is _FIXED else None
        entry = message_type(holds) if "/" in holds else bool if holds == "boolean" else int
        self._steps.append(_Step(step[1], index, entry))
        return holds

    def _describe(self, holds: str) -> str:
        return f"an array of {holds}" if self._is_array else f"of type {holds}"

    def _nearest(self, numbers: Vector) -> list[Any]:
        if self._dtype.kind == "b":
            return list((numbers > 0.5).tolist())
        if self._dtype.kind == "f":
            largest = float(np.finfo(self._dtype).max)
            return list(np.clip(numbers, -largest, largest).tolist())
        limits = np.iinfo(self._dtype)
        return [min(max(round(number), limits.min), limits.max) for number in numbers.tolist()]


class MessageFields:
    """Paths into one message type, which together hold one array, in row-major order."""

    def __init__(self, type_name: str, paths: Sequence[str]) -> None:
        self.kind = message_type(type_name)
        self._paths = [MessagePath(self.kind, text) for text in paths]
        self._fixed = sum(path.size or 0 for path in self._paths)
        self._open = [path for path in self._paths if path.size is None]

    def require_size(self, size: int, whose: str, is_output: bool) -> None:
        """Raise InputError unless the paths can hold just ``size`` numbers."""
        if is_output and len(self._open) > 1:
            names = " and ".join(path.text for path in self._open)
            raise InputError(f"{names} have no fixed length, and only one can take the rest")
        most = self._fixed + sum(path.most for path in self._open)
        if not self._fixed <= size <= most:
            bound = f"at least {self._fixed}" if size < self._fixed else f"at most {most}"
            held = bound if self._open else self._fixed
            raise InputError(f"{whose} has {size} numbers, but the fields hold {held}")

    def read(self, message: Any) -> Vector:
        """The numbers at all paths, in one flat array."""
        return np.concatenate([path.read(message) for path in self._paths])

    def write(self, message: Any, values: Vector) -> list[Any]:
        """Deal out an array over the paths. Returns the messages on the way to them."""
        numbers, start, passed = np.ravel(values), 0, []
        for path in self._paths:
            end = start + (numbers.size - self._fixed if path.size is None else path.size)
            passed += path.write(message, numbers[start:end])
            start = end
        return passed
