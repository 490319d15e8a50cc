# SPDX-License-Identifier: MIT
"""The Universal Decompressor Virtual Machine (RFC 3320 8 and 9, RFC 4896)."""

import hashlib
import operator
import struct
from collections.abc import Callable
from functools import partial

from .bytecode import Instruction, decode
from .framing import Header, feedback_length
from .state import DecompressionFailure, Reason, State, StateStore

BYTE_COPY_LEFT, BYTE_COPY_RIGHT, INPUT_BIT_ORDER, STACK_LOCATION = 64, 66, 68, 70
P_BIT, H_BIT, F_BIT = 1, 2, 4
MAX_OUTPUT = 65536
MAX_REQUESTS = 4
ID_LENGTHS = range(6, 21)
ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "AND": operator.and_, "OR": operator.or_, "NOT": lambda value, _: ~value,
    "LSHIFT": lambda value, bits: value << min(bits, 16), "RSHIFT": operator.rshift,
    "ADD": operator.add, "SUBTRACT": operator.sub, "MULTIPLY": operator.mul,
    "DIVIDE": operator.floordiv, "REMAINDER": operator.mod,
}
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _unless(condition: object, reason: Reason, details: bytes = b"") -> None:
    if not condition:
        raise DecompressionFailure(reason, details)


class Udvm:
    """Runs one message. Each instruction is the method of its name, after "_op_"."""

    def __init__(self, size: int, cycles_per_bit: int, find: Callable[[bytes], State],
                 version: int = 2) -> None:
        self.output = bytearray()
        self.cycles = 0
        self.accessed: list[State] = []
        self.requested_feedback: bytes | None = None
        self.requests: list[Callable[[StateStore], None]] = []
        self._memory = bytearray(min(size, 65536))
        self._useful = (len(self._memory) & 0xFFFF, cycles_per_bit, version)
        self._cycles_per_bit = cycles_per_bit
        self._find = find
        self._pending: list[tuple[int, ...]] = []
        self._budget = self._pc = self._next = self._position = self._bit_order = 0
        self._input = b""
        self._running = True

    def run(self, header: Header, data: bytes) -> None:
        self._input = data
        self._budget = (1000 + 8 * len(header.encode())) * self._cycles_per_bit
        try:
            self._start(header)
            self._execute()
        except IndexError:
            raise self._located(DecompressionFailure(Reason.SEGFAULT)) from None
        except DecompressionFailure as failure:
            raise self._located(failure)

    def _located(self, failure: DecompressionFailure) -> DecompressionFailure:
        failure.pc = self._pc
        failure.opcode = self._memory[self._pc] if 0 < self._pc < len(self._memory) else 0
        return failure

    def _start(self, header: Header) -> None:
        if header.state_id:
            state = self._find(header.state_id)
            self.accessed.append(state)
            value, address, self._next = state.value, state.address, state.instruction
        else:
            value, address = header.code, 64 * (header.destination + 1)
            self._next = address
        _unless(address + len(value) <= len(self._memory), Reason.BYTECODES_TOO_LARGE)
        self._memory[address:address + len(value)] = value
        self._memory[:32] = struct.pack("!5H22x", *self._useful, len(header.state_id),
                                        len(value) if header.state_id else 0)

    def _execute(self) -> None:
        memory = self._memory
        decoded: dict[int, tuple[Instruction, Callable[..., None]]] = {}
        while self._running:
            pc = self._pc = self._next
            if pc not in decoded or not memory.startswith(decoded[pc][0].code, pc):
                decoded[pc] = self._decode(pc)
            (_, code, operands, indirect), handler = decoded[pc]
            for index, address, base in indirect:
                operands[index] = (memory[address] << 8 | memory[address + 1]) + base & 0xFFFF
            self._next = pc + len(code)
            self._spend(1)
            handler(*operands)

    def _decode(self, pc: int) -> tuple[Instruction, Callable[..., None]]:
        instruction = decode(self._memory, pc)
        if instruction.name in ARITHMETIC:
            return instruction, partial(self._calculate, ARITHMETIC[instruction.name])
        if instruction.name == "MULTILOAD":
            return instruction, partial(self._op_multiload, instruction)
        return instruction, getattr(self, "_op_" + instruction.name.lower().replace("-", "_"))

    def _spend(self, cycles: int) -> None:
        self.cycles += cycles
        if self.cycles > self._budget:
            raise DecompressionFailure(Reason.CYCLES_EXHAUSTED, bytes([self._cycles_per_bit]))

    def _word(self, address: int) -> int:
        return self._memory[address] << 8 | self._memory[address + 1]

    def _op_load(self, address: int, value: int) -> None:
        self._memory[address], self._memory[address + 1] = value >> 8 & 0xFF, value & 0xFF

    def _walk(self, address: int, length: int) -> list[int]:
        """The addresses that byte copying visits, and the one after them (RFC 3320 8.4)."""
        left, right = self._word(BYTE_COPY_LEFT), self._word(BYTE_COPY_RIGHT)
        end = address + length
        if end < 65536 and not address < right <= end:
            return list(range(address, end + 1))
        addresses = [address]
        for _ in range(length):
            address = address + 1 & 0xFFFF
            if address == right:
                address = left
            addresses.append(address)
        return addresses

    def _read(self, address: int, length: int) -> bytes:
        return bytes(map(self._memory.__getitem__, self._walk(address, length)[:-1]))

    def _write(self, address: int, data: bytes) -> None:
        memory = self._memory
        for at, byte in zip(self._walk(address, len(data)), data):
            memory[at] = byte

    def _calculate(self, function: Callable[[int, int], int], address: int, by: int = 0) -> None:
        try:
            self._op_load(address, function(self._word(address), by))
        except ZeroDivisionError:
            raise DecompressionFailure(Reason.DIV_BY_ZERO) from None

    def _op_decompression_failure(self) -> None:
        raise DecompressionFailure(Reason.USER_REQUESTED)

    def _op_sort_ascending(self, start: int, lists: int, size: int, sign: int = 1) -> None:
        self._spend(size * (max(size - 1, 0).bit_length() + lists))
        order: list[int] = []
        for row in range(lists if size else 0):
            addresses = [start + 2 * (row * size + column) & 0xFFFF for column in range(size)]
            words = [self._word(address) for address in addresses]
            order = order or sorted(range(size), key=lambda column: sign * words[column])
            for address, column in zip(addresses, order):
                self._op_load(address, words[column])

    def _op_sort_descending(self, start: int, lists: int, size: int) -> None:
        self._op_sort_ascending(start, lists, size, -1)

    def _op_sha_1(self, position: int, length: int, destination: int) -> None:
        self._spend(length)
        self._write(destination, hashlib.sha1(self._read(position, length)).digest())

    def _op_multiload(self, instruction: Instruction, address: int, count: int,
                      *values: int) -> None:
        self._spend(count)
        sources = {index - 2: source for index, source, _ in instruction.indirect}
        for index, value in enumerate(values):
            at = address + 2 * index & 0xFFFF
            _unless(not self._pc - 1 <= at < self._next, Reason.MULTILOAD_OVERWRITTEN)
            self._op_load(at, self._word(sources[index]) if index in sources else value)

    def _op_push(self, value: int) -> None:
        stack = self._word(STACK_LOCATION)
        fill = self._word(stack)
        self._op_load(stack + 2 + 2 * fill & 0xFFFF, value)
        self._op_load(stack, fill + 1)

    def _pop(self) -> int:
        stack = self._word(STACK_LOCATION)
        fill = self._word(stack)
        _unless(fill, Reason.STACK_UNDERFLOW)
        self._op_load(stack, fill - 1)
        return self._word(stack + 2 * fill & 0xFFFF)

    def _op_pop(self, address: int) -> None:
        self._op_load(address, self._pop())

    def _copy(self, position: int, length: int, destination: int) -> int:
        self._spend(length)
        memory, targets = self._memory, self._walk(destination, length)
        for source, target in zip(self._walk(position, length)[:-1], targets):
            memory[target] = memory[source]
        return targets[-1]

    def _op_copy(self, position: int, length: int, destination: int) -> None:
        self._copy(position, length, destination)

    def _op_copy_literal(self, position: int, length: int, pointer: int) -> None:
        self._op_load(pointer, self._copy(position, length, self._word(pointer)))

    def _op_copy_offset(self, offset: int, length: int, pointer: int) -> None:
        left, right = self._word(BYTE_COPY_LEFT), self._word(BYTE_COPY_RIGHT)
        position = self._word(pointer)
        past_left = offset - (position - left & 0xFFFF)
        if past_left > 0:
            position, offset = right, (past_left - 1) % (right - left & 0xFFFF or 65536) + 1
        self._op_copy_literal(position - offset & 0xFFFF, length, pointer)

    def _op_memset(self, address: int, length: int, start: int, step: int) -> None:
        self._spend(length)
        self._write(address, bytes(start + n * step & 0xFF for n in range(length)))

    def _op_jump(self, address: int) -> None:
        self._next = address

    def _op_compare(self, first: int, second: int, less: int, equal: int, more: int) -> None:
        self._next = less if first < second else equal if first == second else more

    def _op_call(self, address: int) -> None:
        self._op_push(self._next)
        self._next = address

    def _op_return(self) -> None:
        self._next = self._pop()

    def _op_switch(self, count: int, index: int, *addresses: int) -> None:
        self._spend(count)
        _unless(index < count, Reason.SWITCH_VALUE_TOO_HIGH)
        self._next = addresses[index]

    def _op_crc(self, value: int, position: int, length: int, mismatch: int) -> None:
        self._spend(length)
        crc = 0xFFFF
        for byte in self._read(position, length):
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
        if crc != value:
            self._next = mismatch

    def _consume(self, bits: int) -> None:
        self._position += bits
        self._budget += bits * self._cycles_per_bit

    def _op_input_bytes(self, length: int, destination: int, at_end: int) -> None:
        self._spend(length)
        self._position += -self._position % 8
        data = self._input[self._position // 8:self._position // 8 + length]
        if len(data) < length:
            self._next = at_end
        else:
            self._consume(8 * length)
            self._write(destination, data)

    def _peek(self, wanted: int) -> tuple[int, int]:
        """The next 16 bits, the first one highest, and how many of them are real."""
        order = self._word(INPUT_BIT_ORDER)
        _unless(order < 8, Reason.BAD_INPUT_BITORDER)
        _unless(wanted <= 16, Reason.TOO_MANY_BITS_REQUESTED)
        if (order ^ self._bit_order) & P_BIT:
            self._position += -self._position % 8
        self._bit_order = order
        start, used = divmod(self._position, 8)
        window = self._input[start:start + 3].ljust(3, b"\0")
        if order & P_BIT:
            window = window.translate(MIRRORED)
        return (int.from_bytes(window, "big") >> 8 - used & 0xFFFF,
                8 * len(self._input) - self._position)

    def _field(self, window: int, skip: int, bits: int, lowest_first: int) -> int:
        value = (window << skip & 0xFFFF) >> 16 - bits
        if self._bit_order & lowest_first:
            return (MIRRORED[value & 0xFF] << 8 | MIRRORED[value >> 8]) >> 16 - bits
        return value

    def _op_input_bits(self, length: int, destination: int, at_end: int) -> None:
        window, available = self._peek(length)
        if length > available:
            self._next = at_end
        else:
            self._consume(length)
            self._op_load(destination, self._field(window, 0, length, F_BIT))

    def _op_input_huffman(self, destination: int, at_end: int, count: int, *table: int) -> None:
        self._spend(count)
        if not count:
            return
        window, available = self._peek(sum(table[::4]))
        code = used = 0
        for row in range(0, len(table), 4):
            bits, lowest, highest, first = table[row:row + 4]
            code = code << bits | self._field(window, used, bits, H_BIT)
            used += bits
            if used > available:
                self._next = at_end
                return
            if lowest <= code <= highest:
                self._consume(used)
                self._op_load(destination, code + first - lowest)
                return
        raise DecompressionFailure(Reason.HUFFMAN_NO_MATCH)

    def _op_state_access(self, id_start: int, id_length: int, begin: int, length: int,
                         address: int, instruction: int) -> None:
        _unless(id_length in ID_LENGTHS, Reason.INVALID_STATE_ID_LENGTH)
        prefix = self._read(id_start, id_length)
        state = self._find(prefix)
        self.accessed.append(state)
        _unless(length or not begin, Reason.INVALID_STATE_PROBE)
        length = length or len(state.value)
        _unless(begin + length <= len(state.value), Reason.STATE_TOO_SHORT, prefix)
        self._spend(length)
        self._write(address or state.address, state.value[begin:begin + length])
        self._next = instruction or state.instruction or self._next

    def _defer(self, *request: int) -> None:
        alike = sum(len(other) == len(request) for other in self._pending)
        _unless(alike < MAX_REQUESTS, Reason.TOO_MANY_STATE_REQUESTS)
        self._pending.append(request)

    def _op_state_create(self, length: int, address: int, instruction: int, access_length: int,
                         priority: int) -> None:
        self._spend(length)
        _unless(access_length in ID_LENGTHS, Reason.INVALID_STATE_ID_LENGTH)
        _unless(priority != 0xFFFF, Reason.INVALID_STATE_PRIORITY)
        self._defer(address, length, instruction, access_length, priority)

    def _op_state_free(self, id_start: int, id_length: int) -> None:
        _unless(id_length in ID_LENGTHS, Reason.INVALID_STATE_ID_LENGTH)
        self._defer(id_start, id_length)

    def _op_output(self, start: int, length: int) -> None:
        self._spend(length)
        self.output += self._read(start, length)
        _unless(len(self.output) <= MAX_OUTPUT, Reason.OUTPUT_OVERFLOW)

    def _op_end_message(self, feedback: int, _parameters: int, length: int, address: int,
                        instruction: int, access_length: int, priority: int) -> None:
        """Announced parameters go unused: the lab's compressor needs only SIP's minimums."""
        self._spend(length)
        if access_length in ID_LENGTHS and priority != 0xFFFF:
            self._defer(address, length, instruction, access_length, priority)
        for address, length, *creation in self._pending:
            value = self._read(address, length)
            if creation:
                state = State(address, creation[0], creation[1], value)
                self.requests.append(partial(StateStore.create, state=state, priority=creation[2]))
            else:
                self.requests.append(partial(StateStore.free, prefix=value))
        if feedback:
            size = feedback_length(self._memory[feedback + 1]) if self._memory[feedback] & 4 else 0
            self.requested_feedback = bytes(self._memory[feedback + 1:feedback + 1 + size])
        self._running = False
