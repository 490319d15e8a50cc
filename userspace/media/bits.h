/* SPDX-License-Identifier: MIT */
/* Fields of up to 32 bits, the most significant bit first, as the RFCs draw them. */
#ifndef MEDIA_BITS_H
#define MEDIA_BITS_H

#include "base/str.h"

/* Reading past the end gives zeros and sets @overrun, so a parser checks once. */
struct bit_reader {
	struct str data;
	size_t position;
	bool overrun;
};

/* The writer has made sure of the room. */
struct bit_writer {
	u8 *data;
	size_t position;
};

u32 bits_take(struct bit_reader *in, unsigned int count);
void bits_skip(struct bit_reader *in, size_t count);
void bits_put(struct bit_writer *out, unsigned int count, u32 value);

static inline size_t bits_to_octets(size_t bits)
{
	return (bits + 7) / 8;
}

/* How many bits follow @position in its octet. */
static inline unsigned int bits_of_padding(size_t position)
{
	return -position % 8;
}

#endif
