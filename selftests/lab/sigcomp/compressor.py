# SPDX-License-Identifier: MIT
"""A byte-aligned LZ77 over the dictionary and a history that is saved as state.

A token is two bits of kind and six of length, then the literal bytes, or a two-byte position in
the history or the dictionary. The state holds the registers, the code and the history, and
fills SIP's minimum state memory. Each message builds on the one before; a NACK starts afresh.
"""

import struct

from .bytecode import Line, Word, assemble
from .dictionary import DICTIONARY, STRINGS_LENGTH
from .framing import Header
from .state import DICTIONARY_STATE, State

LITERAL, HISTORY, PHRASE = range(3)
MIN_MATCH, MAX_TOKEN = 5, 63
STRINGS = DICTIONARY[:STRINGS_LENGTH]

# The UDVM's memory
KIND, LENGTH, POSITION = 32, 34, 36
STATE_START, CURSOR, CODE_START, RING_START, RING_END = 64, 72, 128, 256, 2048
TOKEN = RING_END + 2  # Wireshark would wrap a copy that starts at RING_END itself
# 16 cycles per bit, 8192 bytes for decompression, 2048 for state; version 2; no local states
PARAMETERS = bytes([0b00_011_001, 2, 0])


def _program(save: bool) -> bytes:
    end = (RING_END - STATE_START, STATE_START, CODE_START, 6, 0) if save else (0,) * 5
    length, position = Word(LENGTH), Word(POSITION)
    program: list[Line] = [
        ("COMPARE", Word(CURSOR), 0, "next", "first", "next"),
        "first",
        ("MULTILOAD", STATE_START, 5, RING_START, RING_END, 0, 0, RING_START),
        "next",
        ("INPUT-BITS", 2, KIND, "end"),
        ("INPUT-BITS", 6, LENGTH, "end"),
        ("COMPARE", Word(KIND), HISTORY, "literal", "history", "phrase"),
        "literal",
        ("INPUT-BYTES", length, TOKEN, "fail"),
        ("JUMP", "emit"),
        "history",
        ("INPUT-BYTES", 2, POSITION, "fail"),
        ("COPY", position, length, TOKEN),
        ("JUMP", "emit"),
        "phrase",
        ("INPUT-BYTES", 2, POSITION, "fail"),
        ("STATE-ACCESS", "dictionary", 6, position, length, TOKEN, 0),
        "emit",
        ("OUTPUT", TOKEN, length),
        ("COPY-LITERAL", TOKEN, length, Word(CURSOR)),
        ("JUMP", "next"),
        "end",
        ("END-MESSAGE", 0, "parameters", *end),
        "fail",
        ("DECOMPRESSION-FAILURE",),
        "dictionary", DICTIONARY_STATE.id[:6],
        "parameters", PARAMETERS,
    ]
    return assemble(CODE_START, program)


def _longest(source: bytes | bytearray, text: bytes) -> tuple[int, int]:
    """The length and position of the longest start of the text that the source has."""
    if len(text) < MIN_MATCH or text[:MIN_MATCH] not in source:
        return 0, 0
    low, high = MIN_MATCH, len(text)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if text[:middle] in source else (low, middle - 1)
    return low, source.find(text[:low])


class Compressor:
    PROGRAMS = {save: _program(save) for save in (False, True)}

    def __init__(self, save: bool = True) -> None:
        self._save = save
        self._ring = bytearray(RING_END - RING_START)
        self._cursor = 0
        self._state_id = b""

    def compress(self, data: bytes, feedback: bytes = b"") -> bytes:
        code = self.PROGRAMS[self._save]
        message = Header(feedback, self._state_id, code, CODE_START // 64 - 1).encode()
        message += self._tokens(data)
        registers = struct.pack("!5H", RING_START, RING_END, 0, 0, RING_START + self._cursor)
        image = (registers.ljust(CODE_START - STATE_START, b"\0")
                 + code.ljust(RING_START - CODE_START, b"\0") + self._ring)
        self._state_id = State(STATE_START, CODE_START, 6, image).id[:6]
        return message

    def _tokens(self, data: bytes) -> bytes:
        tokens = bytearray()
        at = 0
        while at < len(data):
            text = data[at:at + MAX_TOKEN]
            old, phrase = _longest(self._ring, text), _longest(STRINGS, text)
            if old[0] or phrase[0]:
                kind, length, position = ((HISTORY, old[0], RING_START + old[1])
                                          if old[0] >= phrase[0] else (PHRASE, *phrase))
                tokens += struct.pack("!BH", kind << 6 | length, position)
            else:
                length = self._unmatched(text)
                tokens += bytes([LITERAL << 6 | length]) + text[:length]
            self._remember(text[:length])
            at += length
        return bytes(tokens)

    def _unmatched(self, text: bytes) -> int:
        for start in range(1, len(text) - MIN_MATCH + 1):
            probe = text[start:start + MIN_MATCH]
            if probe in self._ring or probe in STRINGS:
                return start
        return len(text)

    def _remember(self, text: bytes) -> None:
        room = len(self._ring) - self._cursor
        head, tail = text[:room], text[room:]
        self._ring[self._cursor:self._cursor + len(head)] = head
        self._ring[:len(tail)] = tail
        self._cursor = (self._cursor + len(text)) % len(self._ring)
