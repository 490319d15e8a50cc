/* SPDX-License-Identifier: MIT */
/* Our decompressor, which the peer runs, and so the format of what we send. */
#ifndef IMS_COMPRESS_BYTECODE_H
#define IMS_COMPRESS_BYTECODE_H

#include "sigcomp/isa.h"

/* The code starts here, and so does the state: the code, two variables, then the history. */
#define BYTECODE_ORIGIN 128
#define BYTECODE_MAX 256
#define HISTORY_MAX 4096

#define MATCH_MIN 4
#define MATCH_MAX 258
/* A symbol is the length of a match, or this plus a byte. */
#define SYMBOL_LITERAL 0xff00

/* The most cycles that each part of a message takes. */
#define CYCLES_FIXED 32
#define CYCLES_SYMBOL 20
#define CYCLES_MATCH_BYTE 3

/* Consecutive symbols with consecutive codes. */
struct symbol_range {
	u16 first;
	u16 count;
	u8 bits;
};

#define SYMBOL_RANGES 8
extern const struct symbol_range symbol_ranges[SYMBOL_RANGES];

/* The code of the first symbol of a range. */
u16 symbol_range_code(unsigned int range);

/* A program, and where things are in it. Offsets count from BYTECODE_ORIGIN. */
struct bytecode {
	u16 len; /* also the offset of the history */
	u16 history_size;
	u16 head_at; /* a word: the address where the history is written next */
	u16 tag_at; /* a byte: the feedback item that the last message asked for */
	u8 position_bits;
};

struct bytecode_options {
	u16 end; /* of the memory to use */
	bool saves_state;
	u8 tag; /* the first message asks for the one after this */
	u8 announced; /* our parameters, encoded */
};

void bytecode_build(struct bytecode *bytecode, u8 code[BYTECODE_MAX],
		    const struct bytecode_options *options);

/* The program that outputs its input (RFC 4896 11). Returns its length. */
size_t bytecode_build_verbatim(u8 code[BYTECODE_MAX]);
#define BYTECODE_VERBATIM_END 145

#endif
