# SPDX-License-Identifier: MIT
"""An IKE SA: its keys, its encrypted messages and their fragments (RFC 7296 2.14, RFC 7383)."""

import struct
from typing import Literal, NamedTuple

from ..failure import require
from .message import HEADER, INITIATOR, RESPONSE, VERSION, Message, chain, unchain
from .numbers import Exchange, Kind
from .suite import Protection, Suite


class Path(NamedTuple):
    address: str
    port: int
    ue_address: str
    ue_port: int


def header(message: Message, first: int, length: int, initiator: bool = False) -> bytes:
    flags = INITIATOR * initiator | RESPONSE * message.is_response
    return HEADER.pack(message.spis, first, VERSION, message.exchange, flags, message.number,
                       HEADER.size + length)


def read_header(data: bytes, when: float) -> Message:
    """A message from the UE, as yet without its payloads."""
    require(len(data) >= HEADER.size, "RFC7296 3.1", "a datagram is too short", data)
    spis, _, version, exchange, flags, number, length = HEADER.unpack_from(data)
    require((version, length) == (VERSION, len(data)) and not flags & ~(INITIATOR | RESPONSE)
            and any(spis[:8]), "RFC7296 3.1", "a bad header", data[:HEADER.size].hex())
    return Message(Exchange(exchange), [], bool(flags & RESPONSE), number, spis, True, when, [data])


class IkeSa:
    """`ours` if the ePDG made it by rekeying, and so is its original initiator."""

    def __init__(self, suite: Suite, spis: bytes, nonces: bytes, seed: bytes, path: Path,
                 ours: bool = False) -> None:
        self.suite, self.spis, self.nonces, self.path, self.ours = suite, spis, nonces, path, ours
        self.keys = suite.expand(seed, nonces + spis, suite.prf_size,
                                 *[suite.integrity_key_size] * 2, *[suite.cipher_key_size] * 2,
                                 *[suite.prf_size] * 2)
        self.sk_d, sk_ai, sk_ar, sk_ei, sk_er, self.sk_pi, self.sk_pr = self.keys
        ways = Protection(suite, sk_ei, sk_ai), Protection(suite, sk_er, sk_ar)
        self._inbound, self._outbound = ways[::-1] if ours else ways
        self.state: Literal["ready", "deleted"] = "ready"
        self.requests: list[Message] = []  # the UE's, by Message ID
        self.sent: list[Message] = []  # the ePDG's
        self._fragments: dict[tuple[bool, int], dict[int, tuple[bytes, bytes]]] = {}

    def seal(self, message: Message, fragment_size: int = 0) -> list[bytes]:
        """`fragment_size` counts the bytes of payloads in each fragment."""
        first, text = chain(message.payloads)
        if not 0 < fragment_size < len(text):
            return [self._seal(message, Kind.SK, first, b"", text)]
        starts = range(0, len(text), fragment_size)
        return [self._seal(message, Kind.SKF, 0 if start else first,
                           struct.pack("!HH", number, len(starts)), text[start:][:fragment_size])
                for number, start in enumerate(starts, 1)]

    def open(self, message: Message) -> bool:
        """Fill in the payloads of a message; False while fragments are missing."""
        [data] = message.datagrams
        kind, (first, flags, length) = data[16], struct.unpack_from("!BBH", data, HEADER.size)
        require(bool(data[19] & INITIATOR) != self.ours, "RFC7296 3.1", "a wrong I flag", message)
        require(kind in (Kind.SK, Kind.SKF) and not flags and HEADER.size + length == len(data),
                "RFC7296 3.14", "not one encrypted payload", message)
        text = self._inbound.open(data, HEADER.size + (8 if kind == Kind.SKF else 4))
        require(text[-1] < len(text), "RFC7296 3.14", "too much padding", message)
        text = text[:-1 - text[-1]]
        if kind == Kind.SKF:
            number, total = struct.unpack_from("!HH", data, HEADER.size + 4)
            require(1 <= number <= total and bool(first) == (number == 1), "RFC7383 2.5",
                    "a bad fragment", message)
            key = message.is_response, message.number
            self._fragments.setdefault(key, {})[number] = data, text
            if len(self._fragments[key]) < total:
                return False
            parts = [part for _, part in sorted(self._fragments.pop(key).items())]
            message.datagrams = [datagram for datagram, _ in parts]
            first, text = parts[0][0][HEADER.size], b"".join(text for _, text in parts)
        message.payloads = unchain(first, text)
        return True

    def _seal(self, message: Message, kind: Kind, first: int, numbers: bytes, text: bytes) -> bytes:
        padding = -(len(text) + 1) % self._outbound.block
        text += bytes(padding) + bytes([padding])
        length = 4 + len(numbers) + self._outbound.overhead + len(text)
        return self._outbound.seal(header(message, kind, length, self.ours)
                                   + struct.pack("!BxH", first, length) + numbers, text)
