# SPDX-License-Identifier: MIT
"""IKE messages in clear, and their simpler payloads (RFC 7296 3)."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from ..failure import require
from .numbers import PROTOCOL_ESP, PROTOCOL_IKE, Exchange, Kind, Notify

HEADER = struct.Struct("!16sBBBBII")
VERSION, INITIATOR, RESPONSE, CRITICAL = 0x20, 0x08, 0x20, 0x80
NOTIFY_NAMES = {int(kind): kind.name for kind in Notify}
KIND_NAMES = {int(kind): kind.name for kind in Kind}
TS_TYPES = {4: 7, 6: 8}


class Payload(NamedTuple):
    kind: int
    body: bytes
    flags: int = 0

    def __str__(self) -> str:
        if self.kind != Kind.NOTIFY:
            return KIND_NAMES.get(self.kind, str(self.kind))
        number = int.from_bytes(self.body[2:4], "big")
        return f"N({NOTIFY_NAMES.get(number, number)})"


class Notification(NamedTuple):
    protocol: int
    spi: bytes
    data: bytes


@dataclass(eq=False)
class Message:
    exchange: Exchange
    payloads: list[Payload]
    is_response: bool = False
    number: int = 0  # the Message ID
    spis: bytes = b""
    from_ue: bool = False
    time: float = 0
    datagrams: list[bytes] = field(default_factory=list)
    repeats: list[float] = field(default_factory=list)  # when the UE sent it again
    response: "Message | None" = None

    def __str__(self) -> str:
        return (f"{'UE' if self.from_ue else 'ePDG'}: {self.spis[:2].hex()} {self.exchange.name} "
                f"{'response' if self.is_response else 'request'} {self.number} "
                f"[{' '.join(map(str, self.payloads))}]")

    def __contains__(self, what: Kind | Notify) -> bool:
        return bool(self.notifications(what) if isinstance(what, Notify) else self.all(what))

    def __getitem__(self, kind: Kind) -> bytes:
        require(len(self.all(kind)) == 1, "RFC7296 1.2", f"not exactly one {kind.name}", self)
        return self.all(kind)[0]

    def all(self, kind: Kind) -> list[bytes]:
        return [payload.body for payload in self.payloads if payload.kind == kind]

    def notifications(self, kind: Notify) -> list[Notification]:
        return [Notification(body[0], body[4:4 + body[1]], body[4 + body[1]:])
                for body in self.all(Kind.NOTIFY) if int.from_bytes(body[2:4], "big") == kind]

    def notification(self, kind: Notify) -> Notification:
        found = self.notifications(kind)
        require(len(found) == 1, "RFC7296 3.10", f"not exactly one {kind.name}", self)
        return found[0]

    # For faults

    def add(self, *payloads: Payload) -> None:
        self.payloads += payloads

    def become(self, *payloads: Payload) -> None:
        self.payloads = list(payloads)

    def drop(self, *kinds: Kind) -> None:
        self.payloads = [payload for payload in self.payloads if payload.kind not in kinds]

    def replace(self, new: Payload) -> None:
        self.payloads = [new if old.kind == new.kind else old for old in self.payloads]

    def spoil(self, kind: Kind) -> None:
        self.replace(Payload(kind, spoiled(self[kind])))


def spoiled(data: bytes) -> bytes:
    """With its last bit changed."""
    return data[:-1] + bytes([data[-1] ^ 1])


def chain(payloads: Sequence[Payload]) -> tuple[int, bytes]:
    """The kind of the first payload, and all of them."""
    kinds = [*(payload.kind for payload in payloads), 0]
    return kinds[0], b"".join(struct.pack("!BBH", following, flags, 4 + len(body)) + body
                              for (_, body, flags), following in zip(payloads, kinds[1:]))


def unchain(kind: int, data: bytes) -> list[Payload]:
    payloads = []
    while kind:
        require(kind in KIND_NAMES and len(data) >= 4, "RFC7296 3.2", f"a bad payload {kind}")
        following, flags, length = struct.unpack_from("!BBH", data)
        require(not flags and 4 <= length <= len(data), "RFC7296 3.2",
                f"payload {kind} has flags or a wrong length")
        payloads.append(Payload(kind, data[4:length]))
        require(kind != Kind.NOTIFY or length >= 8 and bool(data[4]) == bool(data[5]),
                "RFC7296 3.10", "a notification needs a protocol if it has an SPI, and only then")
        kind, data = following, data[length:]
    require(not data, "RFC7296 3.2", "bytes after the last payload")
    return payloads


def notify(kind: int, data: bytes = b"", spi: bytes = b"") -> Payload:
    header = struct.pack("!BBH", PROTOCOL_ESP if spi else 0, len(spi), kind)
    return Payload(Kind.NOTIFY, header + spi + data)


def typed(kind: Kind, subtype: int, data: bytes) -> Payload:
    """An ID, an AUTH or a CP."""
    return Payload(kind, bytes([subtype, 0, 0, 0]) + data)


def key_exchange(group: int, public: bytes) -> Payload:
    return Payload(Kind.KE, struct.pack("!H2x", group) + public)


def delete(*spis: bytes) -> Payload:
    """Of these ESP SAs; with none, of the IKE SA."""
    header = (PROTOCOL_ESP, 4) if spis else (PROTOCOL_IKE, 0)
    return Payload(Kind.DELETE, struct.pack("!BBH", *header, len(spis)) + b"".join(spis))


def configuration(subtype: int, values: Iterable[tuple[int, bytes]]) -> Payload:
    return typed(Kind.CP, subtype, b"".join(struct.pack("!HH", kind, len(value)) + value
                                            for kind, value in values))


def attributes(body: bytes) -> list[tuple[int, bytes]]:
    """Of a CP."""
    found, data = [], body[4:]
    while data:
        kind, length = struct.unpack_from("!HH", data)
        require(kind < 0x8000 and 4 + length <= len(data), "RFC7296 3.15.1", "a bad attribute")
        found.append((kind, data[4:4 + length]))
        data = data[4 + length:]
    return found


def selectors(kind: Kind, networks: Sequence[str]) -> Payload:
    """For all protocols and ports."""
    return typed(kind, len(networks), b"".join(
        struct.pack("!BBHHH", TS_TYPES[net.version], 0, 8 + net.max_prefixlen // 4, 0, 65535)
        + net[0].packed + net[-1].packed for net in map(ip_network, networks)))


def covers(body: bytes, address: str) -> bool:
    """Whether a TSi or TSr has all protocols and ports of an address."""
    wanted, data, found = ip_address(address).packed, body[4:], False
    for _ in range(body[0]):
        kind, protocol, length, *ports = struct.unpack_from("!BBHHH", data)
        require((kind, length) in ((7, 16), (8, 40)), "RFC7296 3.13.1", "a bad traffic selector")
        first, last, data = data[8:4 + length // 2], data[4 + length // 2:length], data[length:]
        found |= (len(first), protocol, ports) == (len(wanted), 0, [0, 65535]) and (
            first <= wanted <= last)
    require(not data, "RFC7296 3.13", "bytes after the last traffic selector")
    return found
