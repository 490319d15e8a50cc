// SPDX-License-Identifier: MIT
/* The instructions, but for those of the state handler. Expected values follow RFC 3320 9. */
#include "sigcomp_rig.h"

enum {
	A,
	B,
	C,
	END
};
enum {
	X = 32,
	Y = 34,
	Z = 36,
	RING = 1000
};

#define SET_RING(size) OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 2, RING, RING + (size))
#define LETTERS(address, count) OP(MEMSET, address, count, 'a', 1)

/* clang-format off */
static void arithmetic(void **state)
{
	static const struct { u8 opcode; u16 left, right, result; } cases[] = {
		{ UDVM_AND, 0xf0f0, 0x3c3c, 0x3030 }, { UDVM_OR, 0xf0f0, 0x3c3c, 0xfcfc },
		{ UDVM_LSHIFT, 0x8421, 4, 0x4210 }, { UDVM_LSHIFT, 1, 16, 0 },
		{ UDVM_LSHIFT, 1, 32, 0 }, { UDVM_RSHIFT, 0x8421, 15, 1 },
		{ UDVM_RSHIFT, 0x8421, 33, 0 }, { UDVM_ADD, 65535, 2, 1 },
		{ UDVM_SUBTRACT, 1, 2, 65535 }, { UDVM_MULTIPLY, 65535, 65535, 1 },
		{ UDVM_DIVIDE, 65535, 256, 255 }, { UDVM_REMAINDER, 65535, 1000, 535 },
	};
	struct rig *rig = *state;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		GIVES(rig, "OK", OP(LOAD, X, cases[i].left),
		      ASM_STATEMENT | cases[i].opcode, MEM(X), cases[i].right, OP(OUTPUT, X, 2));
		assert_int_equal(udvm_load(rig->result.output), cases[i].result);
		assert_int_equal(rig->result.cycles, 6);
	}
	GIVES(rig, "OK", OP(NOT, MEM(X + 1)), OP(OUTPUT, X, 4));
	OUTPUT_IS(rig, "\0\xff\xff\0");
	GIVES(rig, "DIV_BY_ZERO", OP(DIVIDE, MEM(X), 0));
	GIVES(rig, "DIV_BY_ZERO", OP(REMAINDER, MEM(X), MEM(Y)));
}

/* Bytes, so as not to trust the assembler: each form of RFC 3320 figures 8 to 10. */
static void operand_encodings(void **state)
{
	struct rig *rig = *state;

	GIVES(rig, "OK", BYTES(UDVM_MULTILOAD, X, 0xc0, 0, 10, 0x3f, 0x41, 0x87, 0x8f, 0xe1,
			       0x91, 0x23, 0xbf, 0xfe, 0xc0, 0x04, 0x80, 0xab, 0xcd, 0x81, 0, X),
	      BYTES(UDVM_ADD, 0x80, X / 2, 1, UDVM_ADD, 0xc0, 0, X, 1), OP(OUTPUT, X, 20));
	OUTPUT_IS(rig, "\0\x41\0\x10\0\x80\x80\0\xff\xe1\xf1\x23\x1f\xfe\0\x02\xab\xcd\0\x3f");
	GIVES(rig, "INVALID_OPERAND", BYTES(UDVM_LOAD, X, 0x82));
	GIVES(rig, "INVALID_OPERAND", BYTES(UDVM_NOT, 0xc1));
	GIVES(rig, "INVALID_OPCODE", BYTES(UDVM_OPCODES));
}

static void memory_bounds(void **state)
{
	struct rig *rig = *state;

	rig->input.stream = true;
	GIVES(rig, "OK", OP(LOAD, 4094, MEM(0)), OP(OUTPUT, 4094, 2));
	OUTPUT_IS(rig, "\x10\0");
	GIVES(rig, "SEGFAULT", OP(LOAD, 4095, 0));
	GIVES(rig, "SEGFAULT", OP(LOAD, X, MEM(4095)));
	GIVES(rig, "SEGFAULT", OP(ADD, MEM(4095), 0));
	GIVES(rig, "SEGFAULT", OP(OUTPUT, 4095, 2));
	GIVES(rig, "SEGFAULT", OP(COPY, 0, 2, 4095));
	GIVES(rig, "SEGFAULT", OP(SORT_ASCENDING, 4090, 2, 2));
	GIVES(rig, "SEGFAULT", OP(JUMP, 4096));
	/* The operands of this NOT lie beyond the end. */
	GIVES(rig, "SEGFAULT", OP(LOAD, 4094, UDVM_NOT), OP(JUMP, 4095));
}

