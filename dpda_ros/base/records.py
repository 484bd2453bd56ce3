"""Dataclasses as JSON, and back with every type checked."""

from __future__ import annotations

import functools
import json
import math
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")
LONGEST_TEXT = 1000

_field_types = functools.cache(get_type_hints)


def to_json(value: Any) -> bytes:
    """Dataclasses and JSON's own types as compact JSON."""
    return json.dumps(value, default=vars, separators=(",", ":")).encode()


def from_json(text: bytes | str, kind: type[T]) -> T:
    """The dataclass in some JSON. Raises ValueError if a field has another type, or is too large.

    Unknown keys are ignored, since later releases may add some.
    """
    try:
        record: T = _checked(json.loads(text), kind)
    except (TypeError, OverflowError, RecursionError) as error:
        raise ValueError(error) from None
    return record


def _checked(value: Any, kind: Any) -> Any:
    if type(value) is not (dict if is_dataclass(kind) else get_origin(kind) or kind):
        raise ValueError(f"expected {kind}")
    if isinstance(value, list):
        (item,) = get_args(kind)
        return [_checked(each, item) for each in value]
    if isinstance(value, dict) and get_origin(kind):
        return {key: _checked(each, get_args(kind)[1]) for key, each in value.items()}
    if isinstance(value, dict):
        types = _field_types(kind)
        return kind(**{name: _checked(value[name], types[name]) for name in types.keys() & value})
    is_sensible = len(value) <= LONGEST_TEXT if kind is str else math.isfinite(value)
    if not is_sensible or (kind is int and not 0 <= value < 2**63):
        raise ValueError("a value is too large")
    return value
