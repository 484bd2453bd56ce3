"""Read YAML into plain values, within limits, remembering where each one stood."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.config import limits
from dpda_ros.config.text import read_text

KeyPath = tuple[Any, ...]

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null"), None),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys((".inf", "+.inf", "inf", "+inf"), math.inf),
    **dict.fromkeys(("-.inf", "-inf"), -math.inf),
    **dict.fromkeys((".nan", "nan"), math.nan),
}
_DIGITS = r"[0-9]+(?:_[0-9]{3})*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,16}")
_REAL = re.compile(rf"[-+]?(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_STANDARD_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|map|seq)")
_TOO_DEEP = f"the nesting is too deep; the limit is {limits.YAML_DEPTH} levels"


class SourceText(NamedTuple):
    """Where a value was written."""

    line: int
    # A scalar as it was written, unless it was in quotes.
    spelling: str | None = None


@dataclass
class Document:
    """A YAML file's values, with the line of each for messages. ``keys`` is a path into them."""

    path: Path
    root: Any = None
    # True where the file's code page is unknown, so that only its ASCII is certain.
    is_guess: bool = False
    warnings: list[str] = field(default_factory=list)
    # For each mapping and list by its id, where its entries stood. Numbers in lists are left out.
    places: dict[int, dict[Any, SourceText]] = field(default_factory=dict)
    # For each list of three by its id, whether a space follows each of its two commas.
    gaps: dict[int, list[bool]] = field(default_factory=dict)
    _column_orders: dict[Any, tuple[Path, list[str]]] = field(default_factory=dict)

    def get(self, keys: KeyPath) -> Any:
        """The value at ``keys``, or None."""
        value = self.root
        for key in keys:
            if value is not None:
                value = value.get(key) if isinstance(value, dict) else value[key]
        return value

    def put(self, keys: KeyPath, value: Any) -> None:
        """Replace the value at ``keys``."""
        self.get(keys[:-1])[keys[-1]] = value

    def warn(self, text: str) -> None:
        """Add a warning, unless it is there already."""
        if text not in self.warnings:
            self.warnings.append(text)

    def first_column_order(self, name: str, path: Path, order: list[str]) -> tuple[Path, list[str]]:
        """The first file that had these columns for the data field ``name``, and their order."""
        return self._column_orders.setdefault((name, frozenset(order)), (path, order))

    def spelling(self, keys: KeyPath) -> str | None:
        """The scalar at ``keys`` as it was written, or None if it was quoted or is no scalar."""
        place = self.places.get(id(self.get(keys[:-1])), {}).get(keys[-1])
        return place.spelling if place else None

    def where(self, keys: KeyPath) -> str:
        """The file, line and dotted path of ``keys``, as the start of a message."""
        line = ""
        for depth, key in enumerate(keys):
            if place := self.places.get(id(self.get(keys[:depth])), {}).get(key):
                line = f", line {place.line}"
        return f"{self.path}{line}: {_dotted(keys)}" if keys else str(self.path)

    def error(self, keys: KeyPath, text: str) -> InputError:
        """An InputError that says ``text`` about the value at ``keys``."""
        return InputError(f"{self.where(keys)}: {text}")

    def errors_at(self, *keys: Any) -> AbstractContextManager[None]:
        """A context in which an InputError gets the file and the line of ``keys``."""
        return error_context(f"{self.where(keys)}: ")


def read_yaml(path: Path) -> Document:
    """Read a YAML file. Keys are always text. As in YAML 1.2, 1e-4 is a number and 010 is ten."""
    content, is_guess = read_text(path, limits.YAML_BYTES)
    # Text copied from a web page is indented with spaces that do not break.
    content = content.replace("\u00a0", " ")
    content = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", content)
    try:
        events = yaml.parse(content, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return _Builder(path, events).build(is_guess)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, content)}") from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character) if isinstance(error.character, int) else error.character
        line = content.count("\n", 0, content.find(character)) + 1
        raise InputError(f"{path}, line {line}: YAML does not allow {character!r}") from None


