"""What goes to one neighbour in one exchange, and how it is cut into packets."""

from __future__ import annotations

import bisect
from collections.abc import Sequence

from dpda_ros.algorithms.method import PIECE, Halt, Message
from dpda_ros.protocol import codec
from dpda_ros.protocol.gather import Poll
from dpda_ros.protocol.link import WRAP, Link, ahead
from dpda_ros.protocol.session import Session
from dpda_ros.protocol.tree import Branch

# Bytes of poll rows in one exchange, unless the messages or the rows themselves are longer.
ROW_BUDGET = 1_100
_REPEAT_EVERY, _REPEAT_SUBTOTAL_EVERY = 3, 8
_LONG_PIECE = PIECE * (codec.MOST_BYTES // 8 // PIECE - 1)


def state_sections(messages: Sequence[Message], in_frames: bool) -> list[bytes]:
    sections = []
    piece = PIECE if in_frames else _LONG_PIECE
    for label, values in messages:
        if not codec.all_finite(values):
            raise Halt("failed", "the iterates diverged, or stopped being numbers")
        if len(values) <= piece:
            sections.append(codec.state_section(label, 0, values))
            continue
        for offset in range(0, len(values), piece):
            sections.append(codec.state_section(label, offset, values[offset : offset + piece]))
    return sections


def poll_sections(session: Session, link: Link, budget: int, turn: int) -> list[bytes]:
    """The rows that a neighbour lacks, of the poll that it is in."""
    latest = link.latest
    number, have = 0, 0
    if latest is not None and latest.view == session.view:
        number, have = latest.poll, link.have
    poll = session.poll if session.poll.number % WRAP == number else session.previous
    if poll.number % WRAP != number or not poll.have & ~have:
        return []
    if latest is None or link.is_lossy or ahead(latest.acknowledged, link.offered_until) >= 0:
        link.offered.clear()
    offered = link.offered.get(poll.number, 0)
    wanted = poll.have & ~(have | offered)
    if not wanted:
        return []
    # Every member starts somewhere else, and somewhere else each time.
    start = (session.rank + 1) * 2_654_435_761 * turn % 1_000_003
    if wanted & 1 and session.has_tree:
        start = 0  # The root's row lays out the next tree, which is shallow if that row is quick.
    chunks, bits, _ = poll.pick(wanted, budget, start)
    link.offered = {poll.number: offered | bits}
    link.offered_until = link.sequence + 1
    return _chunk_sections(poll, chunks)


def subtotal_sections(branch: Branch, link: Link, turn: int) -> list[bytes]:
    """For the parent, once it is in the same poll. Nothing confirms it, so it is repeated."""
    if link.latest is None or link.latest.poll != branch.subtotal.poll:
        return []
    is_due = branch.is_news or link.flags & codec.LOSSY or turn % _REPEAT_SUBTOTAL_EVERY == 0
    branch.is_news = False
    return [codec.subtotal_section(branch.subtotal)] if is_due else []


def blind_poll_sections(
    session: Session, peer: str, link: Link, budget: int, turn: int
) -> list[bytes]:
    """On a directed link nothing says what arrived. New rows go at once, and old ones in turn."""
    polls = [session.poll]
    # A member that has posted in this poll has all of the one before.
    if not session.poll.has(bisect.bisect_left(session.members, peer)):
        polls.insert(0, session.previous)
    link.offered = {poll.number: link.offered.get(poll.number, 0) for poll in polls}
    sections = []
    for poll in polls:
        wanted, start = poll.have & ~link.offered[poll.number], 0
        if not wanted and turn % _REPEAT_EVERY == 0:
            wanted, start = poll.have, link.chunk_cursors[poll.number % 2]
        if wanted:
            chunks, bits, after = poll.pick(wanted, budget, start)
            link.offered[poll.number] |= bits
            link.chunk_cursors[poll.number % 2] = after
            sections += _chunk_sections(poll, chunks)
    return sections


def _chunk_sections(poll: Poll, chunks: list[bytes]) -> list[bytes]:
    if sum(map(len, chunks)) <= ROW_BUDGET:
        return [codec.chunks_section(poll.number % WRAP, chunks)]
    return [codec.chunks_section(poll.number % WRAP, part) for part in _groups(chunks, ROW_BUDGET)]


def record_sections(records: list[bytes]) -> list[bytes]:
    return [codec.records_section(group) for group in _groups(records, ROW_BUDGET)]


def pack(sections: list[bytes], room: int) -> list[bytes]:
    """The bodies of as few packets as keep the sections in order."""
    whole = b"".join(sections)
    if len(whole) <= room:
        return [whole]
    return [b"".join(group) for group in _groups(sections, room)]


def _groups(parts: list[bytes], room: int) -> list[list[bytes]]:
    groups: list[list[bytes]] = []
    left = 0
    for part in parts:
        if not groups or len(part) > left:
            groups.append([])
            left = room
        groups[-1].append(part)
        left -= len(part)
    return groups
