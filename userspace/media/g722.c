// SPDX-License-Identifier: MIT
/* G.722 at 64 kbit/s (RFC 3551 4.5.2), by spandsp. */
#include "media/coder.h"

#ifdef HAVE_SPANDSP
#include <spandsp/telephony.h>

#include <spandsp/g722.h>

#include "base/library.h"

#define BIT_RATE 64000
#define SAMPLES_PER_OCTET 2

/* clang-format off */
#define SYMBOLS(X) \
	X(g722_decode) X(g722_decode_free) X(g722_decode_init) X(g722_encode) X(g722_encode_free) \
	X(g722_encode_init)
/* clang-format on */

static struct {
	SYMBOLS(LIBRARY_MEMBER)
} lib;

static int load(struct error *err)
{
	return library_load("libspandsp.so.2", SYMBOLS(LIBRARY_NAME), &lib, err);
}

static void *new_encoder(void)
{
	return lib.g722_encode_init(NULL, BIT_RATE, 0);
}

static size_t encode(void *encoder, const s16 *samples, u8 *out)
{
	return (size_t)lib.g722_encode(encoder, out, samples, (int)codec_frame_samples(CODEC_G722));
}

static void free_encoder(void *encoder)
{
	lib.g722_encode_free(encoder);
}

static void *new_decoder(void)
{
	return lib.g722_decode_init(NULL, BIT_RATE, 0);
}

static u32 span_of(struct str payload)
{
	return (u32)payload.len * SAMPLES_PER_OCTET;
}

static bool decode(void *decoder, struct str payload, s16 *samples, u32 span)
{
	return lib.g722_decode(decoder, samples, (const u8 *)payload.p, (int)payload.len) ==
	       (int)span;
}

static void free_decoder(void *decoder)
{
	lib.g722_decode_free(decoder);
}

const struct coder g722_coder = {
	.load = load,
	.new_encoder = new_encoder,
	.encode = encode,
	.free_encoder = free_encoder,
	.new_decoder = new_decoder,
	.span = span_of,
	.decode = decode,
	.free_decoder = free_decoder,
	.joins_frames = true,
};

#else

const struct coder g722_coder = { 0 };

#endif
