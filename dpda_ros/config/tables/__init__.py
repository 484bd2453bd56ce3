"""Read data files as people save them, and refuse what could be read in two ways."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.config import limits
from dpda_ros.config.tables.delimited import Table, read_delimited
from dpda_ros.config.tables.g2o import read_g2o
from dpda_ros.config.tables.g2o_slam import read_slam_graph
from dpda_ros.config.tables.npy import is_npy, read_npy
from dpda_ros.config.text import read_text


def read_array(
    path: Path,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    is_for_slam: bool = False,
) -> Table:
    """The file's numbers, one-dimensional if it has one row or one column."""
    options, is_g2o = (columns, header, delimiter, decimal), path.suffix.lower() == ".g2o"
    if (is_g2o or is_npy(path)) and options != (None,) * 4:
        kind = "a g2o" if is_g2o else "an NPY"
        raise InputError(f"{path} is {kind} file, which takes no key but 'file'")
    if is_npy(path):
        table = Table(read_npy(path), [])
    else:
        text = read_text(path, limits.TABLE_BYTES).content
        with error_context(f"{path}: "):
            read_graph = read_slam_graph if is_for_slam else read_g2o
            table = read_graph(text) if is_g2o else read_delimited(text, *options)
    is_flat = table.array.ndim == 2 and 1 in table.array.shape
    return table._replace(
        array=table.array.ravel() if is_flat else table.array,
        warnings=[f"{path}: {text}" for text in table.warnings],
    )
