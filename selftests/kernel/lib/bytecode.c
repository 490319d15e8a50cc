// SPDX-License-Identifier: MIT
#include <openssl/sha.h>

#include "bytecode.h"

#define ORIGIN 128
/* Each byte of code earns 128 cycles (RFC 3320 8.6). */
#define RICH 1100

/* Operands by RFC 3320 8.5: 0x86 is 64, 0x87 is 128, and 0xa0 or 0x80 begins a longer number. */
#define COPY_INPUT                                                 \
	0x1c, 1, 0x86, 9, /* INPUT-BYTES (1, 64, past the jump) */ \
		0x22, 0x86, 1, /* OUTPUT (64, 1) */                \
		0x16, 0xf9 /* JUMP (to the first) */
#define END_MESSAGE 0x23

static const u8 saving[] = {
	COPY_INPUT,
	/* Feedback at 147, parameters at 149; save 24 bytes from 128, to be named by 6 bytes. */
	END_MESSAGE,
	0xa0,
	147,
	0xa0,
	149,
	24,
	0x87,
	0x87,
	6,
	0,
	0x04,
	BYTECODE_FEEDBACK,
	BYTECODE_PARAMETERS,
	2,
	0,
};

static void append(struct bytes *message, const void *data, size_t len)
{
	memcpy(message->data + message->len, data, len);
	message->len += len;
}

/* The code is filled up with zeros to @size. */
static struct bytes upload(const u8 *code, size_t len, size_t size, const char *text)
{
	struct bytes message = { 3, { 0xf8, size >> 4, (size & 0xf) << 4 | (ORIGIN / 64 - 1) } };

	append(&message, code, len);
	message.len += size - len;
	append(&message, text, strlen(text));
	return message;
}

struct bytes echo(const char *text)
{
	static const u8 code[] = { COPY_INPUT, END_MESSAGE };

	return upload(code, sizeof(code), sizeof(code), text);
}

struct bytes echo_saving_state(const char *text)
{
	return upload(saving, sizeof(saving), sizeof(saving), text);
}

struct bytes echo_from_state(const char *text)
{
	struct bytes state = { 8, { 0, sizeof(saving), 0, ORIGIN, 0, ORIGIN, 0, 6 } };
	struct bytes message = { 2, { 0xfd, BYTECODE_FEEDBACK + 1 } };
	u8 id[SHA_DIGEST_LENGTH];

	append(&state, saving, sizeof(saving));
	append(&message, SHA1(state.data, state.len, id), 6);
	append(&message, text, strlen(text));
	return message;
}

struct bytes echo_slowly(const char *text)
{
	static const u8 code[] = {
		0x06,	    0x21,	 1, /* ADD ($66, 1) */
		0x17,	    0x61,	 0xff, 0xfd, 6, 6, /* COMPARE ($66, 65535, again, on, on) */
		COPY_INPUT, END_MESSAGE,
	};

	return upload(code, sizeof(code), RICH, text);
}

struct bytes endless(void)
{
	static const u8 code[] = { 0x16, 0 }; /* JUMP (to itself) */

	return upload(code, sizeof(code), RICH, "");
}

struct bytes filled_memory(void)
{
	/* MEMSET (152, 4000, 1, 1) */
	static const u8 code[] = { 0x15, 0xa0, ORIGIN + 24, 0xaf, 0xa0, 1, 1, END_MESSAGE };

	return upload(code, sizeof(code), sizeof(code), "");
}

struct bytes dump_memory(u16 len, u8 times)
{
	const u8 code[] = {
		0x22,	     0xa0,     ORIGIN + 24,
		0x80,	     len >> 8, len, /* OUTPUT (152, len) */
		0x06,	     0x21,     1, /* ADD ($66, 1) */
		0x17,	     0x61,     times,
		0xf7,	     6,	       6, /* COMPARE ($66, times, again, on, on) */
		END_MESSAGE,
	};

	return upload(code, sizeof(code), times > 1 ? RICH : 24, "");
}
