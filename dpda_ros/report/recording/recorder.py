"""Record a drive to a file, on a thread of its own, so that a slow disk holds up no robot."""

from __future__ import annotations

import itertools
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from dpda_ros.base.errors import InputError
from dpda_ros.report import files
from dpda_ros.report.recording.bag import BagWriter, require_mcap
from dpda_ros.report.recording.encoder import SceneEncoder
from dpda_ros.world.scene import Scene

SUFFIX = ".mcap"
# Seconds between two flushes, which is the most that a kill can lose.
_FLUSH_EVERY = 1.0
_MOST_QUEUED = 400


def recording_path(name: str) -> Path:
    """The file for a new recording. Raises InputError if it cannot be written."""
    require_mcap()
    path = Path(os.path.expanduser(name))
    if path.suffix != SUFFIX:
        raise InputError(f"a recording's name ends in {SUFFIX}, unlike {name!r:.200}")
    files.writable_folder(path.parent, [path.name])
    return path


class Recorder:
    """The file is made with the first scene. One that is there already is renamed.

    If the disk lags, scenes are dropped, unless the drive ``may_wait``, as on a virtual clock.
    """

    def __init__(
        self, path: Path, title: str, frame: str, may_wait: bool, warn: Callable[[str], None]
    ) -> None:
        self._path, self._title, self._frame = path, title, frame
        self._may_wait, self._warn = may_wait, warn
        self._scenes: queue.Queue[Scene | None] = queue.Queue(_MOST_QUEUED)
        self._dropped = 0
        self.is_whole = False
        self._thread = threading.Thread(target=self._run, name="dpda recorder", daemon=True)
        self._thread.start()

    def add(self, scene: Scene) -> None:
        """Take the next scene."""
        try:
            self._scenes.put(scene, block=self._may_wait)
        except queue.Full:
            self._dropped += 1

    def close(self) -> None:
        """Write the rest, and finish the file."""
        self._scenes.put(None)
        self._thread.join()
        if self._dropped:
            self._warn(f"the recording lacks {self._dropped:,} moments, since it fell behind")

    def _run(self) -> None:
        scenes = iter(self._scenes.get, None)
        try:
            if first := next(scenes, None):
                with self._open() as file:
                    self._write(file, itertools.chain([first], scenes))
                self.is_whole = True
            else:
                self._warn("nothing was recorded, since no robot had a pose")
        except Exception as error:  # Whatever it is, the drive goes on.
            cause = getattr(error, "strerror", None) or repr(error)
            with suppress(OSError):
                self._warn(f"the recording {self._path} ends here: {cause}")
        for _ in scenes:
            pass

    def _open(self) -> BinaryIO:
        path = self._path
        if os.path.lexists(path):
            names = (path.with_suffix(f".{number}{SUFFIX}") for number in itertools.count(1))
            path.rename(older := next(name for name in names if not os.path.lexists(name)))
            self._warn(f"{path} was there already, and is now {older.name}")
        return path.open("xb")

    def _write(self, file: BinaryIO, scenes: Iterable[Scene]) -> None:
        bag, flushed_at = BagWriter(file), -math.inf
        encoder = SceneEncoder(bag, self._title, self._frame, time.time_ns())
        for scene in scenes:
            encoder.add(scene)
            if time.monotonic() - flushed_at > _FLUSH_EVERY:
                bag.flush()
                flushed_at = time.monotonic()
        encoder.finish()
