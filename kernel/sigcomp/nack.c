// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* NACK messages (RFC 4077 3). */
#include "isa.h"

#define NACK_VERSION 1

/* Offsets after the header byte and the returned feedback item. */
enum {
	NACK_AT_VERSION = 0, /* a word, whose other bits are a code_len of 0 */
	NACK_AT_REASON = 2,
	NACK_AT_OPCODE = 3,
	NACK_AT_PC = 4,
	NACK_AT_HASH = 6,
	NACK_AT_DETAILS = NACK_AT_HASH + SIGCOMP_HASH_LEN,
};

static const char *const reason_names[] = {
	[SIGCOMP_STATE_NOT_FOUND] = "STATE_NOT_FOUND",
	[SIGCOMP_CYCLES_EXHAUSTED] = "CYCLES_EXHAUSTED",
	[SIGCOMP_USER_REQUESTED] = "USER_REQUESTED",
	[SIGCOMP_SEGFAULT] = "SEGFAULT",
	[SIGCOMP_TOO_MANY_STATE_REQUESTS] = "TOO_MANY_STATE_REQUESTS",
	[SIGCOMP_INVALID_STATE_ID_LENGTH] = "INVALID_STATE_ID_LENGTH",
	[SIGCOMP_INVALID_STATE_PRIORITY] = "INVALID_STATE_PRIORITY",
	[SIGCOMP_OUTPUT_OVERFLOW] = "OUTPUT_OVERFLOW",
	[SIGCOMP_STACK_UNDERFLOW] = "STACK_UNDERFLOW",
	[SIGCOMP_BAD_INPUT_BITORDER] = "BAD_INPUT_BITORDER",
	[SIGCOMP_DIV_BY_ZERO] = "DIV_BY_ZERO",
	[SIGCOMP_SWITCH_VALUE_TOO_HIGH] = "SWITCH_VALUE_TOO_HIGH",
	[SIGCOMP_TOO_MANY_BITS_REQUESTED] = "TOO_MANY_BITS_REQUESTED",
	[SIGCOMP_INVALID_OPERAND] = "INVALID_OPERAND",
	[SIGCOMP_HUFFMAN_NO_MATCH] = "HUFFMAN_NO_MATCH",
	[SIGCOMP_MESSAGE_TOO_SHORT] = "MESSAGE_TOO_SHORT",
	[SIGCOMP_INVALID_CODE_LOCATION] = "INVALID_CODE_LOCATION",
	[SIGCOMP_BYTECODES_TOO_LARGE] = "BYTECODES_TOO_LARGE",
	[SIGCOMP_INVALID_OPCODE] = "INVALID_OPCODE",
	[SIGCOMP_INVALID_STATE_PROBE] = "INVALID_STATE_PROBE",
	[SIGCOMP_ID_NOT_UNIQUE] = "ID_NOT_UNIQUE",
	[SIGCOMP_MULTILOAD_OVERWRITTEN] = "MULTILOAD_OVERWRITTEN",
	[SIGCOMP_STATE_TOO_SHORT] = "STATE_TOO_SHORT",
	[SIGCOMP_INTERNAL_ERROR] = "INTERNAL_ERROR",
	[SIGCOMP_FRAMING_ERROR] = "FRAMING_ERROR",
};

const char *sigcomp_reason_name(unsigned int reason)
{
	return reason && reason < ARRAY_SIZE(reason_names) ? reason_names[reason] : "UNKNOWN";
}

static size_t clamp_details(size_t len)
{
	return len < SIGCOMP_HASH_LEN ? len : SIGCOMP_HASH_LEN;
}

size_t sigcomp_nack_build(const struct sigcomp_nack *nack, u8 message[SIGCOMP_NACK_MAX])
{
	size_t details_len = clamp_details(nack->details_len);
	u8 *body = message + 1;

	message[0] = SIGCOMP_HEADER_PREFIX;
	udvm_store(body + NACK_AT_VERSION, NACK_VERSION);
	body[NACK_AT_REASON] = nack->reason;
	body[NACK_AT_OPCODE] = nack->opcode;
	udvm_store(body + NACK_AT_PC, nack->pc);
	memcpy(body + NACK_AT_HASH, nack->hash, SIGCOMP_HASH_LEN);
	memcpy(body + NACK_AT_DETAILS, nack->details, details_len);
	return 1 + NACK_AT_DETAILS + details_len;
}

bool sigcomp_nack_parse(const u8 *message, size_t len, struct sigcomp_nack *nack)
{
	size_t start = 1;
	const u8 *body;

	if (len < 2 || (message[0] & ~SIGCOMP_HEADER_FEEDBACK) != SIGCOMP_HEADER_PREFIX)
		return false;
	if (message[0] & SIGCOMP_HEADER_FEEDBACK)
		start += sigcomp_feedback_len(message[1]);
	if (len < start + NACK_AT_DETAILS)
		return false;
	body = message + start;
	if (udvm_load(body + NACK_AT_VERSION) != NACK_VERSION)
		return false;

	memset(nack, 0, sizeof(*nack));
	nack->reason = body[NACK_AT_REASON];
	nack->opcode = body[NACK_AT_OPCODE];
	nack->pc = udvm_load(body + NACK_AT_PC);
	memcpy(nack->hash, body + NACK_AT_HASH, SIGCOMP_HASH_LEN);
	nack->details_len = clamp_details(len - start - NACK_AT_DETAILS);
	memcpy(nack->details, body + NACK_AT_DETAILS, nack->details_len);
	return true;
}
