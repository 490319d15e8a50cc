# SPDX-License-Identifier: MIT
"""Both directions of SigComp with one peer."""

import hashlib
from typing import NamedTuple

from .compressor import Compressor
from .framing import Nack, split
from .state import DecompressionFailure, State, StateStore
from .udvm import Udvm

# SIP's minimums (RFC 5049 4)
DECOMPRESSION_MEMORY, STATE_MEMORY, CYCLES_PER_BIT = 8192, 2048, 16


class Decompressed(NamedTuple):
    data: bytes
    accessed: list[State]
    asked_for_state: bool


class Compartment:
    """State is made, at either end, only for a `trusted` message: one inside an SA."""

    def __init__(self) -> None:
        self.store = StateStore(STATE_MEMORY)
        self._compressor = Compressor()
        self._feedback = b""

    def compress(self, data: bytes, trusted: bool = True) -> bytes:
        if not trusted:
            return Compressor(save=False).compress(data)
        return self._compressor.compress(data, self._feedback)

    def decompress(self, message: bytes, trusted: bool = True,
                   stream: bool = False) -> Decompressed | Nack:
        """A NACK from the peer restarts the compressor. Raises DecompressionFailure."""
        header, rest = split(message)
        if nack := Nack.parse(header, rest):
            self._compressor = Compressor()
            return nack
        size = DECOMPRESSION_MEMORY // 2 if stream else max(DECOMPRESSION_MEMORY - len(message), 0)
        udvm = Udvm(size, CYCLES_PER_BIT, self.store.find)
        udvm.run(header, rest)
        if trusted:
            for request in udvm.requests:
                request(self.store)
            if udvm.requested_feedback is not None:
                self._feedback = udvm.requested_feedback
        return Decompressed(bytes(udvm.output), udvm.accessed, bool(udvm.requests))

    @staticmethod
    def nack(message: bytes, failure: DecompressionFailure) -> Nack:
        return Nack(failure.reason, failure.opcode, failure.pc, hashlib.sha1(message).digest(),
                    failure.details)
