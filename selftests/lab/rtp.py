# SPDX-License-Identifier: MIT
"""One end of an RTP stream that a test drives packet by packet (RFC 3550, RFC 4733), and G.711."""

import os
import re
import socket
import struct
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from .capture import drain
from .media import PORT
from .netns import Namespace, family_of
from .relay import media_address
from .sip import Message

HEADER = struct.Struct("!BBHII")
EVENT = struct.Struct("!BBH")
VERSION, MARKER, END = 0x80, 0x80, 0x80
FRAME = 160  # 20 ms at 8 kHz
EVENTS, DIGITS = "telephone-event/8000", "0123456789*#ABCD"
STATIC = {0: "PCMU/8000", 8: "PCMA/8000", 9: "G722/8000"}


def _from_mu_law(code: int) -> int:
    code ^= 0xFF
    size = (((code & 15) << 3) + 132 << (code >> 4 & 7)) - 132
    return -size if code & 0x80 else size


def _from_a_law(code: int) -> int:
    code ^= 0x55
    segment, size = code >> 4 & 7, ((code & 15) << 4) + 8
    size = size + 256 << segment - 1 if segment else size
    return size if code & 0x80 else -size


G711 = {"PCMU/8000": _from_mu_law, "PCMA/8000": _from_a_law}


def encode(codec: str, samples: Sequence[int]) -> bytes:
    levels = sorted((G711[codec](code), code) for code in range(256))
    return bytes(levels[min(bisect_left(levels, (sample, 0)), 255)][1] for sample in samples)


def decode(codec: str, data: bytes) -> list[int]:
    return [G711[codec](code) for code in data]


def payload_types(message: Message) -> dict[int, str]:
    """The formats of a message's audio stream, in its order."""
    text = message.body.decode()
    named = {int(number): name for number, name in re.findall(r"a=rtpmap:(\d+) (\S+)", text)}
    numbers = map(int, re.findall(r"m=audio \S+ \S+ (.*)", text)[0].split())
    return {number: (STATIC | named).get(number, "").removesuffix("/1") for number in numbers}


class Packet(NamedTuple):
    kind: int
    timestamp: int
    payload: bytes


class Rtp:
    """It has the port that media.FarParty announces."""

    def __init__(self, namespace: Namespace, address: str) -> None:
        self.address = address
        self.socket = namespace.socket(family_of(address), socket.SOCK_DGRAM)
        self.socket.bind((address, PORT))
        self.types: dict[str, int] = {}
        self._target = "", 0
        self._received: list[Packet] = []
        self._ssrc = int.from_bytes(os.urandom(4), "big")
        self._sequence = self._timestamp = 0

    def close(self) -> None:
        self.socket.close()

    def follow(self, message: Message) -> None:
        """Send as imsd's SDP says, and forget what has come."""
        self._target = media_address(message)
        self.types = {name: number for number, name in reversed(payload_types(message).items())}
        self.forget()

    def forget(self) -> None:
        self.received().clear()

    def received(self) -> list[Packet]:
        for data, _, _ in drain(self.socket):
            _, kind, _, timestamp, _ = HEADER.unpack_from(data)
            self._received.append(Packet(kind & ~MARKER, timestamp, data[HEADER.size:]))
        return self._received

    def send(self, codec: str, payload: bytes) -> None:
        self._timestamp += FRAME
        self._send(self.types[codec], payload)

    def send_digit(self, digit: str) -> None:
        """100 ms of it, at once. The end goes three times (RFC 4733 2.5.1.4)."""
        self._timestamp += FRAME
        for step in (1, 2, 3, 4, 5, 5, 5):
            self._send(self.types[EVENTS] | MARKER * (step == 1),
                       EVENT.pack(DIGITS.index(digit), END * (step == 5) | 10, step * FRAME))
        self._timestamp += 5 * FRAME

    def digits(self) -> str:
        """Those that have come to their end."""
        ended = {packet.timestamp: DIGITS[packet.payload[0]] for packet in self.received()
                 if packet.kind == self.types.get(EVENTS) and packet.payload[1] & END}
        return "".join(ended.values())

    def _send(self, kind: int, payload: bytes) -> None:
        self._sequence += 1
        self.socket.sendto(HEADER.pack(VERSION, kind, self._sequence & 0xFFFF, self._timestamp,
                                       self._ssrc) + payload, self._target)
