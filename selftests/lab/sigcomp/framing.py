# SPDX-License-Identifier: MIT
"""The message header (RFC 3320 7), NACKs (RFC 4077 3.1) and record marking (RFC 3320 4.2.2)."""

import struct
from typing import NamedTuple

from .state import DecompressionFailure, Reason

PREFIX = 0xF8
T_BIT = 0x04
NACK_VERSION = 1
NACK_FIELDS = struct.Struct("!BBH20s")


def is_sigcomp(data: bytes) -> bool:
    return bool(data) and data[0] >= PREFIX


def feedback_length(first: int) -> int:
    """The size of the feedback item that starts with this byte."""
    return 1 + (first & 0x7F if first & 0x80 else 0)


class Header(NamedTuple):
    feedback: bytes = b""
    state_id: bytes = b""
    code: bytes = b""
    destination: int = 0

    def encode(self) -> bytes:
        first = PREFIX | (T_BIT if self.feedback else 0)
        if self.state_id:
            return bytes([first | len(self.state_id) // 3 - 1]) + self.feedback + self.state_id
        size = struct.pack("!H", len(self.code) << 4 | self.destination)
        return bytes([first]) + self.feedback + size + self.code


def split(message: bytes) -> tuple[Header, bytes]:
    """The header, and the rest."""
    position = 1

    def take(count: int) -> bytes:
        nonlocal position
        position += count
        if position > len(message):
            raise DecompressionFailure(Reason.MESSAGE_TOO_SHORT)
        return message[position - count:position]

    feedback = b""
    if message[0] & T_BIT:
        feedback = take(1)
        feedback += take(feedback_length(feedback[0]) - 1)
    if message[0] & 3:
        header = Header(feedback, take(3 * (message[0] & 3) + 3))
    else:
        size, destination = divmod(int.from_bytes(take(2), "big"), 16)
        if not destination:
            raise DecompressionFailure(Reason.INVALID_CODE_LOCATION)
        header = Header(feedback, b"", take(size), destination)
    return header, message[position:]


class Nack(NamedTuple):
    reason: Reason
    opcode: int
    pc: int
    digest: bytes
    details: bytes

    @classmethod
    def parse(cls, header: Header, rest: bytes) -> "Nack | None":
        if header[1:] != (b"", b"", NACK_VERSION) or len(rest) < NACK_FIELDS.size:
            return None
        reason, opcode, pc, digest = NACK_FIELDS.unpack_from(rest)
        return cls(Reason(reason), opcode, pc, digest, rest[NACK_FIELDS.size:])

    def encode(self) -> bytes:
        return Header(destination=NACK_VERSION).encode() + NACK_FIELDS.pack(*self[:4]) + self[4]


def mark(message: bytes) -> bytes:
    return message.replace(b"\xff", b"\xff\x00") + b"\xff\xff"


def unmark(stream: bytes) -> tuple[bytes | None, bytes]:
    """The first message, if it is all there, and what follows it."""
    message, position = b"", 0
    while 0 <= (escape := stream.find(0xFF, position)) < len(stream) - 1:
        message += stream[position:escape]
        quoted, position = stream[escape + 1], escape + 2
        if quoted == 0xFF:
            if message:
                return message, stream[position:]
        elif quoted > 0x7F:
            raise DecompressionFailure(Reason.FRAMING_ERROR)
        else:
            message += b"\xff" + stream[position:position + quoted]
            position += quoted
    return None, stream
