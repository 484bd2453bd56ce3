"""An agent's data while it runs: which fields can change, and what is accepted for them."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import suggestion
from dpda_ros.config import user_code
from dpda_ros.config.spec import AgentSpec
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.solver.layout import check_same_blocks

_CONTEXT = ("index", "count", "seed", "floor_routes")


@dataclass(frozen=True)
class LiveData:
    """A spec and its problem. New data sets a parameter of its name, or else builds anew."""

    spec: AgentSpec
    problem: LocalProblem
    # The parameters that new data has set. They keep their values when the problem is built anew.
    set_parameters: frozenset[str] = frozenset()

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Each field that takes numbers, with its present value, or None if it has none yet."""
        function = user_code.find_model(self.spec.problem, self.spec.source.parent)
        named = [name for name in self.spec.parameters().named if name not in _CONTEXT]
        defaults = {name: inspect.signature(function).parameters[name].default for name in named}
        present = {**defaults, **self.spec.fields(), **self._built_in_data}
        present |= _plain(self._parameters)
        return {name: value for name, value in present.items() if _takes_numbers(value)}

    @property
    def _parameters(self) -> Mapping[str, Any]:
        return user_code.settable(self.problem, self.spec.problem)

    @property
    def _built_in_data(self) -> Mapping[str, Any]:
        """A user's function may call a built-in one, whose fields are then not its own."""
        return {} if ":" in self.spec.problem else self.problem.data

    def shape(self, field: str) -> tuple[int, ...] | None:
        """The present shape of a field, or None if it has no value yet."""
        return None if self.fields[field] is None else np.shape(self.fields[field])

    def changed(self, changes: Mapping[str, Any]) -> LiveData:
        """The data with new values for some fields, or this object if they are not new."""
        values = {name: value for name, value in changes.items() if name in self._parameters}
        try:
            problem = self.problem.with_parameters(values)
        except InputError:
            if not self._built_in_data:
                raise
            # A built-in problem's function can say better what is wrong.
            problem, values = self.problem, {}
        others = {n: self._conform(n, value) for n, value in changes.items() if n not in values}
        new = _plain({name: problem.parameters[name] for name in values})
        if not all(np.array_equal(value, self.fields[name]) for name, value in others.items()):
            return self._built(self._spec_with(new | others), values)
        return self if problem is self.problem else self._set(self._spec_with(new), problem, new)

    def rebuilt(self, spec: AgentSpec) -> LiveData:
        """The data for a new spec. Raises InputError if what the agent shares would change.

        Where only parameters differ, they are set, and the problem keeps its structure.
        """
        old = self.spec
        origins = [(s.problem, s.index, s.count, s.seed, s.source) for s in (old, spec)]
        if not self._parameters or origins[0] != origins[1]:
            return self._built(spec, ())
        given = spec.fields()
        changes = _differences(old.fields(), given)
        # What a built-in problem generates or assumes depends on the fields that it is given.
        if self._can_set(changes) and self._built_in_data.keys() <= given.keys():
            problem = self.problem.with_parameters(changes)
            return self._set(spec, problem, _plain({n: problem.parameters[n] for n in changes}))
        data = self._built(spec, changes.keys() & self._parameters.keys())
        changes = _differences(self._built_in_data, data._built_in_data)
        if self._built_in_data and self._can_set(changes):
            return replace(data, problem=self.problem.with_parameters(changes))
        return data

    def _can_set(self, changes: Mapping[str, Any]) -> bool:
        return all(name in self._parameters and new is not None for name, new in changes.items())

    def _set(self, spec: AgentSpec, problem: LocalProblem, new: Mapping[str, Any]) -> LiveData:
        data = LiveData(spec, problem, self.set_parameters.union(new))
        # Looking the function up again would cost more than setting the parameters did.
        vars(data)["fields"] = {**self.fields, **new}
        return data

    def _built(self, spec: AgentSpec, newly_set: Collection[str]) -> LiveData:
        problem = spec.build()
        check_same_blocks(self.problem, problem)
        names, given = self.set_parameters.union(newly_set), spec.fields()
        kept = {n: given[n] for n in problem.parameters if n in names and given.get(n) is not None}
        return LiveData(spec, problem.with_parameters(kept), frozenset(kept))

    def _spec_with(self, new: Mapping[str, Any]) -> AgentSpec:
        if new.keys() <= self._built_in_data.keys():
            # What a built-in problem generated stays as it is.
            return replace(self.spec, common={}, data={**self._built_in_data, **new})
        return self.spec.with_data(new)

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


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value if value.ndim else value.item() for name, value in values.items()}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The new value of each field that may have changed; None for one that is gone."""
    names = {**old, **new}
    return {name: new.get(name) for name in names if not _is_same(old.get(name), new.get(name))}


def _is_same(old: Any, new: Any) -> bool:
    if old is new:
        return True
    if sparse.issparse(old) and sparse.issparse(new):
        return old.shape == new.shape and not (old != new).nnz
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return old.keys() == new.keys() and not _differences(old, new)
    try:
        return bool(np.array_equal(old, new))
    except (TypeError, ValueError):
        return False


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
