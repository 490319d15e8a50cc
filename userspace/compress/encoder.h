/* SPDX-License-Identifier: MIT */
/* Turns a message into the input of our bytecode, and follows what that does to its history. */
#ifndef IMS_COMPRESS_ENCODER_H
#define IMS_COMPRESS_ENCODER_H

#include <sys/types.h>

#include "compress/bytecode.h"

/* The encoder may read this far past the end of a history. */
#define HISTORY_SLACK 8

/* A ring of the bytecode's history_size bytes. */
struct history {
	u8 *bytes;
	u16 head; /* where the next byte goes */
	bool full; /* the head has wrapped */
};

struct encoding {
	const struct bytecode *bytecode;
	struct history *history;
	u32 cpb;
	const u8 *message;
	size_t len;
	u8 *out;
	size_t size;
};

/* Returns the length written, or -1 if it is more than size; the history changes either way. */
ssize_t encode(const struct encoding *encoding);

#endif