static void sorting_is_stable_and_moves_every_list(void **state)
{
	struct rig *rig = *state;

	GIVES(rig, "OK", OP(MULTILOAD, X, 10, 7, 300, 7, 1, 300, 'a', 'b', 'c', 'd', 'e'),
	      OP(SORT_ASCENDING, X, 2, 5), OP(OUTPUT, X + 10, 10),
	      OP(SORT_DESCENDING, X, 2, 5), OP(OUTPUT, X + 10, 10));
	OUTPUT_IS(rig, "\0d\0a\0c\0b\0e\0b\0e\0a\0c\0d");
	assert_int_equal(rig->result.cycles, 11 + 2 * (1 + 5 * (3 + 2) + 11) + 1);
}

static void hash_and_crc_follow_the_ring(void **state)
{
	struct rig *rig = *state;

	/* "abc", with the digest of RFC 3174 7.3 */
	GIVES(rig, "OK", SET_RING(3), LETTERS(RING + 2, 3), OP(SHA1, RING + 2, 3, X),
	      OP(OUTPUT, X, 6));
	OUTPUT_IS(rig, "\xa9\x99\x3e\x36\x47\x06");
	/* The check value of this CRC, without its final complement. */
	GIVES(rig, "OK", SET_RING(9), OP(MEMSET, RING + 4, 9, '1', 1),
	      OP(CRC, 0x6f91, RING + 4, 9, AT(A)), OP(CRC, 0x6f90, RING + 4, 9, AT(END)),
	      LABEL(A), OP(DECOMPRESSION_FAILURE), LABEL(END));
}

static void byte_copying(void **state)
{
	struct rig *rig = *state;

	/* From the left of the ring into it, and round. */
	GIVES(rig, "OK", SET_RING(4), LETTERS(RING - 2, 8), OP(OUTPUT, RING - 2, 8));
	OUTPUT_IS(rig, "abghefgh");
	/* To the right of it, nothing wraps. */
	GIVES(rig, "OK", SET_RING(4), LETTERS(RING + 4, 6), OP(OUTPUT, RING + 4, 6));
	OUTPUT_IS(rig, "abcdef");
	/* Bounds in the other order skip what lies between. */
	GIVES(rig, "OK", LETTERS(RING, 8), OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 2, RING + 6, RING + 2),
	      OP(OUTPUT, RING, 4));
	OUTPUT_IS(rig, "abgh");
	/* A copy reads what it has written, and ignores what it does to the bounds. */
	GIVES(rig, "OK", LETTERS(RING, 2), OP(COPY, RING, 5, RING + 2), OP(OUTPUT, RING, 7));
	OUTPUT_IS(rig, "abababa");
	GIVES(rig, "OK", OP(MULTILOAD, X, 4, 0, 70, 0x6162, 0x6364), OP(COPY, X, 8, 64),
	      OP(LOAD, UDVM_BYTE_COPY_RIGHT, 0), OP(OUTPUT, 68, 4));
	OUTPUT_IS(rig, "abcd");
}

static void copies_that_move_a_pointer(void **state)
{
	struct rig *rig = *state;

	GIVES(rig, "OK", SET_RING(4), LETTERS(Z, 3), OP(LOAD, X, RING + 1),
	      OP(COPY_LITERAL, Z, 3, MEM(X)), OP(OUTPUT, X, 2), OP(OUTPUT, RING, 4));
	OUTPUT_IS(rig, "\x03\xe8\0abc");
	/* Counting back 13 in a ring of 5 goes round it more than twice. */
	GIVES(rig, "OK", SET_RING(5), LETTERS(RING, 5), OP(LOAD, X, RING + 1),
	      OP(COPY_OFFSET, 13, 2, MEM(X)), OP(OUTPUT, X, 2), OP(OUTPUT, RING, 5));
	OUTPUT_IS(rig, "\x03\xeb" "adede");
}

static void multiload(void **state)
{
	struct rig *rig = *state;

	GIVES(rig, "OK", OP(MULTILOAD, X, 3, 5, MEM(X), MEM(Y)), OP(OUTPUT, X, 6));
	OUTPUT_IS(rig, "\0\5\0\5\0\5");
	GIVES(rig, "OK", OP(MULTILOAD, 124, 2, 0, 0));
	GIVES(rig, "MULTILOAD_OVERWRITTEN", OP(MULTILOAD, 125, 2, 0, 0));
}

