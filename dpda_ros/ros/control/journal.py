"""Write a robot's journal of orders to its folder, outside the control loop."""

from __future__ import annotations

import os
from collections import deque
from pathlib import Path

from dpda_ros.base.errors import InputError
from dpda_ros.config.journal import JOURNAL_FILE, page_text, read_journal
from dpda_ros.config.saved_state import DamagedState
from dpda_ros.orders.office import JournalPage
from dpda_ros.report.files import write_whole
from dpda_ros.ros.background import BackgroundJobs
from dpda_ros.ros.runtime import Log

# Records that are appended before the file is written afresh, without those that are outdated.
_MOST_APPENDED = 2000


class JournalFile:
    """Reads the file when it is made. With no ``folder`` nothing is kept."""

    def __init__(self, folder: Path | None, name: str, log: Log) -> None:
        self._path, self._name, self._log = folder and folder / JOURNAL_FILE, name, log
        self._jobs, self._unwritten = BackgroundJobs(log), deque[JournalPage]()
        # Why the robot must stand, if its file cannot be trusted. That file is then left as it is.
        self.damage = ""
        self.content = JournalPage()
        try:
            self.content = read_journal(folder, name) if folder else self.content
        except DamagedState as error:
            self.damage = (
                f"{error}; to start afresh, unload the robot, delete it and restart the node"
            )
            log("error", self.damage)
        # The serial of the last page that is on disk, and why a later one is not.
        self.saved, self.failure = 0, ""
        # A start writes the file afresh too, since its last line may be torn.
        self._appended = _MOST_APPENDED

    def save(self, page: JournalPage | None) -> None:
        """Begin to write a page; or with None, to try again after a failure."""
        if page:
            self._unwritten.append(page)
        if (page or self.failure) and not self.damage:
            self._jobs.post("the journal of orders", self._write)

    def finish(self) -> None:
        """Wait until all is written."""
        self._jobs.finish()

    def _write(self) -> None:
        pages = [self._unwritten.popleft() for _ in range(len(self._unwritten))]
        for page in pages:
            self.content = self.content.followed_by(page)
            self._appended += 1 + len(page.records)
        try:
            if self._path and self._appended >= _MOST_APPENDED:
                write_whole(self._path, page_text(self._name, self.content))
                self._appended = 0
            elif self._path:
                self._append(self._path, "".join(page_text(self._name, page) for page in pages))
        except (InputError, OSError) as error:
            failure = f"it takes no part in orders while it cannot save them: {error}"
            if not self.failure:
                self._log("error", failure)
            self.failure, self._appended = failure, _MOST_APPENDED
        else:
            self.saved, self.failure = self.content.serial, ""

    def _append(self, path: Path, text: str) -> None:
        # A file that has been deleted is not made again here, since it would lack the rest.
        with open(os.open(path, os.O_WRONLY | os.O_APPEND), "wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
