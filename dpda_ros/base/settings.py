"""Declare a setting once, as a field of a frozen dataclass.

The field's type, default, description and bounds give its rule, which is written in JSON Schema.
The checks of files, of arguments and of ROS parameters, and the schema for editors, all read it.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import MISSING, field, fields, is_dataclass
from numbers import Integral, Real
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from dpda_ros.base.errors import InputError
from dpda_ros.base.suggest import suggestion

Rule = dict[str, Any]

_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
# For each type of JSON Schema, its Python type and its name in a message.
_TYPES: dict[str, tuple[type, str]] = {
    "object": (dict, "a mapping of keys to values"),
    "array": (list, "a list"),
    "string": (str, "text"),
    "integer": (Integral, "a whole number"),
    "number": (Real, "a number"),
    "boolean": (bool, "true or false"),
    "null": (type(None), ""),
}
# The ends of the keywords that bound a length, as in minItems and maxLength.
_LENGTHS: dict[type, str] = {dict: "Properties", list: "Items", str: "Length"}
_annotations = functools.cache(get_type_hints)


def setting(default: Any, description: str, *, wanted: str = "", **rule: Any) -> Any:
    """A field that users may set. A default of ``...`` makes it required.

    ``rule`` holds JSON Schema's keywords, such as ``minimum`` and ``enum``. ``wanted`` may say
    what a valid value is, for a message about an argument.
    """
    metadata = {"rule": {"description": description, **rule}, "wanted": wanted}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=MISSING if default is ... else default, metadata=metadata)


@functools.cache
def rules_of(settings_class: type) -> Mapping[str, Rule]:
    """The rule for each field of a dataclass that was declared with ``setting``."""
    annotations, rules = _annotations(settings_class), {}
    for each in fields(settings_class):
        if "rule" in each.metadata:
            rules[each.name] = {**_rule_for(annotations[each.name]), **each.metadata["rule"]}
            if type(each.default) in _JSON_TYPES:
                rules[each.name]["default"] = each.default
    return rules


def section(rules: Mapping[str, Rule], *required: str) -> Rule:
    """The rule for a mapping with these keys and no others."""
    return {
        "type": "object",
        "required": list(required),
        "additionalProperties": False,
        "properties": dict(rules),
    }


def or_empty(rule: Rule) -> Rule:
    """The rule, which now also lets a key stand with no value."""
    return {**rule, "type": [*types_of(rule), "null"]}


def without(rules: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """The rules for all settings but these."""
    return {name: rule for name, rule in rules.items() if name not in names}


def typed_values(settings_class: type, written: Mapping[str, Any]) -> dict[str, Any]:
    """The values in ``written`` that are fields of the class, as the types of those fields."""
    annotations = _annotations(settings_class)
    return {k: _typed(annotations[k], value) for k, value in written.items() if k in annotations}


def check_values(settings_class: type, values: Mapping[str, Any]) -> None:
    """Check settings that come from Python, a flag or a ROS parameter. Raises InputError."""
    rules = rules_of(settings_class)
    for each in fields(settings_class):
        if each.name not in rules or each.name not in values:
            continue
        rule, value = rules[each.name], values[each.name]
        if isinstance(value, list | tuple):
            faults = [fault_of(list(value), rule)]
            faults += [fault_of(item, rule.get("items", {})) for item in value]
        else:
            faults = [fault_of(value, rule)]
        for fault in filter(None, faults):
            if wanted := each.metadata["wanted"]:
                fault = f"must be {wanted}, not {value!r}"
            raise InputError(f"{each.name} {fault}")


def fault_of(value: Any, rule: Rule) -> str:
    """How the value breaks the rule, or "". The entries of a list or mapping are not looked at."""
    if "enum" in rule:
        if value in rule["enum"] and not isinstance(value, bool):
            return ""
        choices = [str(choice) for choice in rule["enum"]]
        hint = "; write it with no quotes" if value in choices else suggestion(str(value), choices)
        return f"cannot be {_shown(value)}{hint}"
    if not (types := types_of(rule)):
        return ""
    if not any(_has_type(value, name) for name in types):
        kinds = " or ".join(_TYPES[name][1] for name in types if name != "null")
        return f"must be {kinds}, not {_shown(value)}{_number_hint(value, types)}"
    if _has_type(value, "number"):
        return _number_fault(value, rule)
    return _length_fault(value, rule) if type(value) in _LENGTHS else ""


def types_of(rule: Rule) -> list[str]:
    """The JSON types that the rule allows. Empty if it names none."""
    types = rule.get("type", [])
    return [types] if isinstance(types, str) else types


def _without_none(annotation: Any) -> Any:
    """In ``X | None``, None stands for a setting that was left out."""
    return get_args(annotation)[0] if isinstance(annotation, UnionType) else annotation


def _rule_for(annotation: Any) -> Rule:
    kind = _without_none(annotation)
    if isinstance(kind, type) and is_dataclass(kind):
        return section(rules_of(kind))
    if get_origin(kind) is Mapping:
        return {"type": "object", "additionalProperties": _rule_for(get_args(kind)[1])}
    if get_origin(kind) is tuple:
        items = get_args(kind)
        length = {} if items[-1] is ... else {"minItems": len(items), "maxItems": len(items)}
        return {"type": "array", "items": _rule_for(items[0]), **length}
    if hasattr(kind, "_fields"):
        # A named tuple of numbers, such as a pose.
        return {"type": "array", "items": _rule_for(float), "maxItems": len(kind._fields)}
    return {} if kind is Any else {"type": _JSON_TYPES[kind]}


def _typed(annotation: Any, value: Any) -> Any:
    kind = _without_none(annotation)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**typed_values(kind, value))
    if get_origin(kind) is Mapping:
        return {key: _typed(get_args(kind)[1], item) for key, item in (value or {}).items()}
    if get_origin(kind) is tuple:
        return tuple(_typed(get_args(kind)[0], item) for item in value or ())
    return kind(*map(float, value)) if hasattr(kind, "_fields") and value else value


def _has_type(value: Any, name: str) -> bool:
    # To Python, True is a number.
    return name == "boolean" if isinstance(value, bool) else isinstance(value, _TYPES[name][0])


def _number_fault(value: float, rule: Rule) -> str:
    if not -math.inf < value < math.inf:
        return f"must be finite, not {value}"
    if value < rule.get("minimum", -math.inf):
        bound = f"at least {rule['minimum']:,}"
    elif value <= rule.get("exclusiveMinimum", -math.inf):
        bound = f"above {rule['exclusiveMinimum']:,}"
    elif value > rule.get("maximum", math.inf):
        bound = f"at most {rule['maximum']:,}"
    elif value >= rule.get("exclusiveMaximum", math.inf):
        bound = f"below {rule['exclusiveMaximum']:,}"
    else:
        return ""
    return f"must be {bound}, not {_shown(value)}"


def _length_fault(value: Any, rule: Rule) -> str:
    keyword = _LENGTHS[type(value)]
    least, most = rule.get(f"min{keyword}", 0), rule.get(f"max{keyword}", math.inf)
    if least <= len(value) <= most:
        return ""
    if least == 1 and not value:
        return "must not be empty"
    bound = f"at least {least:,}" if len(value) < least else f"at most {most:,}"
    unit = "characters" if isinstance(value, str) else "entries"
    return f"must have {bound} {unit}, not {len(value):,}"


def _number_hint(value: Any, types: list[str]) -> str:
    if isinstance(value, str) and ("number" in types or "integer" in types):
        if re.fullmatch(r"[-+]?\d+,\d+", value):
            return "; write decimals with a point, and no mark between thousands"
        if re.match(r"[-+.]?\d", value):
            return "; write it with no quotes and no unit"
    return ""


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    if value is None or isinstance(value, bool):
        return {None: "empty", True: "true", False: "false"}[value]
    return f"{value!r:.70}"