static void stack_and_flow(void **state)
{
	struct rig *rig = *state;

	GIVES(rig, "OK", OP(LOAD, UDVM_STACK_LOCATION, RING), OP(PUSH, 1), OP(PUSH, 2),
	      OP(CALL, AT(A)), OP(POP, X), OP(POP, Y), OP(OUTPUT, X, 6), OP(JUMP, AT(END)),
	      LABEL(A), OP(LOAD, Z, MEM(RING)), OP(RETURN), LABEL(END));
	OUTPUT_IS(rig, "\0\2\0\1\0\3");
	GIVES(rig, "STACK_UNDERFLOW", OP(LOAD, UDVM_STACK_LOCATION, RING), OP(RETURN));
	/* RFC 4896 3.4 */
	GIVES(rig, "OK", OP(LOAD, UDVM_STACK_LOCATION, X), OP(LOAD, X, 65535), OP(PUSH, 7),
	      OP(OUTPUT, X, 2));
	OUTPUT_IS(rig, "\0\0");

	for (u32 n = 0; n < 3; n++) {
#define COUNT_DOWN LABEL(A), OP(OUTPUT, X, 1), LABEL(B), OP(OUTPUT, X, 1), LABEL(C)
		GIVES(rig, "OK", OP(COMPARE, 32767 + n, 32768, AT(C), AT(B), AT(A)), COUNT_DOWN);
		assert_int_equal(rig->result.output_len, n);
		GIVES(rig, "OK", OP(SWITCH, 3, n, AT(C), AT(B), AT(A)), COUNT_DOWN);
		assert_int_equal(rig->result.output_len, n);
	}
	GIVES(rig, "SWITCH_VALUE_TOO_HIGH", OP(SWITCH, 1, 1, AT(A)), LABEL(A));
}

static void bit_orders(void **state)
{
	static const u16 expected[8][2] = {
		/* 0x4d 0x71 0xc3 0x5a, as 5 bits by INPUT-BITS and then 6 by INPUT-HUFFMAN */
		{ 0x09, 0x2b }, { 0x16, 0x14 }, { 0x09, 0x35 }, { 0x16, 0x0a },
		{ 0x12, 0x2b }, { 0x0d, 0x14 }, { 0x12, 0x35 }, { 0x0d, 0x0a },
	};
	struct rig *rig = *state;

	/* With much input to come and with none, which take different paths. */
	for (u32 i = 0; i < 16; i++) {
		rig_feed(rig, "\x4d\x71\xc3\x5a\0\0\0\0", i < 8 ? 8 : 2);
		GIVES(rig, "OK", OP(LOAD, UDVM_INPUT_BIT_ORDER, i % 8), OP(INPUT_BITS, 5, X, 0),
		      OP(INPUT_HUFFMAN, Y, 0, 1, 6, 0, 63, 0), OP(OUTPUT, X, 4));
		assert_int_equal(udvm_load(rig->result.output), expected[i % 8][0]);
		assert_int_equal(udvm_load(rig->result.output + 2), expected[i % 8][1]);
	}
	FEED(rig, "\xff\x01");
	GIVES(rig, "OK", OP(INPUT_BITS, 1, X, 0), OP(LOAD, UDVM_INPUT_BIT_ORDER, 1),
	      OP(INPUT_BITS, 2, X, 0), OP(OUTPUT, X, 2));
	OUTPUT_IS(rig, "\0\2");
	GIVES(rig, "BAD_INPUT_BITORDER", OP(LOAD, UDVM_INPUT_BIT_ORDER, 8), OP(INPUT_BITS, 0, X, 0));
	GIVES(rig, "TOO_MANY_BITS_REQUESTED", OP(INPUT_BITS, 17, X, 0));
}

/* RFC 4896 3.1 */
static void input_past_the_end_is_left_for_later(void **state)
{
	struct rig *rig = *state;

	FEED(rig, "abc");
	GIVES(rig, "OK", OP(INPUT_BITS, 3, X, 0), OP(INPUT_BYTES, 3, X, AT(A)), OP(JUMP, 0),
	      LABEL(A), OP(INPUT_BITS, 8, X, 0), OP(INPUT_BITS, 9, X, AT(B)), OP(JUMP, 0),
	      LABEL(B), OP(INPUT_BYTES, 1, Y, 0), OP(OUTPUT, X + 1, 2));
	OUTPUT_IS(rig, "bc");
}

