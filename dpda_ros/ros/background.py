"""A thread for all that waits for the solver or runs the user's code, so that control need not."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from dpda_ros.ros.runtime import Log


class BackgroundJobs:
    """Runs jobs one by one. A job that still waits is replaced by a newer one of its subject."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._waiting: dict[str, Callable[[], None]] = {}
        self._lock = threading.Lock()
        self._thread = ThreadPoolExecutor(1, "dpda data")

    def post(self, subject: str, job: Callable[[], None]) -> None:
        """Have ``job`` run, without waiting for it."""
        with self._lock:
            is_queued = subject in self._waiting
            self._waiting[subject] = job
        if not is_queued:
            self._thread.submit(self._run, subject)

    def finish(self) -> None:
        """Wait for all that has been posted."""
        self._thread.submit(lambda: None).result()

    def _run(self, subject: str) -> None:
        with self._lock:
            job = self._waiting.pop(subject)
        try:
            job()
        except Exception as error:  # The executor would swallow it.
            self._log("error", f"{subject} was not passed on: {type(error).__name__}: {error}")
