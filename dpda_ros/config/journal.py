"""The file in which a robot keeps what it knows of orders. It lies in the robot's folder.

Each line is sealed as in `saved_state.py`, and holds one page. Pages are only ever appended, so a
power cut can tear the last line alone, and nothing on that line had been confirmed or sent.
"""

from __future__ import annotations

import os
from pathlib import Path

from dpda_ros.config import limits
from dpda_ros.config.saved_state import DamagedState, sealed, unsealed
from dpda_ros.config.text import require_file
from dpda_ros.orders.office import JournalPage
from dpda_ros.orders.packet import member_of, record_of

JOURNAL_FILE = "dpda_orders.jsonl"
# The rest of a member's entry, which says what it is doing.
_NOT_SAVED = False, False, False, None, None, 0, list[int]()


def page_text(name: str, page: JournalPage) -> str:
    """One line of the file."""
    members = [each[:5] for each in page.members]
    return sealed(name, {"horizon": page.horizon, "orders": page.records, "members": members})


def read_journal(folder: Path, name: str) -> JournalPage:
    """All that the robot has saved, as one page. Raises DamagedState."""
    path, journal = folder / JOURNAL_FILE, JournalPage()
    if not os.path.lexists(path):
        return journal
    try:
        require_file(path, limits.TABLE_BYTES)
        *lines, _torn = path.read_bytes().split(b"\n")
        # The first line is written whole or not at all.
        if not lines:
            raise DamagedState(path)
        for line in lines:
            if (written := unsealed(line, path, name)) is None:
                return JournalPage()
            records = tuple(map(record_of, written["orders"]))
            members = tuple(member_of([*each, *_NOT_SAVED]) for each in written["members"])
            journal = journal.followed_by(
                JournalPage(0, float(written["horizon"]), records, members)
            )
    except DamagedState:
        raise
    except (OSError, ValueError, TypeError, KeyError):
        raise DamagedState(path) from None
    return journal