static void huffman(void **state)
{
	struct rig *rig = *state;

	/* 0 is a, 10x is b or c, 110 is z; the last 1 is not a whole code. */
#define DECODE LABEL(A), OP(INPUT_HUFFMAN, X, AT(END), 3, 1, 0, 0, 'a', 2, 4, 5, 'b', 0, 6, 6, 'z'), \
	OP(OUTPUT, X + 1, 1), OP(JUMP, AT(A)), LABEL(END)
	FEED(rig, "\x4b\x92\xe4\xb9\x2e\x01");
	GIVES(rig, "OK", DECODE);
	OUTPUT_IS(rig, "abczabczabczabczaaaaaaa");
	FEED(rig, "\x70\0\0\0\0");
	GIVES(rig, "HUFFMAN_NO_MATCH", DECODE);
	GIVES(rig, "OK", OP(INPUT_HUFFMAN, X, 0, 0));
	FEED(rig, "\0\0\0\0");
	GIVES(rig, "TOO_MANY_BITS_REQUESTED", OP(INPUT_HUFFMAN, X, 0, 2, 8, 0, 255, 0, 9, 0, 0, 0));
}

static void code_that_has_run_can_be_rewritten(void **state)
{
	struct rig *rig = *state;

	/* An operand, by a word: the length of the OUTPUT grows. */
	GIVES(rig, "OK", LETTERS(Z, 3), LABEL(A), OP(JUMP, AT(B)), LABEL(B), BYTES(UDVM_OUTPUT),
	      LABEL(C), BYTES(Z, 1), OP(ADD, MEM(AT(C)), 1),
	      OP(COMPARE, MEM(AT(C)), Z << 8 | 4, AT(A), AT(END), AT(END)), LABEL(END));
	OUTPUT_IS(rig, "aababc");
	/* An opcode, by a copy: the loop's own first instruction becomes its end. */
	GIVES(rig, "OK", LABEL(A), OP(OUTPUT, X, 1), OP(COPY, AT(END), 8, AT(A)), OP(JUMP, AT(A)),
	      LABEL(END));
	OUTPUT_IS(rig, "\0");
	/* The table of an INPUT-HUFFMAN. */
	FEED(rig, "\0\0\0\0\0\0\0\0\0\0\0\0");
	GIVES(rig, "OK", LABEL(A), BYTES(UDVM_INPUT_HUFFMAN, X, 0, 1, 8, 0), LABEL(B), BYTES(0, '0'),
	      OP(OUTPUT, X + 1, 1), OP(ADD, MEM(AT(B)), 1),
	      OP(COMPARE, MEM(AT(B)), '3', AT(A), AT(END), AT(END)), LABEL(END));
	OUTPUT_IS(rig, "012");
	/* An instruction that overwrites itself ends as it began. */
	GIVES(rig, "OK", LABEL(A), OP(MEMSET, 128, 5, 1, 1), OP(OUTPUT, 128, 5));
	OUTPUT_IS(rig, "\1\2\3\4\5");
}

/* The loop that the interpreter runs as one instruction, where that must not show. */
static void literal_loop(void **state)
{
	struct rig *rig = *state;

#define LOOP(start, right) OP(LOAD, Y, start), OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 2, RING, right), \
	LABEL(A), OP(INPUT_HUFFMAN, X, AT(END), 1, 8, 0, 255, 0), \
	OP(COMPARE, MEM(X), 200, AT(B), AT(C), AT(C)), LABEL(B), OP(OUTPUT, X + 1, 1), \
	OP(COPY_LITERAL, X + 1, 1, MEM(Y)), OP(JUMP, AT(A)), LABEL(C)
	FEED(rig, "abcdefghijklmnopqrstuvwxyz");
	GIVES(rig, "OK", LOOP(RING, RING + 10), LABEL(END), OP(OUTPUT, RING, 10));
	OUTPUT_IS(rig, "abcdefghijklmnopqrstuvwxyz" "uvwxyzqrst");
	assert_int_equal(rig->result.cycles, 4 + 26 * 8 + 2 + 11 + 1);

	/* Half way, its OUTPUT is turned to the symbol's other byte. */
	FEED(rig, "abc\xffghijklmnopqrst");
	GIVES(rig, "OK", LOOP(RING, RING + 100), OP(LOAD, AT(B), UDVM_OUTPUT << 8 | X),
	      OP(JUMP, AT(A)), LABEL(END));
	OUTPUT_IS(rig, "abc\0\0\0\0\0\0\0\0\0\0\0\0\0\0");

	/* Its history runs into its own code, and into its own pointer. */
	FEED(rig, "ssssssssssssssssssssssssssssssssssssssss" "ssssssssssssssssssssssssssssssssssssssss");
	GIVES(rig, "INVALID_OPCODE", LOOP(100, RING), LABEL(END));
	assert_int_equal(rig->result.nack.pc, 139);
	FEED(rig, "ssssssssssssssssssssssssssssssssssssssss");
	GIVES(rig, "OK", LOOP(20, RING), LABEL(END), OP(OUTPUT, Y, 4));
	assert_memory_equal(rig->result.output + 40, "\0<ss", 4);
}