class _Builder:
    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path, self._events = path, events
        self._places: dict[int, dict[Any, SourceText]] = {}
        self._gaps: dict[int, list[bool]] = {}
        # Each anchor's value, spelling, number of values and depth.
        self._anchors: dict[str, tuple[Any, str | None, int, int]] = {}
        self._count = self._deepest = 0

    def build(self, is_guess: bool) -> Document:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value, _ = self._value(event, ())
                if value is not None and root is not None:
                    raise self._error(event, (), "a second document starts here; remove the ---")
                root = root if value is None else value
        return Document(self._path, root, is_guess, places=self._places, gaps=self._gaps)

    def _value(self, event: Any, keys: KeyPath) -> tuple[Any, str | None]:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, keys, f"*{event.anchor} has no complete anchor above it")
            value, spelling, count, depth = self._anchors[event.anchor]
            self._check_limits(event, keys, count, depth)
            return value, spelling
        if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            raise self._error(event, keys, f"the tag {event.tag} is not allowed")
        count, deepest, self._deepest = self._count, self._deepest, 0
        self._check_limits(event, keys, 1, 0)
        spelling = None
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(keys)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(keys)
        elif event.tag.endswith("str") if event.tag else event.style:
            value = event.value
        else:
            value, spelling = _scalar(event.value), event.value
            if value != value:
                raise self._error(event, keys, "is NaN, not a number")
        if event.anchor:
            depth = self._deepest - len(keys)
            self._anchors[event.anchor] = (value, spelling, self._count - count, depth)
        self._deepest = max(deepest, self._deepest)
        return value, spelling

    def _list(self, keys: KeyPath) -> list[Any]:
        items: list[Any] = []
        places, gaps, ended_at = {}, [], 0
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if 0 < len(items) < 3:
                gaps.append(event.start_mark.index > ended_at + 1)
            ended_at = event.end_mark.index
            value, spelling = self._value(event, (*keys, len(items)))
            # A row of numbers has the line of its list, which saves much memory.
            if type(value) not in (int, float) or spelling != str(value) and len(items) < 2:
                places[len(items)] = SourceText(event.start_mark.line + 1, spelling)
            items.append(value)
        self._places[id(items)] = places
        if len(items) == 3:
            self._gaps[id(items)] = gaps
        return items

    def _mapping(self, keys: KeyPath) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        places = self._places[id(entries)] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._key(event, keys)
            if key in places:
                cause = f"the key {key!r} is repeated; it is on line {places[key].line} too"
                raise self._error(event, keys, cause)
            entries[key], spelling = self._value(next(self._events), (*keys, key))
            places[key] = SourceText(event.start_mark.line + 1, spelling)
            if spelling == "" and key.isdigit() and len(entries) > 1 and keys[-1:] != ("agents",):
                cause = f"{key} stands alone after a comma; write decimals with a point"
                raise self._error(event, keys, cause)
            if spelling == "" and ":" in key:
                raise self._error(event, keys, f"{key!r} needs a space after the colon")
        if "<<" in entries:
            merged = entries.pop("<<")
            for source in merged if isinstance(merged, list) else [merged]:
                if not isinstance(source, dict):
                    raise self._error(event, keys, "<< needs a mapping, or a list of them")
                for key in [key for key in source if key not in entries]:
                    entries[key], places[key] = source[key], self._places[id(source)][key]
        return entries

    def _key(self, event: Any, keys: KeyPath) -> str:
        if isinstance(event, yaml.CollectionStartEvent):
            raise self._error(event, keys, "a key must be a name, not a list or a mapping")
        if isinstance(event, yaml.ScalarEvent) and not event.anchor:
            self._check_limits(event, keys, 1, 0)
            return str(event.value)
        value, spelling = self._value(event, keys)
        if spelling is None and not isinstance(value, str):
            raise self._error(event, keys, "a key must be a name, not a list or a mapping")
        return value if spelling is None else spelling

    def _check_limits(self, event: Any, keys: KeyPath, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, len(keys) + depth)
        if self._deepest > limits.YAML_DEPTH:
            raise self._error(event, keys[:4], _TOO_DEEP)
        if self._count > limits.YAML_VALUES:
            cause = (
                f"too many values; the limit is {limits.YAML_VALUES:,}, with each alias expanded. "
                "Put large arrays in CSV or NPY files"
            )
            raise self._error(event, keys[:4], cause)

    def _error(self, event: Any, keys: KeyPath, text: str) -> InputError:
        where = f"{self._path}, line {event.start_mark.line + 1}"
        return InputError(f"{where}: {_dotted(keys)}: {text}" if keys else f"{where}: {text}")


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = text.replace("\u2212", "-")
    if len(number) > 400:
        return text
    if _INTEGER.fullmatch(number) and abs(int(number)) < 2**63:
        return int(number)
    if _REAL.fullmatch(number):
        return float(number)
    return int(number, 16) if _HEXADECIMAL.fullmatch(number) else text


def _dotted(keys: KeyPath) -> str:
    parts = (f"[{key}]" if isinstance(key, int) else f".{key:.70}" for key in keys)
    return "".join(parts).removeprefix(".")


def _explain(error: yaml.MarkedYAMLError, content: str) -> str:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    line = "".join(content.split("\n")[number : number + 1])
    cause = f"this is not valid YAML: {error.problem}"
    if re.match(r" *\t", line):
        cause = "YAML is indented with spaces, and this line has a tab"
    elif "nesting depth" in str(error.problem):
        # Newer parsers look ahead, and meet their own limit before we meet ours.
        cause = _TOO_DEEP
    elif error.context and error.context_mark and error.context_mark.line != number:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    return f"line {number + 1}: {cause}"
