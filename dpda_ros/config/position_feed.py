"""Put a robot's position into its problem, unless the problem ignores it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from dpda_ros.base.errors import InputError
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.spec import AgentSpec
from dpda_ros.floor.kinematics import Pose
from dpda_ros.model.nonlinear import NonlinearModel
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.robot.position import PositionOutcome

_NUMBERS = ("size", "variables", "linear", "constant", "smooth", "prox", "coupled", "nonlinear")


class DataHolder(Protocol):
    """Whatever holds an agent's data, as ``TeamMember`` does. Its methods raise InputError."""

    @property
    def live_data(self) -> LiveData: ...
    def set_data(self, /, **fields: Any) -> None: ...
    def set_spec(self, spec: AgentSpec) -> None: ...


class PositionFeed:
    """It runs the user's function, which may take long, so a node calls it in the background."""

    def __init__(self, holder: DataHolder, settings: RobotSettings) -> None:
        self._holder, self._settings, self._spec = holder, settings, holder.live_data.spec
        # The last that the problem has taken.
        self.position: Pose | None = None
        self._has_mattered, self._tried_at = not settings.avoids, -math.inf

    def put(self, pose: Pose, now: float) -> PositionOutcome | None:
        """Give the problem a position. Returns None if it does not need that."""
        data = self._fields(pose)
        try:
            if self.position and not self._matters(data, now):
                return None
            if self.position or self._settings.position in self._spec.fields():
                self._holder.set_data(**data)
            else:
                # Limits that a problem generated around a made-up position must go with it.
                self._holder.set_spec(self._spec.with_data(data))
        except Exception as error:  # The robot stops, whatever the user's function has raised.
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            return PositionOutcome(pose, now, f"the problem refuses the position: {cause}")
        self.position = pose
        is_parameter = all(field in self._holder.live_data.set_parameters for field in data)
        return PositionOutcome(pose, now, "", is_parameter)

    def set_spec(self, spec: AgentSpec) -> None:
        """Replace all the data but the position. Raises InputError."""
        if self.position:
            spec = spec.with_data(self._fields(self.position))
        self._spec = spec
        self._holder.set_spec(spec)

    def _fields(self, pose: Pose) -> dict[str, Any]:
        heading = {self._settings.heading: pose.yaw} if self._settings.heading else {}
        return {self._settings.position: np.array(pose.point), **heading}

    def _matters(self, data: Mapping[str, Any], now: float) -> bool:
        """Try a position now and then, until one first changes the problem."""
        if not self._has_mattered and abs(now - self._tried_at) >= CONTROL.probe_interval:
            self._tried_at, self._has_mattered = now, True
            old = self._holder.live_data.problem
            new = self._holder.live_data.changed(data).problem
            self._has_mattered = not all(
                _is_same(getattr(old, name), getattr(new, name)) for name in _NUMBERS
            )
        return self._has_mattered


def _is_same(old: Any, new: Any, depth: int = 12) -> bool:
    """Whether two structures are known to hold the same numbers. A user's function never is."""
    if old is new:
        return True
    if type(old) is not type(new) or not depth or callable(old):
        return False
    if isinstance(old, np.ndarray | np.generic | int | float | str):
        return bool(np.array_equal(old, new))
    if sparse.issparse(old):
        return bool(old.shape == new.shape and not (old != new).nnz)
    if isinstance(old, list | tuple):
        pairs = zip(old, new, strict=False)
        return len(old) == len(new) and all(_is_same(a, b, depth - 1) for a, b in pairs)
    if isinstance(old, Mapping):
        return _is_same(list(old.items()), list(new.items()), depth)
    if isinstance(old, NonlinearModel) or not hasattr(old, "__dict__"):
        return False
    # The parts of a term are labels for messages.
    return _is_same({**vars(old), "parts": ()}, {**vars(new), "parts": ()}, depth - 1)