static void output_limits(void **state)
{
	struct rig *rig = *state;

	GIVES(rig, "OK", OP(LOAD, X, 0));
	assert_false(rig->result.has_output);
	GIVES(rig, "OK", OP(OUTPUT, X, 0));
	assert_true(rig->result.has_output);

	rig->input.params.cpb = 128;
	GIVES(rig, "OK", SET_RING(100), OP(OUTPUT, RING, 65535), OP(OUTPUT, X, 1));
	assert_int_equal(rig->result.output_len, 65536);
	GIVES(rig, "OUTPUT_OVERFLOW", SET_RING(100), OP(OUTPUT, RING, 65535), OP(OUTPUT, X, 1),
	      OP(OUTPUT, X, 1));
}

/* RFC 3320 8.6: the header earns cycles at once, and other input only when it is taken. */
static void cycle_limit_is_exact(void **state)
{
	struct rig *rig = *state;
	u32 earned;

#define SPEND(cycles) SET_RING(100), OP(INPUT_BITS, 5, X, 0), OP(OUTPUT, RING, (cycles) - 6)
	FEED(rig, "unused");
	GIVES(rig, "OK", SPEND(10000));
	earned = (1000 + 8 * (rig->input.len - 6) + 5) * 16;
	FEED(rig, "unused");
	GIVES(rig, "OK", SPEND(earned));
	assert_int_equal(rig->result.cycles, earned);
	FEED(rig, "unused");
	GIVES(rig, "CYCLES_EXHAUSTED", SPEND(earned + 1));
}

/* Like the LZW of RFC 4464: a table in memory says where each string is, and grows as it goes. */
static void table_driven_decoder(void **state)
{
	enum { TABLE = 600, NEXT_ENTRY = 40, HEAD = 42 };
	struct rig *rig = *state;

	FEED(rig, "\x01\x23\x41");
	GIVES(rig, "OK", LETTERS(RING, 2), OP(MULTILOAD, TABLE, 4, RING, 1, RING + 1, 1),
	      OP(MULTILOAD, NEXT_ENTRY, 2, TABLE + 8, RING + 2),
	      LABEL(A), OP(INPUT_BITS, 4, X, AT(END)), OP(MULTIPLY, MEM(X), 4), OP(ADD, MEM(X), TABLE),
	      OP(COPY, MEM(X), 4, Y), OP(LOAD, X, MEM(HEAD)),
	      OP(COPY_LITERAL, MEM(Y), MEM(Z), MEM(HEAD)), OP(OUTPUT, MEM(X), MEM(Z)),
	      OP(LOAD, Y, MEM(X)), OP(ADD, MEM(Z), 1), OP(COPY_LITERAL, Y, 4, MEM(NEXT_ENTRY)),
	      OP(JUMP, AT(A)), LABEL(END));
	OUTPUT_IS(rig, "a" "b" "ab" "ba" "abb" "b");
}

/* clang-format on */

int main(void)
{
	const struct CMUnitTest tests[] = {
		rig_test(arithmetic),
		rig_test(operand_encodings),
		rig_test(memory_bounds),
		rig_test(sorting_is_stable_and_moves_every_list),
		rig_test(hash_and_crc_follow_the_ring),
		rig_test(byte_copying),
		rig_test(copies_that_move_a_pointer),
		rig_test(multiload),
		rig_test(stack_and_flow),
		rig_test(bit_orders),
		rig_test(input_past_the_end_is_left_for_later),
		rig_test(huffman),
		rig_test(code_that_has_run_can_be_rewritten),
		rig_test(literal_loop),
		rig_test(output_limits),
		rig_test(cycle_limit_is_exact),
		rig_test(table_driven_decoder),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
