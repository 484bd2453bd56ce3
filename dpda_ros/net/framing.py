"""The framing of every packet: a prefix, the packet's kind, its body, and a trailer.

The trailer is a MAC where the team has a key, and otherwise a CRC-32.
"""

from __future__ import annotations

import struct
import zlib

from dpda_ros.base.errors import PeerError
from dpda_ros.net.auth import MAC_BYTES, Mac

# Raise this with any change to the bytes of any kind of packet.
VERSION = 12
# A packet fits one UDP datagram.
MOST_BYTES = 60_000
# The kinds of packet. Their bodies are defined in consensus/wire/, motion/ and orders/.
SOLVER, MOTION, LETTER, ORDERS = b"S", b"M", b"L", b"O"

MAGIC = b"DA"
_PREFIX = struct.Struct("<2sBI?")  # magic, version, CRC-32 of the team's name, whether it has a key
BODY_AT = _PREFIX.size + 1
_CRC_BYTES = 4


def kind_of(packet: bytes) -> bytes:
    """The kind that some bytes have if they are a packet, which only ``unwrap`` can tell."""
    return packet[_PREFIX.size : BODY_AT]


class Framing:
    """Wraps and unwraps the packets of one team.

    The trailer also covers a ``receiver``'s name, which is not sent. A packet that is wrapped for
    one receiver is then refused by any other. A packet that may be relayed names none.
    """

    def __init__(self, team_name: str = "", key: bytes | None = None) -> None:
        self._prefix = _PREFIX.pack(MAGIC, VERSION, zlib.crc32(team_name.encode()), bool(key))
        self._mac = Mac(key, f"packet {team_name}") if key else None
        self._trailer_bytes = MAC_BYTES if key else _CRC_BYTES
        # The bytes of a packet with an empty body.
        self.overhead = BODY_AT + self._trailer_bytes

    def wrap(self, kind: bytes, body: bytes, receiver: bytes = b"") -> bytes:
        """The packet that carries ``body``."""
        data = self._prefix + kind + body
        if self._mac:
            return data + self._mac.sign(bytes([len(receiver)]) + receiver + data)
        return data + zlib.crc32(receiver + data).to_bytes(_CRC_BYTES, "little")

    def unwrap(self, packet: bytes, receiver: bytes = b"") -> tuple[bytes, bytes]:
        """A packet's kind and body. Raises PeerError, whose text is one of a few fixed causes."""
        if not (self.overhead <= len(packet) <= MOST_BYTES and packet.startswith(self._prefix)):
            raise PeerError(self._why_foreign(packet))
        data, trailer = packet[: -self._trailer_bytes], packet[-self._trailer_bytes :]
        if self._mac:
            if not self._mac.verify(bytes([len(receiver)]) + receiver + data, trailer):
                raise PeerError("another key")
        elif zlib.crc32(receiver + data) != int.from_bytes(trailer, "little"):
            raise PeerError("malformed")
        return data[_PREFIX.size : BODY_AT], data[BODY_AT:]

    def _why_foreign(self, packet: bytes) -> str:
        if len(packet) > MOST_BYTES:
            return "oversized"
        if len(packet) < BODY_AT or not packet.startswith(MAGIC) or packet.startswith(self._prefix):
            return "malformed"
        _, version, team, _ = _PREFIX.unpack_from(packet)
        _, _, own_team, _ = _PREFIX.unpack(self._prefix)
        if version != VERSION:
            return "another version"
        return "another team" if team != own_team else "another key"
