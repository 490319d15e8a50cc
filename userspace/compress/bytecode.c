// SPDX-License-Identifier: MIT
/*
 * LZ77 with a fixed Huffman code. The input is a run of symbols, padded with ones. A match is
 * followed by a position, which counts through three sources:
 *
 *   the dictionary's strings   fetched as needed, so that TCP's 4096 bytes of memory are enough
 *   the history                the match is also added to the history, as literals are
 *   the history again          the match is only output, so a long message does not flush it
 */
#include "compress/bytecode.h"

#include <assert.h>

#include "compress/assembler.h"

#define USUAL_LEN 166

/* In order of length. Identifiers are mostly digits or hex. Seven ones are not a code. */
const struct symbol_range symbol_ranges[SYMBOL_RANGES] = {
	{ SYMBOL_LITERAL + '0', 10, 5 },
	{ SYMBOL_LITERAL + 'a', 6, 6 },
	{ MATCH_MIN, 8, 6 },
	{ MATCH_MIN + 8, 32, 8 },
	{ SYMBOL_LITERAL + 'g', 20, 8 },
	{ SYMBOL_LITERAL + ' ', 64, 9 },
	{ MATCH_MIN + 40, MATCH_MAX - MATCH_MIN - 39, 11 },
	{ SYMBOL_LITERAL, 256, 13 },
};

u16 symbol_range_code(unsigned int range)
{
	u16 code = 0;

	for (unsigned int i = 0; i < range; i++)
		code = (code + symbol_ranges[i].count)
		       << (symbol_ranges[i + 1].bits - symbol_ranges[i].bits);
	return code;
}

static u32 added_bits(unsigned int range)
{
	return symbol_ranges[range].bits - (range ? symbol_ranges[range - 1].bits : 0);
}

/* The operands of INPUT-HUFFMAN for a range. */
#define RANGE(i)                                                                                \
	added_bits(i), symbol_range_code(i), symbol_range_code(i) + symbol_ranges[i].count - 1, \
		symbol_ranges[i].first

/* Scratch words, which are not saved. */
enum {
	SYMBOL = 32,
	POSITION = 34
};

enum {
	LITERAL,
	NEXT,
	MATCH,
	FROM_DICTIONARY,
	KEEP,
	FROM_HISTORY,
	PASS,
	END,
	FAIL,
	DICTIONARY_ID,
	PARAMETERS,
	FEEDBACK,
	HEAD,
	HISTORY,
};

