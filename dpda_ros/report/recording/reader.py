"""Open a recording for the page, and find the view at any time of it.

Only the heads of the chunks are read at first. They are found by walking through the file, since
one that was cut off has no index.
"""

from __future__ import annotations

import bisect
import functools
import io
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from dpda_ros.base.errors import InputError
from dpda_ros.base.records import from_json
from dpda_ros.report.recording import bag, cdr
from dpda_ros.report.view.feeds import FloorView
from dpda_ros.report.view.records import FleetView, SiteView

_MAGIC = b"\x89MCAP0\r\n"
# A record's opcode and length; and a chunk's first time, last time and unpacked size.
_RECORD, _CHUNK_HEAD = struct.Struct("<BQ"), struct.Struct("<QQQ")
_CHUNK, _DATA_END = 0x06, 0x0F
_LARGEST_CHUNK = 512 << 20
# The chunks in which the floor and the first view must be, and that are searched for a later one.
_NEAR = 8


class _ChunkPlace(NamedTuple):
    offset: int
    length: int
    # Nanoseconds.
    start: int
    end: int


@dataclass(frozen=True)
class _About:
    format: int
    has_map: bool = False


class Recording:
    """Raises InputError if the file is no recording. Times are seconds from its start."""

    def __init__(self, path: Path) -> None:
        bag.require_mcap()
        try:
            self._file = path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        try:
            self._chunks, self.is_cut_off = _find_chunks(self._file)
            self._view_channel = -1
            self.floor = self._read_floor()
        except InputError as error:
            self.close()
            raise InputError(f"{path}: {error}") from None
        self._starts = [chunk.start for chunk in self._chunks]
        self.duration = (self._chunks[-1].end - self._starts[0]) / 1e9
        self._views_in = functools.lru_cache(maxsize=_NEAR)(self._read_views)

    def view_at(self, seconds: float) -> FleetView | None:
        """The last view up to that time, or None if that part of the file is damaged."""
        stamp = self._starts[0] + round(1e9 * min(max(seconds, 0.0), self.duration))
        last = bisect.bisect_right(self._starts, stamp)
        try:
            for index in reversed(range(max(last - _NEAR, 0), last)):
                for at, message in reversed(self._views_in(index)):
                    if at <= stamp:
                        return _view_of(message)
        except (InputError, ValueError, struct.error):
            pass
        return None

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def _read_floor(self) -> FloorView:
        from mcap.records import Channel, Message

        topics, firsts = dict[int, str](), dict[str, bytes]()
        for index in range(min(_NEAR, len(self._chunks))):
            for record in self._records(index):
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message):
                    firsts.setdefault(topics.get(record.channel_id, ""), record.data)
            if bag.VIEW_TOPIC in firsts:
                break
        if not firsts.keys() >= {bag.SITE_TOPIC, bag.VIEW_TOPIC}:
            if self.is_cut_off and (bag.SITE_TOPIC in firsts or not self._chunks):
                raise InputError("it ends before its first moment")
            raise InputError(f"it has no topic {bag.VIEW_TOPIC}, so --record did not write it")
        self._view_channel = next(n for n, topic in topics.items() if topic == bag.VIEW_TOPIC)
        try:
            return _floor_of(firsts)
        except InputError:
            raise
        except (ValueError, KeyError, OverflowError, struct.error):
            raise InputError("its floor is damaged") from None

    def _read_views(self, index: int) -> list[tuple[int, bytes]]:
        return [
            (record.log_time, record.data)
            for record in self._records(index)
            if getattr(record, "channel_id", None) == self._view_channel
        ]

    def _records(self, index: int) -> list[Any]:
        from mcap.data_stream import ReadDataStream
        from mcap.records import Chunk
        from mcap.stream_reader import breakup_chunk

        place = self._chunks[index]
        data = io.BytesIO(os.pread(self._file.fileno(), place.length, place.offset))
        try:
            return breakup_chunk(Chunk.read(ReadDataStream(data)), validate_crc=True)
        except Exception:  # The library and its decompressors each have errors of their own.
            raise InputError(f"it is damaged after byte {place.offset:,}") from None


@functools.lru_cache(maxsize=1)
def _view_of(message: bytes) -> FleetView:
    return from_json(cdr.read_string(message), FleetView)


def _floor_of(firsts: dict[str, bytes]) -> FloorView:
    text = cdr.read_string(firsts[bag.SITE_TOPIC])
    about = from_json(text, _About)
    if about.format > bag.FORMAT:
        raise InputError(f"it has the format {about.format}, which needs a newer dpda_ros")
    grids = [cdr.read_grid(firsts[bag.MAP_TOPIC], True)] if about.has_map else []
    if bag.KEEPOUT_TOPIC in firsts:
        grids.append(cdr.read_grid(firsts[bag.KEEPOUT_TOPIC], False))
    return FloorView(from_json(text, SiteView), grids)


def _find_chunks(file: BinaryIO) -> tuple[list[_ChunkPlace], bool]:
    """The whole chunks, and whether the file ends before its data does."""
    if file.read(len(_MAGIC)) != _MAGIC:
        raise InputError("it is not an MCAP file")
    chunks: list[_ChunkPlace] = []
    for opcode, offset, length in _heads(file):
        if opcode == _DATA_END:
            return chunks, False
        if opcode == _CHUNK and length >= _CHUNK_HEAD.size:
            start, end, size = _CHUNK_HEAD.unpack(file.read(_CHUNK_HEAD.size))
            if max(size, length) <= _LARGEST_CHUNK and start <= end:
                chunks.append(_ChunkPlace(offset, length, start, end))
    return chunks, True


def _heads(file: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """The opcode, offset and length of each whole record, with the file at that offset."""
    size, offset = os.fstat(file.fileno()).st_size, len(_MAGIC)
    while offset + _RECORD.size <= size:
        file.seek(offset)
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        offset += _RECORD.size
        # A power cut may leave zeros at the end.
        if not opcode or offset + length > size:
            return
        yield opcode, offset, length
        offset += length
