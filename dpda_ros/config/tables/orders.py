"""Read a spreadsheet's table of orders. Its header names the columns, which may be in any order."""

from __future__ import annotations

import csv
import difflib
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import InputError, error_context, listed
from dpda_ros.config import limits
from dpda_ros.config.tables.cells import Decimals, tidy
from dpda_ros.config.tables.rows import Row
from dpda_ros.config.text import read_text

_KEYS = ("id", "at", "pickup", "dropoff", "load", "due", "needs")
_NUMBERS = ("at", "load", "due")
# Rows of titles and notes that may stand above the header.
_HEADER_WITHIN = 30
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# "1,5" is left out, since it may be one number.
_COORDINATES = re.compile(rf"[\[(]?\s*({_DECIMAL}(?:(?:[,;]?\s+|;){_DECIMAL}){{1,2}})\s*[\])]?")
_BRACKETED = re.compile(rf"\[({_DECIMAL}(?:,{_DECIMAL}){{1,2}})\]")


def read_order_table(path: Path) -> tuple[list[tuple[str, dict[str, Any]]], list[str]]:
    """Each row as a mapping, with where it stands; and warnings. Raises InputError."""
    text, is_guess = read_text(path, limits.ORDER_BYTES)
    with error_context(f"{path}: "):
        delimiter, header = _find_header(text)
        columns, warnings = _columns(header)
        rows = [row for row in _rows(text, delimiter) if row.number > header.number]
        if len(rows) > limits.MOST_ORDERS:
            raise InputError(f"it has over {limits.MOST_ORDERS:,} rows")
        warnings += _check_widths(rows, header, max(columns.values()))
        orders = _orders(rows, columns, delimiter)
    if is_guess and any(not str(each).isascii() for _, each in orders):
        warnings.append("it is not UTF-8, so its accented letters may be read wrongly")
    warnings += [] if rows else ["it has no orders"]
    entries = [(f"{path}, row {number}", each) for number, each in orders]
    return entries, [f"{path}: {text}" for text in warnings]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank or a comment, with their cells as they are written."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
    )
    number = 1
    try:
        for number, written in enumerate(reader, 1):
            cells = [cell.strip() for cell in written]
            if any(cells) and not (cells[0].startswith("# ") and not any(cells[1:])):
                yield Row(number, cells)
    except csv.Error:
        raise InputError(f"row {number + 1} has a stray quote, or a huge cell") from None


def _key_of(cell: str) -> str:
    """The name of a column, with no case, spaces or dashes, and no (s) for its unit."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[](s|sec|seconds)[)\]]$", "", cell.lower()))


def _find_header(text: str) -> tuple[str, Row]:
    found = []
    for delimiter in ",;\t|":
        try:
            top = islice(_rows(text, delimiter), _HEADER_WITHIN)
            header = next((row for row in top if "dropoff" in map(_key_of, row.cells)), None)
        except InputError:
            continue
        found += [(delimiter, header)] if header else []
    if not found:
        raise InputError(f"no header names a column dropoff; the columns are {', '.join(_KEYS)}")
    return max(found, key=lambda each: len(set(map(_key_of, each[1].cells)) & set(_KEYS)))


def _columns(header: Row) -> tuple[dict[str, int], list[str]]:
    """The index of each known column, and warnings of those that may have been meant as one."""
    columns: dict[str, int] = {}
    keys = [_key_of(cell) for cell in header.cells]
    for index, key in enumerate(keys):
        if key in _KEYS and columns.setdefault(key, index) != index:
            raise InputError(f"row {header.number}: two columns are called {key}")
    lacking, warnings = [key for key in _KEYS if key not in columns], []
    for cell, key in zip(header.cells, keys, strict=True):
        words = re.split(r"[\W_]+", cell.lower())
        like = [each for each in lacking if each in words or len(each) > 2 and each in key]
        like += difflib.get_close_matches(key[:40], lacking, 1, cutoff=0.75)
        if like and key not in _KEYS:
            warnings.append(f"the column {cell!r:.40} is left out; to use it, call it {like[0]}")
    if "pickup" in lacking:
        warnings.append("it has no column pickup, so every order is a visit")
    return columns, warnings


def _check_widths(rows: list[Row], header: Row, last_used: int) -> list[str]:
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, and the header has "
                f"{len(header.cells)}; put a cell with the delimiter in it between quotes"
            )
        if any("\n" in cell for cell in row.cells[:1]):
            raise InputError(f"row {row.number}: its first cell runs over several lines")
    short = [str(row.number) for row in rows if len(row.cells) <= last_used]
    return [f"the last cells are missing, and taken as empty, in row {listed(short)}"] * bool(short)


def _orders(
    rows: list[Row], columns: dict[str, int], delimiter: str
) -> list[tuple[int, dict[str, Any]]]:
    decimals, orders = Decimals(None, point_is_usual=delimiter != ";"), []
    for number, cells in rows:
        order: dict[str, Any] = {
            key: cells[index] for key, index in columns.items() if any(cells[index : index + 1])
        }
        for key in order.keys() & _NUMBERS:
            if not decimals.note(tidy(order[key]), number, columns[key] + 1):
                unit = "" if key == "load" else " of seconds"
                raise InputError(
                    f"row {number}: {key} must be a number{unit}, not {order[key]!r:.40}"
                )
        orders.append((number, order))
    try:
        decimals.settle()
    except InputError as error:
        cause = str(error).partition(" Beside")[0]
        raise InputError(f"{cause} Write numbers with no mark between thousands") from None
    for number, order in orders:
        for key, cell in order.items():
            if key in _NUMBERS:
                order[key] = decimals.read(tidy(cell), number, columns[key] + 1)
            elif key == "needs":
                skills = (each.strip(" '\"") for each in re.split(r"[,;|\n]", cell.strip("[]")))
                order[key] = list(filter(None, skills))
            elif key != "id":
                order[key] = place_in(cell)
    return orders


def place_in(text: str) -> str | list[float]:
    """The numbers of a place such as `2 3` or `[2, 3, 1.57]`; or else the text, as a name."""
    match = _COORDINATES.fullmatch(text) or _BRACKETED.fullmatch(text)
    return [float(each) for each in re.findall(_DECIMAL, match[1])] if match else text
