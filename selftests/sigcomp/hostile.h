/* SPDX-License-Identifier: MIT */
/* Bytecode that takes as long as it can, in each way that we know of. */
#ifndef SELFTESTS_SIGCOMP_HOSTILE_H
#define SELFTESTS_SIGCOMP_HOSTILE_H

#include <stdlib.h>

#include "compress/assembler.h"

#define HOSTILE_PARAMS ((struct sigcomp_params){ .dms = 8192, .sms = 2048, .cpb = 128 })
/* A long header earns cycles; random input follows it. */
#define HOSTILE_CODE_LEN 1500
#define HOSTILE_LEN 3000

enum {
	TOP,
	ONE,
	TWO,
	THREE,
	FOUR
};
enum {
	SEED = 32,
	DICE = 34,
	SINK = 36,
	SPACE = 2048
};

#define X2(...) __VA_ARGS__, __VA_ARGS__
#define X4(...) X2(X2(__VA_ARGS__))
#define X16(...) X4(X4(__VA_ARGS__))
#define X256(...) X16(X16(__VA_ARGS__))

/* clang-format off */
#define AGAIN OP(JUMP, AT(TOP))
#define SOW OP(INPUT_BITS, 16, SEED, AT(TOP))
#define STIR OP(MULTIPLY, MEM(SEED), 25173), OP(ADD, MEM(SEED), 13849)
#define ROLL STIR, OP(LOAD, DICE, MEM(SEED)), OP(RSHIFT, MEM(DICE), 14)
#define ONE_BYTE_RING OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 2, SPACE, SPACE + 1)
#define RANDOM_SPACE OP(INPUT_BYTES, 1400, SPACE, AT(TOP))
#define FILL_CACHE X16(X4(OP(NOT, MEM(SINK)), OP(NOT, MEM(SINK)), OP(NOT, MEM(SINK))))
#define WIDE_RING OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 2, SPACE, SPACE + 2900), OP(LOAD, DICE, SPACE)
#define LITERAL_TURN \
	OP(COMPARE, MEM(SINK), 1, AT(TWO), AT(THREE), AT(THREE)), LABEL(TWO), OP(OUTPUT, SINK + 1, 1), \
	OP(COPY_LITERAL, SINK + 1, 1, MEM(DICE)), OP(JUMP, AT(ONE)), LABEL(THREE)
#define HOSTILE(name, ...) \
	{ name, (const u32[]){ __VA_ARGS__ }, sizeof((u32[]){ __VA_ARGS__ }) / sizeof(u32) }

