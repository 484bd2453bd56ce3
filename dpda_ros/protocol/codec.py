"""The packet format: a fixed header, the sender's name, typed sections, and a seal.

Everything is little-endian. The seal covers the receiver's name too. It is a CRC-32, or a
truncated HMAC-SHA256 where the team has a key.
"""

from __future__ import annotations

import hashlib
import hmac
import math
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpda_ros.errors import PeerError
from dpda_ros.model.functions import Vector

VERSION = 2
MOST_BYTES = 60_000
# With the headers of DDS, UDP and IP this still fits one Ethernet or Wi-Fi frame.
FRAME_BYTES = 1_280

# The header's flags.
HEARS_YOU, ENDED, RESTING, KEYED, LOSSY, LAST = 1, 2, 4, 8, 16, 32

_MAGIC = b"DA"
_PREFIX = struct.Struct("<2sBI")
_HEADER = struct.Struct("<BQQIIfIQIIB")
_SECTION = struct.Struct("<BH")
_STATE = struct.Struct("<QI")
_STATE_SECTION = struct.Struct("<BHQI")
_CHUNK = struct.Struct("<HBB")
_SIZED_CHUNK = struct.Struct("<HHBB")
_POLL = struct.Struct("<I")
_SUBTOTAL = struct.Struct("<IBH")
_RECORD = struct.Struct("<IQBfB")
# The name follows its length.
_NAME_AT = _PREFIX.size + _HEADER.size + 1
_STATE_KIND, _CHUNKS_KIND, _HAVE_KIND, _RECORDS_KIND, _SUBTOTAL_KIND = range(5)
_FLOAT = np.dtype("<f8")
_MAC_BYTES = 16
# The CRC-32 of any bytes that end in their own CRC-32.
_SOUND_CRC = 0x2144DF1C
# A named tuple's own constructor is a Python function, and every packet would call several.
_new = tuple.__new__


class Header(NamedTuple):
    flags: int
    incarnation: int
    # The receiver's incarnation and last packet as the sender knows them, and how many seconds
    # ago that packet came. They prove that this one is no replay, and time the round trip.
    echo: int
    sequence: int
    acknowledged: int
    held: float
    # A logical clock that neighbours keep in step.
    step: int
    view: int
    poll: int
    # Tells apart the solves that different incarnations have started in one view.
    digest: int
    # 0 for the problem itself, and more for a probe.
    phase: int


# A method's message, or a piece of it: the label, the piece's offset, and the values.
State = tuple[int, int, Vector]


class Record(NamedTuple):
    """What the roster says of one agent."""

    name: str
    version: int = 0
    incarnation: int = 0
    flags: int = 0
    # Seconds for which this agent asks the team to wait for a silent member.
    pause: float = 0.0


class Subtotal(NamedTuple):
    """The evidence of some members in one poll, added up."""

    poll: int
    phase: int
    members: int
    summary: bytes


# A piece of one member's row in a poll: its rank, the piece's index, the last index, and the
# encoded piece, which is passed on as it came.
Chunk = tuple[int, int, int, bytes]


class Packet(NamedTuple):
    sender: str
    header: Header
    states: list[State]
    chunks: list[tuple[int, list[Chunk]]]
    # A bit for each chunk of the header's poll that the sender has.
    have: int | None
    records: list[Record]
    subtotal: Subtotal | None


def state_section(label: int, offset: int, values: Vector) -> bytes:
    body = np.asarray(values, _FLOAT).tobytes()
    return _STATE_SECTION.pack(_STATE_KIND, _STATE.size + len(body), label, offset) + body


def encode_chunk(rank: int, index: int, last: int, body: bytes) -> bytes:
    return _SIZED_CHUNK.pack(_CHUNK.size + len(body), rank, index, last) + body


def chunk_body(encoded: bytes) -> bytes:
    return encoded[2 + _CHUNK.size :]


def chunks_section(poll: int, chunks: Sequence[bytes]) -> bytes:
    return _section(_CHUNKS_KIND, _POLL.pack(poll) + b"".join(chunks))


