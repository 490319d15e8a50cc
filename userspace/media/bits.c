// SPDX-License-Identifier: MIT
#include "media/bits.h"

void bits_skip(struct bit_reader *in, size_t count)
{
	if (count > 8 * in->data.len - in->position)
		in->overrun = true;
	else
		in->position += count;
}

u32 bits_take(struct bit_reader *in, unsigned int count)
{
	size_t first = in->position / 8;
	u64 window = 0;

	bits_skip(in, count);
	if (in->overrun)
		return 0;
	for (size_t i = first; i < bits_to_octets(in->position); i++)
		window = window << 8 | (u8)in->data.p[i];
	return (u32)(window >> bits_of_padding(in->position) & ((1ULL << count) - 1));
}

void bits_put(struct bit_writer *out, unsigned int count, u32 value)
{
	while (count) {
		unsigned int room = 8 - out->position % 8, taken = MIN(room, count);
		u8 *octet = &out->data[out->position / 8];
		u32 part = value >> (count - taken) & ((1U << taken) - 1);

		*octet = (u8)((room == 8 ? 0 : *octet) | part << (room - taken));
		out->position += taken;
		count -= taken;
	}
}