static const struct hostile {
	const char *name;
	const u32 *source;
	size_t count;
} hostiles[] = {
	HOSTILE("empty loop", LABEL(TOP), AGAIN),
	HOSTILE("random branches", SOW, LABEL(TOP), STIR,
		OP(COMPARE, MEM(SEED), 32768, AT(TOP), AT(TOP), AT(ONE)),
		LABEL(ONE), OP(COMPARE, MEM(SEED), 49152, AT(TOP), AT(TOP), AT(TWO)),
		LABEL(TWO), AGAIN),
	HOSTILE("nothing but random branches", SOW, OP(OR, MEM(SEED), 1),
		LABEL(TOP), OP(MULTIPLY, MEM(SEED), 25173),
		OP(COMPARE, MEM(SEED), 32768, AT(TOP), AT(TOP), AT(ONE)),
		LABEL(ONE), OP(COMPARE, MEM(SEED), 49152, AT(TOP), AT(TOP), AT(TWO)),
		LABEL(TWO), OP(COMPARE, MEM(SEED), 57344, AT(TOP), AT(TOP), AT(TOP))),
	HOSTILE("random switch", SOW, LABEL(TOP), ROLL,
		OP(SWITCH, 4, MEM(DICE), AT(ONE), AT(TWO), AT(THREE), AT(FOUR)),
		LABEL(ONE), OP(NOT, MEM(SINK)), LABEL(TWO), OP(DIVIDE, MEM(SINK), 3),
		LABEL(THREE), OP(OR, MEM(SINK), 9), LABEL(FOUR), AGAIN),
	HOSTILE("long switch", LABEL(TOP), OP(SWITCH, 256, 255, X256(AT(TOP)))),
	HOSTILE("calls", OP(LOAD, UDVM_STACK_LOCATION, SPACE), LABEL(TOP), OP(CALL, AT(ONE)), AGAIN,
		LABEL(ONE), OP(RETURN)),
	HOSTILE("more code than the cache holds", LABEL(TOP), X256(X2(OP(NOT, MEM(SINK)))), AGAIN),
	HOSTILE("self-modifying", FILL_CACHE, LABEL(TOP), OP(OR, MEM(AT(TOP)), 0), AGAIN),
	HOSTILE("rewritten code", LABEL(TOP), FILL_CACHE, OP(COPY, AT(TOP), 400, AT(TOP)), AGAIN),
	HOSTILE("rewritten Huffman table", LABEL(TOP), OP(OR, MEM(AT(ONE)), 0), LABEL(ONE),
		OP(INPUT_HUFFMAN, SINK, AT(TOP), 32, 1, 0, 1, 0, X16(0, 0, 1, 0),
		   X4(X2(0, 0, 1, 0), 0, 0, 1, 0), X2(0, 0, 1, 0), 0, 0, 1, 0), AGAIN),
	HOSTILE("Huffman sets in memory", LABEL(TOP),
		OP(INPUT_HUFFMAN, SINK, AT(TOP), 257, X256(MEM(DICE), 1, 0, 0), 1, 0, 1, 0), AGAIN),
	HOSTILE("random symbols", LABEL(TOP),
		OP(INPUT_HUFFMAN, SINK, AT(TOP), 2, 1, 0, 0, 0, 1, 2, 3, 1),
		OP(COMPARE, MEM(SINK), 1, AT(TOP), AT(ONE), AT(TWO)),
		LABEL(ONE), OP(ADD, MEM(SEED), 1), LABEL(TWO), AGAIN),
	HOSTILE("random literals", WIDE_RING, LABEL(ONE),
		OP(INPUT_HUFFMAN, SINK, AT(ONE), 1, 1, 0, 1, 0), LITERAL_TURN, OP(JUMP, AT(ONE))),
	HOSTILE("rewritten literal loop", WIDE_RING, LABEL(ONE),
		OP(INPUT_HUFFMAN, SINK, AT(ONE), 5, 1, 0, 1, 0, X4(0, 0, 1, 0)), LITERAL_TURN,
		OP(OR, MEM(AT(FOUR)), 0), LABEL(FOUR), OP(JUMP, AT(ONE))),
	HOSTILE("long MULTILOAD", LABEL(TOP), OP(MULTILOAD, SPACE, 256, X256(MEM(SINK))), AGAIN),
	HOSTILE("short hashes", LABEL(TOP), OP(SHA1, SPACE, 56, SPACE), AGAIN),
	HOSTILE("long hashes", LABEL(TOP), OP(SHA1, 0, 5000, SPACE), AGAIN),
	HOSTILE("CRC", LABEL(TOP), OP(CRC, 0, 0, 5000, AT(TOP)), AGAIN),
	HOSTILE("sorts", RANDOM_SPACE, LABEL(TOP), OP(COPY, SPACE, 1400, SPACE + 1400),
		OP(SORT_ASCENDING, SPACE + 1400, 1, 700), AGAIN),
	HOSTILE("wide sorts", LABEL(TOP), OP(SORT_DESCENDING, SPACE, 1400, 1), AGAIN),
	HOSTILE("MEMSET", LABEL(TOP), OP(MEMSET, SPACE, 3000, 1, 1), AGAIN),
	HOSTILE("overlapping copies", LABEL(TOP), OP(COPY, SPACE, 3000, SPACE + 1), AGAIN),
	HOSTILE("copies of random length", SOW, LABEL(TOP), STIR, OP(LOAD, DICE, MEM(SEED)),
		OP(RSHIFT, MEM(DICE), 11), OP(COPY, SPACE + 1, MEM(DICE), SPACE), AGAIN),
	HOSTILE("copies in a tiny ring", ONE_BYTE_RING, LABEL(TOP), OP(COPY, SPACE, 65535, SPACE),
		AGAIN),
	HOSTILE("output from a tiny ring", ONE_BYTE_RING, LABEL(TOP), OP(OUTPUT, SPACE, 65535),
		AGAIN),
	HOSTILE("state lookups", LABEL(TOP), OP(STATE_ACCESS, AT(ONE), 6, 0, 1, SPACE, 0), AGAIN,
		LABEL(ONE), BYTES(0xfb, 0xe5, 0x07, 0xdf, 0xe5, 0xe6)),
	HOSTILE("random parts of a state", SOW, LABEL(TOP), STIR, OP(LOAD, DICE, MEM(SEED)),
		OP(RSHIFT, MEM(DICE), 11), OP(ADD, MEM(DICE), 1),
		OP(STATE_ACCESS, AT(ONE), 6, 0, MEM(DICE), SPACE, 0), AGAIN,
		LABEL(ONE), BYTES(0xfb, 0xe5, 0x07, 0xdf, 0xe5, 0xe6)),
	HOSTILE("states from a tiny ring", ONE_BYTE_RING, X4(OP(STATE_CREATE, 1984, SPACE, 0, 6, 0)),
		OP(END_MESSAGE)),
};

/* clang-format on */

/* Makes the message, of HOSTILE_LEN bytes. */
static inline void hostile_message(const struct hostile *hostile, u8 *message)
{
	struct assembly assembly = { .origin = 128, .code = message + 3, .size = HOSTILE_CODE_LEN };
	unsigned int seed = 1;

	memset(message, 0, HOSTILE_LEN);
	message[0] = SIGCOMP_HEADER_PREFIX;
	udvm_store(message + 1, HOSTILE_CODE_LEN << 4 | 1);
	if (!assemble(&assembly, hostile->source, hostile->count))
		abort();
	for (size_t i = 3 + HOSTILE_CODE_LEN; i < HOSTILE_LEN; i++)
		message[i] = rand_r(&seed) >> 8;
}

/* Gives a compartment as many states as it can hold, which makes each search the longest. */
static inline void hostile_crowd(struct sigcomp_machine *machine,
				 struct sigcomp_compartment *compartment)
{
	for (u32 address = 0; address < HOSTILE_PARAMS.sms / SIGCOMP_STATE_OVERHEAD; address++) {
		const u8 message[] = { 0xf8, 0, 0x71, UDVM_END_MESSAGE, 0, 0, 0, address, 0, 6 };
		const struct sigcomp_input input = { .message = message,
						     .len = sizeof(message),
						     .params = HOSTILE_PARAMS };
		struct sigcomp_result result;

		sigcomp_decompress(machine, &input, &result);
		sigcomp_commit(machine, compartment);
	}
}

#endif
