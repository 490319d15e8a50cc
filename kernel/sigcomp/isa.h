/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the UDVM shares with whoever writes bytecode for it. */
#ifndef IMS_SIGCOMP_ISA_H
#define IMS_SIGCOMP_ISA_H

#include "sigcomp.h"

/* RFC 3320 figure 11 */
enum udvm_opcode {
	UDVM_DECOMPRESSION_FAILURE,
	UDVM_AND,
	UDVM_OR,
	UDVM_NOT,
	UDVM_LSHIFT,
	UDVM_RSHIFT,
	UDVM_ADD,
	UDVM_SUBTRACT,
	UDVM_MULTIPLY,
	UDVM_DIVIDE,
	UDVM_REMAINDER,
	UDVM_SORT_ASCENDING,
	UDVM_SORT_DESCENDING,
	UDVM_SHA1,
	UDVM_LOAD,
	UDVM_MULTILOAD,
	UDVM_PUSH,
	UDVM_POP,
	UDVM_COPY,
	UDVM_COPY_LITERAL,
	UDVM_COPY_OFFSET,
	UDVM_MEMSET,
	UDVM_JUMP,
	UDVM_COMPARE,
	UDVM_CALL,
	UDVM_RETURN,
	UDVM_SWITCH,
	UDVM_CRC,
	UDVM_INPUT_BYTES,
	UDVM_INPUT_BITS,
	UDVM_INPUT_HUFFMAN,
	UDVM_STATE_ACCESS,
	UDVM_STATE_CREATE,
	UDVM_STATE_FREE,
	UDVM_OUTPUT,
	UDVM_END_MESSAGE,
	UDVM_OPCODES
};

#define UDVM_OPERANDS_MAX 7

struct udvm_format {
	char operands[UDVM_OPERANDS_MAX + 1]; /* in the notation of RFC 3320 8.5 */
	u8 list; /* operands that follow, for each that the literal counts */
};

extern const struct udvm_format sigcomp_udvm_formats[UDVM_OPCODES];

/* RFC 3320 8.1 */
#define UDVM_BYTE_COPY_LEFT 64
#define UDVM_BYTE_COPY_RIGHT 66
#define UDVM_INPUT_BIT_ORDER 68
#define UDVM_STACK_LOCATION 70
#define UDVM_REGISTERS_END 72

/* The first byte of a message (RFC 3320 figure 3). */
#define SIGCOMP_HEADER_PREFIX 0xf8
#define SIGCOMP_HEADER_FEEDBACK 0x04
#define SIGCOMP_HEADER_ID_LEN 0x03

#define SIGCOMP_ID_MIN 6
#define SIGCOMP_STATE_OVERHEAD 64

#define SIGCOMP_DICTIONARY_LEN 4836
/* The strings come first; a table of their offsets follows. */
#define SIGCOMP_DICTIONARY_STRINGS 3468

/* An item of state, but for its value (RFC 3320 3.3.3). */
struct sigcomp_state {
	u8 id[SIGCOMP_HASH_LEN];
	u16 length;
	u16 address;
	u16 instruction;
	u16 minimum_access_length;
	u16 priority;
};

extern const struct sigcomp_state sigcomp_dictionary_state;
extern const u8 sigcomp_dictionary[SIGCOMP_DICTIONARY_LEN];

/* Sets the id from the other fields and the value (RFC 3320 9.4.9). */
void sigcomp_state_identify(struct sigcomp_state *state, const u8 *value);

static inline u16 udvm_load(const u8 *word)
{
	return word[0] << 8 | word[1];
}

static inline void udvm_store(u8 *word, u16 value)
{
	const u8 bytes[2] = { value >> 8, value & 0xff };

	memcpy(word, bytes, sizeof(bytes));
}

/* The length of a whole feedback item, from its first byte (RFC 3320 figure 4). */
static inline u32 sigcomp_feedback_len(u8 first)
{
	return first & 0x80 ? 1 + (first & 0x7f) : 1;
}

#endif
