"""An agent's data while it runs: which fields can change, and what is accepted for them."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from dpda_ros.errors import InputError
from dpda_ros.model.problem import LocalProblem
from dpda_ros.scenario import user_code
from dpda_ros.scenario.spec import AgentSpec
from dpda_ros.scenario.suggest import suggestion
from dpda_ros.solver.layout import check_same_blocks

_CONTEXT = ("index", "count", "seed")


@dataclass(frozen=True)
class LiveData:
    """A spec and the problem built from it."""

    spec: AgentSpec
    problem: LocalProblem

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Each field that takes numbers, with its present value, or None if it has none yet."""
        function = user_code.find_model(self.spec.problem, self.spec.source.parent)
        named = [name for name in self.spec.parameters().named if name not in _CONTEXT]
        defaults = {name: inspect.signature(function).parameters[name].default for name in named}
        present = {**defaults, **self.spec.fields(), **self._built_in_data}
        return {name: value for name, value in present.items() if _takes_numbers(value)}

    @property
    def _built_in_data(self) -> Mapping[str, Any]:
        """A user's function may call a built-in one, whose fields are then not its own."""
        return {} if ":" in self.spec.problem else self.problem.data

    def shape(self, field: str) -> tuple[int, ...] | None:
        """The present shape of a field, or None if it has no value yet."""
        return None if self.fields[field] is None else np.shape(self.fields[field])

    def changed(self, changes: Mapping[str, Any]) -> LiveData:
        """The data with new values for some fields, or this object if they are not new."""
        new = {field: self._conform(field, value) for field, value in changes.items()}
        if all(np.array_equal(value, self.fields[field]) for field, value in new.items()):
            return self
        if new.keys() <= self._built_in_data.keys():
            # What a built-in problem generated stays as it is.
            return self.rebuilt(replace(self.spec, common={}, data={**self._built_in_data, **new}))
        return self.rebuilt(self.spec.with_data(new))

    def rebuilt(self, spec: AgentSpec) -> LiveData:
        """The data for a new spec. Raises InputError if what the agent shares would change."""
        problem = spec.build()
        check_same_blocks(self.problem, problem)
        return LiveData(spec, problem)

    def _conform(self, field: str, value: Any) -> Any:
        if field not in self.fields:
            hint = suggestion(field, list(self.fields))
            raise InputError(f"there is no numeric data field {field!r}{hint}")
        if value is None or not _takes_numbers(value):
            raise InputError(f"{field} takes numbers, not {value!r:.70}")
        new, old = np.array(value, dtype=np.float64), self.fields[field]
        if np.isnan(new).any():
            raise InputError(f"{field} holds NaN")
        # Infinity makes sense only for a bound, and only a field that has it is known to be one.
        if np.isinf(new).any() and (old is None or not np.isinf(old).any()):
            raise InputError(f"{field} holds an infinite number")
        if new.size == 1 and (old is None or np.ndim(old) == 0):
            return _like(new.item(), old)
        if old is not None and not _fits(new.shape, np.shape(old)):
            raise InputError(f"{field} has shape {np.shape(old)}, and cannot take {new.shape}")
        kind = np.asarray(new if old is None else old).dtype
        is_whole = kind.kind in "bi" and bool((np.abs(new) < 2**53).all())
        return new.astype(kind) if is_whole and np.array_equal(new.astype(kind), new) else new


def _takes_numbers(value: Any) -> bool:
    try:
        return value is None or np.asarray(value).dtype.kind in "biuf"
    except ValueError:
        return False


def _like(number: float, old: Any) -> Any:
    """A count stays an integer, so that the function can still use it as one."""
    if isinstance(old, bool) and number in (0, 1):
        return bool(number)
    is_whole = number.is_integer() and abs(number) < 2**53
    return int(number) if isinstance(old, Integral) and is_whole else number


def _fits(new: tuple[int, ...], old: tuple[int, ...]) -> bool:
    """The number of samples may change. One number would broadcast, and hide a mistake."""
    if len(new) != len(old) or new[1:] != old[1:]:
        return False
    return new == old or new[0] > (1 if len(new) == 1 else 0)