/* Takes the history to start where the bytecode's len says. */
static bool assemble_program(struct assembly *assembly, const struct bytecode *bytecode,
			     const struct bytecode_options *options)
{
	const u32 strings = SIGCOMP_DICTIONARY_STRINGS;
	const u32 history = BYTECODE_ORIGIN + bytecode->len;
	const u32 save = options->saves_state;
	const u8 *id = sigcomp_dictionary_state.id;
	/* clang-format off */
	const u32 source[] = {
		OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 2, AT(HISTORY), options->end),
		OP(JUMP, AT(NEXT)),

	LABEL(LITERAL),
		OP(OUTPUT, SYMBOL + 1, 1),
		OP(COPY_LITERAL, SYMBOL + 1, 1, MEM(AT(HEAD))),
	LABEL(NEXT),
		OP(INPUT_HUFFMAN, SYMBOL, AT(END), SYMBOL_RANGES, RANGE(0), RANGE(1), RANGE(2),
		   RANGE(3), RANGE(4), RANGE(5), RANGE(6), RANGE(7)),
		OP(COMPARE, 512, MEM(SYMBOL), AT(LITERAL), AT(MATCH), AT(MATCH)),

	LABEL(MATCH),
		OP(INPUT_BITS, bytecode->position_bits, POSITION, AT(FAIL)),
		OP(COMPARE, MEM(POSITION), strings,
		   AT(FROM_DICTIONARY), AT(FROM_HISTORY), AT(FROM_HISTORY)),
	LABEL(FROM_DICTIONARY),
		/* It lands at the head; copying it onto itself then moves the head on. */
		OP(STATE_ACCESS, AT(DICTIONARY_ID), SIGCOMP_ID_MIN, MEM(POSITION), MEM(SYMBOL),
		   MEM(AT(HEAD)), 0),
		OP(LOAD, POSITION, MEM(AT(HEAD))),
	LABEL(KEEP),
		OP(OUTPUT, MEM(POSITION), MEM(SYMBOL)),
		OP(COPY_LITERAL, MEM(POSITION), MEM(SYMBOL), MEM(AT(HEAD))),
		OP(JUMP, AT(NEXT)),
	LABEL(FROM_HISTORY),
		OP(SUBTRACT, MEM(POSITION), strings - history),
		OP(COMPARE, MEM(POSITION), MEM(UDVM_BYTE_COPY_RIGHT), AT(KEEP), AT(PASS), AT(PASS)),
	LABEL(PASS),
		OP(SUBTRACT, MEM(POSITION), bytecode->history_size),
		OP(OUTPUT, MEM(POSITION), MEM(SYMBOL)),
		OP(JUMP, AT(NEXT)),

	LABEL(END),
		/* Each state asks for the next of 128 tags as feedback. */
		OP(ADD, MEM(AT(FEEDBACK)), 1),
		OP(AND, MEM(AT(FEEDBACK)), SIGCOMP_FEEDBACK_Q << 8 | 0x7f),
		OP(END_MESSAGE, save * AT(FEEDBACK), AT(PARAMETERS),
		   save * (options->end - BYTECODE_ORIGIN), save * BYTECODE_ORIGIN,
		   save * BYTECODE_ORIGIN, save * SIGCOMP_ID_MIN, 0),
	LABEL(FAIL),
		OP(DECOMPRESSION_FAILURE),

		ALIGN_WORD,
	LABEL(DICTIONARY_ID),
		BYTES(id[0], id[1], id[2], id[3], id[4], id[5]),
	LABEL(PARAMETERS),
		/* The next byte is less than 6, which ends the list of local states. */
		BYTES(options->announced, SIGCOMP_VERSION),
	LABEL(FEEDBACK),
		BYTES(SIGCOMP_FEEDBACK_Q, options->tag),
	LABEL(HEAD),
		WORDS(AT(HISTORY)),
	LABEL(HISTORY),
	};
	/* clang-format on */

	return assemble(assembly, source, ARRAY_SIZE(source));
}

static void place_history(struct bytecode *bytecode, u16 len, u16 end)
{
	u32 positions;

	bytecode->len = len;
	bytecode->history_size = end - BYTECODE_ORIGIN - len;
	positions = SIGCOMP_DICTIONARY_STRINGS + 2 * bytecode->history_size;
	bytecode->position_bits = 32 - __builtin_clz(positions - 1);
}

void bytecode_build(struct bytecode *bytecode, u8 code[BYTECODE_MAX],
		    const struct bytecode_options *options)
{
	struct assembly assembly = { .origin = BYTECODE_ORIGIN,
				     .code = code,
				     .size = BYTECODE_MAX };

	/* Some operands derive from the length; a good guess saves assembling twice. */
	assembly.len = USUAL_LEN;
	for (int tries = 0; tries == 0 || assembly.len != bytecode->len; tries++) {
		bool assembled;

		place_history(bytecode, assembly.len, options->end);
		assembled = assemble_program(&assembly, bytecode, options);
		assert(assembled && tries < 4);
		(void)assembled;
	}
	bytecode->head_at = assembly.labels[HEAD] - BYTECODE_ORIGIN;
	bytecode->tag_at = assembly.labels[FEEDBACK] + 1 - BYTECODE_ORIGIN;
}

size_t bytecode_build_verbatim(u8 code[BYTECODE_MAX])
{
	/* clang-format off */
	static const u32 source[] = {
	LABEL(NEXT),
		OP(INPUT_BYTES, 1, UDVM_BYTE_COPY_LEFT, AT(END)),
		OP(OUTPUT, UDVM_BYTE_COPY_LEFT, 1),
		OP(JUMP, AT(NEXT)),
	LABEL(END),
		OP(END_MESSAGE), /* the zeros of fresh memory are its operands */
	};
	/* clang-format on */
	struct assembly assembly = { .origin = BYTECODE_ORIGIN,
				     .code = code,
				     .size = BYTECODE_MAX };

	assemble(&assembly, source, ARRAY_SIZE(source));
	return assembly.len;
}
