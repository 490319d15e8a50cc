# SPDX-License-Identifier: MIT
"""A child SA: ESP in tunnel mode (RFC 4303, RFC 7296 2.17)."""

import socket
import struct
from typing import Literal

from ..failure import require
from .ike_sa import IkeSa
from .suite import Protection, Suite

NEXT_HEADERS = {4: socket.IPPROTO_IPIP, 6: socket.IPPROTO_IPV6}


class ChildSa:
    """`ours` if the ePDG asked for it. If not, the UE is not known to be `ready` until it sends."""

    def __init__(self, ike: IkeSa, suite: Suite, seed: bytes, spi: bytes, ue_spi: bytes,
                 ours: bool = False) -> None:
        require(int.from_bytes(ue_spi, "big") > 255, "RFC4303 2.1", "a reserved SPI")
        self.spi, self.ue_spi = spi, ue_spi
        self.keys = ike.suite.expand(ike.sk_d, seed,
                                     *[suite.cipher_key_size, suite.integrity_key_size] * 2)
        ways = Protection(suite, *self.keys[:2]), Protection(suite, *self.keys[2:])
        self._inbound, self._outbound = ways[::-1] if ours else ways
        self.state: Literal["new", "ready", "closing", "deleted"] = "ready" if ours else "new"
        self.sent = self.received = 0

    def seal(self, packet: bytes) -> bytes:
        self.sent += 1
        padding = -(len(packet) + 2) % max(self._outbound.block, 4)
        trailer = bytes([*range(1, padding + 1), padding, NEXT_HEADERS[packet[0] >> 4]])
        return self._outbound.seal(self.ue_spi + struct.pack("!I", self.sent), packet + trailer)

    def open(self, data: bytes) -> bytes:
        require(self.state != "deleted", "RFC7296 1.4.1", "ESP on an SA that was deleted")
        text = self._inbound.open(data, 8)
        sequence = int.from_bytes(data[4:8], "big")
        require(sequence > self.received, "RFC4303 3.3.3", f"sequence number {sequence} again")
        self.received = sequence
        padding, next_header = text[-2:]
        packet = text[:-2 - padding]
        require(len(text) % 4 == 0 and text[len(packet):-2] == bytes(range(1, padding + 1)),
                "RFC4303 2.4", "bad padding")
        require(next_header == NEXT_HEADERS.get(packet[0] >> 4), "RFC4303 2.6",
                f"next header {next_header} does not fit the packet")
        if self.state == "new":
            self.state = "ready"
        return packet
