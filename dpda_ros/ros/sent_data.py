"""Keep the data that topics have brought, so that a restart does not silently lose it."""

from __future__ import annotations

import hashlib
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError, listed
from dpda_ros.config.saved_state import DATA_FILE, read_sealed, sealed
from dpda_ros.config.spec import AgentSpec
from dpda_ros.report.files import write_whole
from dpda_ros.ros.background import BackgroundJobs
from dpda_ros.ros.runtime import Log

# Of a larger field only the name is kept, so that a stream of them does not wear the disk out.
_MOST_NUMBERS = 1000
# The least seconds between two writes.
_INTERVAL = 1.0


class SentData:
    """``left_out`` is a field that the node itself sets anew, such as the position."""

    def __init__(self, folder: Path, spec: AgentSpec, log: Log, left_out: str = "") -> None:
        self._path, self._name, self._log, self._left_out = (
            folder / DATA_FILE,
            spec.name,
            log,
            left_out,
        )
        self._fields: dict[str, Any] = {}
        self._jobs, self._written_at, self._has_warned = BackgroundJobs(log), -math.inf, False
        self._source = ""
        with suppress(OSError):
            self._source = hashlib.sha256(spec.source.read_bytes()).hexdigest()

    def note(self, fields: Mapping[str, Any]) -> None:
        """Take fields that were accepted. They are written soon, on another thread."""
        plain = {
            name: np.asarray(value).tolist() if np.size(value) <= _MOST_NUMBERS else None
            for name, value in fields.items()
            if name != self._left_out
        }
        if any(name not in self._fields or self._fields[name] != plain[name] for name in plain):
            self._fields = {**self._fields, **plain}
            self._jobs.post("the new data", self._write)

    def recall(self, set_data: Callable[..., None] | None) -> None:
        """Pass the last run's data to ``set_data``. Warn of all that the file's values replace."""
        try:
            saved = read_sealed(self._path, self._name) or {"fields": {}}
        except InputError as error:
            self._log("warning", f"any data that was sent before the restart is lost: {error}")
            return
        fields = {name: value for name, value in saved["fields"].items() if value is not None}
        # A file that has been edited since is the newer word.
        if set_data and fields and saved["source"] == self._source:
            with suppress(InputError):
                set_data(**fields)
                self._fields = fields
                self._log("info", f"resuming the data that was sent for {listed(list(fields))}")
        if lost := [name for name in saved["fields"] if name not in self._fields]:
            text = "is not used after the restart; the file's values are"
            self._log("warning", f"the data that was sent for {listed(lost)} {text}")
        if not self._fields:
            self.forget()

    def forget(self) -> None:
        """Go back to the file's data."""
        self._jobs.finish()
        self._fields = {}
        with suppress(OSError):
            self._path.unlink()

    def _write(self) -> None:
        time.sleep(max(self._written_at + _INTERVAL - time.monotonic(), 0.0))
        self._written_at = time.monotonic()
        content = {"source": self._source, "fields": self._fields}
        try:
            write_whole(self._path, sealed(self._name, content))
        except InputError as error:
            if not self._has_warned:
                self._log("warning", f"the data that was sent will not survive a restart: {error}")
            self._has_warned = True
