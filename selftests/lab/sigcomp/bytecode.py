# SPDX-License-Identifier: MIT
"""The UDVM's instructions and their operands (RFC 3320 8.5, 9): decoding and assembling."""

from collections.abc import Sequence
from typing import NamedTuple

from .state import DecompressionFailure, Reason

# In the order of their opcodes. Operands: # literal, $ reference, % multitype, @ address;
# those after "*" come as many times as the literal says.
INSTRUCTIONS = {
    "DECOMPRESSION-FAILURE": "", "AND": "$%", "OR": "$%", "NOT": "$", "LSHIFT": "$%",
    "RSHIFT": "$%", "ADD": "$%", "SUBTRACT": "$%", "MULTIPLY": "$%", "DIVIDE": "$%",
    "REMAINDER": "$%", "SORT-ASCENDING": "%%%", "SORT-DESCENDING": "%%%", "SHA-1": "%%%",
    "LOAD": "%%", "MULTILOAD": "%#*%", "PUSH": "%", "POP": "%", "COPY": "%%%",
    "COPY-LITERAL": "%%$", "COPY-OFFSET": "%%$", "MEMSET": "%%%%", "JUMP": "@",
    "COMPARE": "%%@@@", "CALL": "@", "RETURN": "", "SWITCH": "#%*@", "CRC": "%%%@",
    "INPUT-BYTES": "%%@", "INPUT-BITS": "%%@", "INPUT-HUFFMAN": "%@#*%%%%",
    "STATE-ACCESS": "%%%%%%", "STATE-CREATE": "%%%%%", "STATE-FREE": "%%", "OUTPUT": "%%",
    "END-MESSAGE": "%%%%%%%",
}
NAMES = tuple(INSTRUCTIONS)


class Instruction(NamedTuple):
    """A decoded instruction. A reference is decoded to the address that it names."""

    name: str
    code: bytes
    operands: list[int]
    # Operands that come from memory: their index, the word's address, and what to add to it.
    indirect: list[tuple[int, int, int]]


def _literal(memory: bytearray, at: int, scale: int) -> tuple[int, int]:
    first = memory[at]
    if first < 0x80:
        return scale * first, 1
    if first < 0xC0:
        return scale * ((first & 0x3F) << 8 | memory[at + 1]), 2
    if first == 0xC0:
        return memory[at + 1] << 8 | memory[at + 2], 3
    raise DecompressionFailure(Reason.INVALID_OPERAND)


def _multitype(memory: bytearray, at: int) -> tuple[int, int, bool]:
    first = memory[at]
    if first < 0x80:
        return (first, 1, False) if first < 0x40 else (2 * (first & 0x3F), 1, True)
    if first >= 0xE0:
        return 0xFF00 | first, 1, False
    if first >= 0xA0:
        return (first & 0x1F) << 8 | memory[at + 1], 2, first >= 0xC0
    if first >= 0x90:
        return 0xF000 | (first & 0x0F) << 8 | memory[at + 1], 2, False
    if first >= 0x86:
        return 1 << first - 0x80, 1, False
    if first <= 0x81:
        return memory[at + 1] << 8 | memory[at + 2], 3, first == 0x81
    raise DecompressionFailure(Reason.INVALID_OPERAND)


def decode(memory: bytearray, pc: int) -> Instruction:
    if memory[pc] >= len(NAMES):
        raise DecompressionFailure(Reason.INVALID_OPCODE)
    name = NAMES[memory[pc]]
    fixed, _, repeated = INSTRUCTIONS[name].partition("*")
    kinds, at = list(fixed), pc + 1
    operands: list[int] = []
    indirect = []
    for kind in kinds:
        if kind in "#$":
            value, size = _literal(memory, at, 2 if kind == "$" else 1)
            if kind == "#":
                kinds += repeated * value
        else:
            value, size, in_memory = _multitype(memory, at)
            base = pc if kind == "@" else 0
            if in_memory:
                indirect.append((len(operands), value, base))
            value = value + base & 0xFFFF
        operands.append(value)
        at += size
    return Instruction(name, bytes(memory[pc:at]), operands, indirect)


class Word(NamedTuple):
    """An operand that is the word at this address."""

    address: int


Operand = int | str | Word
Line = str | bytes | tuple[Operand, ...]


def _encode(kind: str, operand: Operand, pc: int, labels: dict[str, int]) -> bytes:
    """A label always takes two bytes, so that two passes settle every address."""
    if isinstance(operand, Word):
        return bytes([operand.address // 2 | (0 if kind == "$" else 0x40)])
    if isinstance(operand, str):
        operand = labels.get(operand, pc) - (pc if kind == "@" else 0)
    elif operand < 0x40:
        return bytes([operand])
    return (0x9000 | operand & 0xFFF if operand < 0 else 0xA000 | operand).to_bytes(2, "big")


def assemble(origin: int, program: Sequence[Line]) -> bytes:
    """Each line is a label, data, or an instruction's name and operands.

    Numbers lie below 8192, and the addresses of words are even and below 128.
    """
    labels: dict[str, int] = {}
    for _ in range(2):
        code = b""
        for line in program:
            pc = origin + len(code)
            if isinstance(line, str):
                labels[line] = pc
            elif isinstance(line, bytes):
                code += line
            else:
                fixed, _star, repeated = INSTRUCTIONS[str(line[0])].partition("*")
                code += bytes([NAMES.index(str(line[0]))])
                for kind, operand in zip(fixed + repeated * len(line), line[1:]):
                    code += _encode(kind, operand, pc, labels)
    return code
