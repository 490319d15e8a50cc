// SPDX-License-Identifier: MIT
/* A code is a sign, a segment of three bits and a step of four. Each segment doubles the step. */
#include "media/g711.h"

#define POSITIVE 0x80
#define ULAW_BIAS 0x84
#define ULAW_INVERTED 0x7f
#define ALAW_INVERTED 0x55

static int magnitude_of(s16 sample)
{
	return sample < 0 ? ~sample : sample;
}

static int segment_of(int magnitude)
{
	return 24 - __builtin_clz((unsigned int)magnitude | 0x80);
}

static u8 signed_code(s16 sample, int bits)
{
	return (u8)(sample < 0 ? bits : POSITIVE | bits);
}

static s16 signed_sample(u8 code, int magnitude)
{
	return (s16)(code & POSITIVE ? magnitude : -magnitude);
}

u8 ulaw_encode(s16 sample)
{
	int biased = MIN(magnitude_of(sample) + ULAW_BIAS, INT16_MAX), segment = segment_of(biased);

	return signed_code(sample, (segment << 4 | (biased >> (segment + 3) & 15)) ^ ULAW_INVERTED);
}

s16 ulaw_decode(u8 code)
{
	int bits = code ^ ULAW_INVERTED, segment = bits >> 4 & 7;

	return signed_sample(code, ((((bits & 15) << 3) + ULAW_BIAS) << segment) - ULAW_BIAS);
}

u8 alaw_encode(s16 sample)
{
	int magnitude = magnitude_of(sample), segment = segment_of(magnitude);
	int step = magnitude >> (MAX(segment, 1) + 3) & 15;

	return signed_code(sample, (segment << 4 | step) ^ ALAW_INVERTED);
}

s16 alaw_decode(u8 code)
{
	int bits = code ^ ALAW_INVERTED, segment = bits >> 4 & 7, middle = (bits & 15) << 4 | 8;

	return signed_sample(code, segment ? (0x100 | middle) << (segment - 1) : middle);
}
