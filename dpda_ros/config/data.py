"""Turn a `data` section into what the problem function gets."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from dpda_ros.base.settings import (
    section,
)
from dpda_ros.config import schema
from dpda_ros.config.document import Document, KeyPath
from dpda_ros.config.tables import read_array
from dpda_ros.config.tables.rows import DELIMITERS
from dpda_ros.config.text import TABLE_SUFFIXES, locate

_FILE = section(
    {
        "file": {"description": "A CSV, TSV, NPY or g2o file beside this one.", "type": "string"},
        "columns": {
            "description": "The columns to read, by their header or their number from 1.",
            "type": "array",
            "minItems": 1,
            "items": {"type": ["string", "integer"], "minimum": 1},
        },
        "header": {"description": "Whether the first row is a header.", "type": "boolean"},
        "delimiter": {"enum": list(DELIMITERS)},
        "decimal": {"description": "The decimal mark.", "enum": [".", ","]},
    }
)
DATA = {
    "description": "Keyword arguments for the problem function.",
    "type": ["object", "null"],
    # For editors. A file may stand at any depth, so it is checked where it is read.
    "additionalProperties": {"if": {"type": "object", "required": ["file"]}, "then": _FILE},
}
# Unquoted text that was surely meant as numbers: "2,5", "1 2", "1/3", "30%", "(0, 1)".
_MISTYPED_NUMBER = re.compile(r"[-+\u2013\u2212(.\s]*\d[-+\u2013\u2212\d\s.,;%()/*^'eE]*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_data(document: Document, keys: KeyPath) -> dict[str, Any]:
    """The mapping at ``keys``, with numeric lists and files turned into arrays at any depth."""
    return {name: _value(document, (*keys, name)) for name in document.get(keys) or {}}


def _value(document: Document, keys: KeyPath) -> Any:
    value = document.get(keys)
    if isinstance(value, dict):
        return _file(document, keys) if "file" in value else _mapping(document, keys)
    if isinstance(value, list):
        return _list(document, keys)
    if value is None and document.spelling(keys) == "":
        raise document.error(keys, "has no value")
    if isinstance(value, str):
        _check_text(document, keys, value)
    return value


def _mapping(document: Document, keys: KeyPath) -> dict[str, Any]:
    (key, value), *others = document.get(keys).items() or [("", None)]
    if not others and isinstance(value, str) and value.lower().endswith(TABLE_SUFFIXES):
        raise document.error((*keys, key), f"unknown key {key!r}; did you mean 'file'?")
    return read_data(document, keys)


def _list(document: Document, keys: KeyPath) -> Any:
    written = document.get(keys)
    numbers = sum(type(item) in (int, float) for item in written)
    if numbers == len(written) or all(isinstance(item, bool) for item in written):
        return np.array(written)
    items = [_value(document, (*keys, index)) for index in range(len(written))]
    for index, item in enumerate(written):
        is_stray = type(item) not in (int, float) and document.spelling((*keys, index)) is not None
        if is_stray and 2 * numbers >= len(written) and (numbers > 1 or not isinstance(item, str)):
            spelling = document.spelling((*keys, index))
            raise document.error((*keys, index), f"{spelling!r:.70} is not a number")
    if not all(isinstance(item, np.ndarray | int | float) for item in items):
        return items
    for index, item in enumerate(items):
        if np.shape(item) != np.shape(items[0]):
            # Files may differ in their shapes.
            if any(isinstance(entry, dict) for entry in written):
                return items
            shapes = f"this one has shape {np.shape(item)}, and the first {np.shape(items[0])}"
            raise document.error((*keys, index), f"the rows differ in length: {shapes}")
    return np.array(items)


def _check_text(document: Document, keys: KeyPath, text: str) -> None:
    if document.is_guess and not text.isascii():
        cause = f"the text {text!r:.70} depends on the file's code page; save the file as UTF-8"
        raise document.error(keys, cause)
    is_quoted = document.spelling(keys) is None
    if not is_quoted and _MISTYPED_NUMBER.fullmatch(text) and not _DATE.fullmatch(text):
        cause = (
            f"{text!r:.70} is not a number. Write decimals with a point, as in 2.5, and lists "
            "with commas, as in [1, 2]. If it is text, put it in quotes"
        )
        raise document.error(keys, cause)


def _file(document: Document, keys: KeyPath) -> Any:
    schema.validate(document, _FILE, keys)
    options = dict(document.get(keys))
    path = locate(options.pop("file"), document.path.parent)
    with document.errors_at(*keys):
        array, warnings, names = read_array(path, **options, is_for_slam=_is_slam(document, keys))
    for text in warnings:
        document.warn(text)
    if names and "columns" not in options:
        _check_column_order(document, keys, path, names)
    return array


def _is_slam(document: Document, keys: KeyPath) -> bool:
    """Whether the field is for that problem: the agent's own, or else the file's."""
    sections = (document.get(keys[:end]) for end in range(len(keys) - 1, -1, -1))
    named = (each["problem"] for each in sections if isinstance(each, dict) and "problem" in each)
    return next(named, None) == "slam"


def _check_column_order(
    document: Document, keys: KeyPath, path: Path, names: tuple[str, ...]
) -> None:
    """Columns are read by position, so two robots' files for one field must not swap them."""
    order = [name.casefold() for name in names]
    other, theirs = document.first_column_order(keys[-1], path, order)
    if theirs != order:
        cause = (
            f"{path} has the columns of {other} in another order. "
            "Beside the file's name, list them in the order wanted, as in columns: [x, y]"
        )
        raise document.error(keys, cause)
