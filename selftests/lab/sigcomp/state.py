# SPDX-License-Identifier: MIT
"""State items and their store (RFC 3320 6), and the reasons for a failure (RFC 4077 3.2)."""

import hashlib
import struct
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from functools import cached_property

from .dictionary import DICTIONARY

STATE_OVERHEAD = 64


class Reason(IntEnum):
    STATE_NOT_FOUND = 1
    CYCLES_EXHAUSTED = auto()
    USER_REQUESTED = auto()
    SEGFAULT = auto()
    TOO_MANY_STATE_REQUESTS = auto()
    INVALID_STATE_ID_LENGTH = auto()
    INVALID_STATE_PRIORITY = auto()
    OUTPUT_OVERFLOW = auto()
    STACK_UNDERFLOW = auto()
    BAD_INPUT_BITORDER = auto()
    DIV_BY_ZERO = auto()
    SWITCH_VALUE_TOO_HIGH = auto()
    TOO_MANY_BITS_REQUESTED = auto()
    INVALID_OPERAND = auto()
    HUFFMAN_NO_MATCH = auto()
    MESSAGE_TOO_SHORT = auto()
    INVALID_CODE_LOCATION = auto()
    BYTECODES_TOO_LARGE = auto()
    INVALID_OPCODE = auto()
    INVALID_STATE_PROBE = auto()
    ID_NOT_UNIQUE = auto()
    MULTILOAD_OVERWRITTEN = auto()
    STATE_TOO_SHORT = auto()
    INTERNAL_ERROR = auto()
    FRAMING_ERROR = auto()


class DecompressionFailure(Exception):
    def __init__(self, reason: Reason, details: bytes = b"") -> None:
        super().__init__(reason.name)
        self.reason = reason
        self.details = details
        self.opcode = 0
        self.pc = 0


@dataclass(frozen=True)
class State:
    address: int
    instruction: int
    access_length: int
    value: bytes = field(repr=False)

    @cached_property
    def id(self) -> bytes:
        header = struct.pack("!4H", len(self.value), self.address, self.instruction,
                             self.access_length)
        return hashlib.sha1(header + self.value).digest()


DICTIONARY_STATE = State(0, 0, 6, DICTIONARY)


class StateStore:
    """The states of one compartment, oldest first, each with its retention priority."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.items: dict[State, int] = {}

    def find(self, prefix: bytes) -> State:
        found = [state for state in (*self.items, DICTIONARY_STATE) if state.id.startswith(prefix)]
        if len(found) > 1:
            raise DecompressionFailure(Reason.ID_NOT_UNIQUE, prefix)
        if not found or len(prefix) < found[0].access_length:
            raise DecompressionFailure(Reason.STATE_NOT_FOUND, prefix)
        return found[0]

    def create(self, state: State, priority: int) -> None:
        state = replace(state, value=state.value[:self.size - STATE_OVERHEAD])
        self.items.pop(state, None)
        while sum(len(item.value) + STATE_OVERHEAD for item in (state, *self.items)) > self.size:
            del self.items[min(self.items, key=self.items.__getitem__)]
        self.items[state] = priority

    def free(self, prefix: bytes) -> None:
        found = [state for state in self.items if state.id.startswith(prefix)]
        if len(found) == 1:
            del self.items[found[0]]
