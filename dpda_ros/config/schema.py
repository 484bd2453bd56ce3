"""Check a YAML document against a JSON Schema, and name the line and the cause of a fault."""

from __future__ import annotations

from dpda_ros.base.settings import Rule, fault_of, types_of
from dpda_ros.base.suggest import nearest, suggestion
from dpda_ros.config.document import Document, KeyPath


def validate(document: Document, schema: Rule, keys: KeyPath = ()) -> None:
    """Check the part of the document at ``keys``, and raise InputError for the first fault.

    Values are converted to the types that the schema asks for, where that is possible. So an
    agent called `no` is a name, and `max_rounds: 1e4` is a whole number.
    """
    if document.root is None:
        raise document.error((), "the file is empty")
    _validate(document, keys, schema, {} if keys else schema["properties"])


def _validate(document: Document, keys: KeyPath, rule: Rule, top: dict[str, Rule]) -> None:
    """``top`` has the rules for the file's top level, to say where a misplaced key belongs."""
    if keys:
        _convert(document, keys, types_of(rule))
    value = document.get(keys)
    if fault := fault_of(value, rule):
        if keys[:1] == ("agents",) and len(keys) == 2 and isinstance(value, dict):
            fault = "must be a name. To give agents data, write each name as a key, with no dash"
        raise document.error(keys, fault)
    if isinstance(value, list) and "items" in rule:
        for index in range(len(value)):
            _validate(document, (*keys, index), rule["items"], top)
    if isinstance(value, dict):
        known = rule.get("properties", {})
        for key in value:
            inner = known.get(key, rule.get("additionalProperties"))
            if inner is False:
                hint = _where_it_belongs(key, list(known), keys, top)
                raise document.error((*keys, key), f"unknown key {key[:70]!r}{hint}")
            if inner:
                _validate(document, (*keys, key), inner, top)
        # Last, since a misspelt key also leaves the right one missing.
        for key in rule.get("required", ()):
            if key not in value:
                raise document.error(keys, f"the key {key!r} is missing")


def _convert(document: Document, keys: KeyPath, types: list[str]) -> None:
    value = document.get(keys)
    is_text = "string" in types and (value is not None or types == ["string"])
    if is_text and not isinstance(value, str | list | dict):
        spelling = document.spelling(keys)
        if spelling != "":
            document.put(keys, spelling or str(value))
    elif "integer" in types and isinstance(value, float) and value.is_integer():
        document.put(keys, int(value))


def _where_it_belongs(key: str, known: list[str], keys: KeyPath, top: dict[str, Rule]) -> str:
    if not nearest(key, known):
        for name in ("network", "solver"):
            if name in top and key in top[name]["properties"] and keys != (name,):
                return f"; it belongs under {name}"
        if key in top and keys:
            return "; it belongs at the top, with no indentation"
        if "data" in known and len(keys) == 2:
            return f"; the keys here are {', '.join(known)}, and data fields go under data"
    return suggestion(key, known)