def have_section(bits: int) -> bytes:
    return _section(_HAVE_KIND, bits.to_bytes((bits.bit_length() + 7) // 8, "little"))


def subtotal_section(subtotal: Subtotal) -> bytes:
    return _section(_SUBTOTAL_KIND, _SUBTOTAL.pack(*subtotal[:3]) + subtotal.summary)


def encode_record(record: Record) -> bytes:
    name = record.name.encode()
    return _RECORD.pack(*record[1:], len(name)) + name


def records_section(records: Sequence[bytes]) -> bytes:
    return _section(_RECORDS_KIND, b"".join(records))


def sender_of(packet: bytes) -> str | None:
    """Who a packet claims to be from. Nothing is authenticated."""
    if len(packet) <= _NAME_AT or packet[:2] != _MAGIC:
        return None
    return packet[_NAME_AT : _NAME_AT + packet[_NAME_AT - 1]].decode(errors="replace")


class Codec:
    """Seals and opens one agent's packets. A PeerError's text is one of a few fixed causes."""

    def __init__(self, name: str, team_name: str = "", key: bytes | None = None) -> None:
        self._name = name.encode()
        self._signature, self._name_crc = (
            bytes([len(self._name)]) + self._name,
            zlib.crc32(self._name),
        )
        self._prefix = _PREFIX.pack(_MAGIC, VERSION, zlib.crc32(team_name.encode()))
        self._mac = hmac.new(key, digestmod=hashlib.sha256) if key else None
        self._keyed = KEYED if key else 0
        self._seal_bytes = _MAC_BYTES if key else 4
        self.overhead = _NAME_AT + len(self._name) + self._seal_bytes

    def encode(self, receiver: str, flags: int, fields: Sequence[float], sections: bytes) -> bytes:
        """``fields`` are those of a Header after its flags."""
        header = _HEADER.pack(flags | self._keyed, *fields)
        body = b"".join((self._prefix, header, self._signature, sections))
        return body + self._seal(body, receiver.encode())

    def decode(self, packet: bytes) -> Packet:
        end = len(packet) - self._seal_bytes
        if not (end >= _NAME_AT and len(packet) <= MOST_BYTES and packet.startswith(self._prefix)):
            raise PeerError(self._why_foreign(packet))
        header = _new(Header, _HEADER.unpack_from(packet, _PREFIX.size))
        if header.flags & KEYED != self._keyed:
            raise PeerError("another key")
        if self._keyed:
            if not hmac.compare_digest(self._seal(packet[:end], self._name), packet[end:]):
                raise PeerError("another key")
        elif zlib.crc32(packet, self._name_crc) != _SOUND_CRC:
            raise PeerError("malformed")
        start = _NAME_AT + packet[_NAME_AT - 1]
        if start > end or not 0 <= header.held < math.inf or not header.incarnation:
            raise PeerError("malformed")
        try:
            return _read_sections(packet[_NAME_AT:start].decode(), header, packet, start, end)
        except (struct.error, ValueError):
            raise PeerError("malformed") from None

    def _why_foreign(self, packet: bytes) -> str:
        if len(packet) > MOST_BYTES:
            return "oversized"
        if len(packet) < _PREFIX.size or packet[:2] != _MAGIC or packet.startswith(self._prefix):
            return "malformed"
        return "another version" if packet[2] != VERSION else "another team"

    def _seal(self, body: bytes, receiver: bytes) -> bytes:
        if self._mac is None:
            return zlib.crc32(body, zlib.crc32(receiver)).to_bytes(4, "little")
        mac = self._mac.copy()
        mac.update(bytes([len(receiver)]) + receiver + body)
        return mac.digest()[:_MAC_BYTES]


def _section(kind: int, body: bytes) -> bytes:
    return _SECTION.pack(kind, len(body)) + body


def _read_sections(sender: str, header: Header, data: bytes, end: int, last: int) -> Packet:
    states, chunks, have, records, subtotal = [], [], None, [], None
    while end < last:
        kind, size = _SECTION.unpack_from(data, end)
        start = end + _SECTION.size
        end = start + size
        if end > last:
            raise ValueError
        if kind == _STATE_KIND and size >= _STATE.size:
            values = np.frombuffer(data[start + _STATE.size : end], _FLOAT)
            if not all_finite(values):
                raise PeerError("not finite")
            states.append((*_STATE.unpack_from(data, start), values))
            continue
        body = data[start:end]
        if kind == _HAVE_KIND:
            have = int.from_bytes(body, "little")
        elif kind == _CHUNKS_KIND:
            chunks.append((_POLL.unpack_from(body)[0], _read_chunks(body)))
        elif kind == _RECORDS_KIND:
            records += _read_records(body)
        elif kind == _SUBTOTAL_KIND:
            subtotal = Subtotal._make((*_SUBTOTAL.unpack_from(body), body[_SUBTOTAL.size :]))
        else:
            raise ValueError
    return _new(Packet, (sender, header, states, chunks, have, records, subtotal))


def all_finite(values: Vector) -> bool:
    # For the usual short message, plain Python is several times quicker than NumPy.
    if len(values) < 50:
        return math.isfinite(sum(values.tolist()))
    return bool(np.isfinite(values).all())


def _read_chunks(body: bytes) -> list[Chunk]:
    chunks, start = [], _POLL.size
    unpack, length = _SIZED_CHUNK.unpack_from, len(body)
    while start < length:
        size, rank, index, last = unpack(body, start)
        end = start + 2 + size
        if size < _CHUNK.size or end > length or index > last:
            raise ValueError
        chunks.append((rank, index, last, body[start:end]))
        start = end
    return chunks


def _read_records(body: bytes) -> list[Record]:
    records, end = [], 0
    while end < len(body):
        version, incarnation, flags, pause, name_size = _RECORD.unpack_from(body, end)
        start = end + _RECORD.size
        end = start + name_size
        name = body[start:end].decode()
        if end > len(body) or not (name and name.isprintable()) or not 0 <= pause < math.inf:
            raise ValueError
        records.append(Record(name, version, incarnation, flags, pause))
    return records
