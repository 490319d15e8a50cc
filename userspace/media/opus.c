// SPDX-License-Identifier: MIT
/* Opus (RFC 7587), by libopus, in mono and wideband: no other codec here could carry more. */
#include "media/coder.h"

#ifdef HAVE_OPUS
#include <opus.h>

#include "base/library.h"

#define BIT_RATE 24000
#define COMPLEXITY 3 /* of 10 */

/* clang-format off */
#define SYMBOLS(X) \
	X(opus_decode) X(opus_decoder_create) X(opus_decoder_destroy) X(opus_encode) \
	X(opus_encoder_create) X(opus_encoder_ctl) X(opus_encoder_destroy) \
	X(opus_packet_get_nb_samples)
/* clang-format on */

static struct {
	SYMBOLS(LIBRARY_MEMBER)
} lib;

static int load(struct error *err)
{
	return library_load("libopus.so.0", SYMBOLS(LIBRARY_NAME), &lib, err);
}

static opus_int32 sample_rate(void)
{
	return (opus_int32)codecs[CODEC_OPUS].sample_rate;
}

static void *new_encoder(void)
{
	OpusEncoder *encoder =
		lib.opus_encoder_create(sample_rate(), 1, OPUS_APPLICATION_VOIP, NULL);

	if (encoder) {
		lib.opus_encoder_ctl(encoder, OPUS_SET_BITRATE(BIT_RATE));
		lib.opus_encoder_ctl(encoder, OPUS_SET_COMPLEXITY(COMPLEXITY));
	}
	return encoder;
}

static size_t encode(void *encoder, const s16 *samples, u8 *out)
{
	int len = lib.opus_encode(encoder, samples, (int)codec_frame_samples(CODEC_OPUS), out,
				  CODER_MAX_FRAME_SIZE);

	return (size_t)MAX(len, 0);
}

static void free_encoder(void *encoder)
{
	lib.opus_encoder_destroy(encoder);
}

static void *new_decoder(void)
{
	return lib.opus_decoder_create(sample_rate(), 1, NULL);
}

static u32 span_of(struct str payload)
{
	int count = lib.opus_packet_get_nb_samples((const u8 *)payload.p, (opus_int32)payload.len,
						   sample_rate());

	return (u32)MAX(count, 0);
}

static bool decode(void *decoder, struct str payload, s16 *samples, u32 span)
{
	return lib.opus_decode(decoder, (const u8 *)payload.p, (opus_int32)payload.len, samples,
			       (int)span, 0) == (int)span;
}

static bool conceal(void *decoder, s16 *samples, u32 count)
{
	return decode(decoder, (struct str){ 0 }, samples, count);
}

static void free_decoder(void *decoder)
{
	lib.opus_decoder_destroy(decoder);
}

const struct coder opus_coder = {
	.load = load,
	.new_encoder = new_encoder,
	.encode = encode,
	.free_encoder = free_encoder,
	.new_decoder = new_decoder,
	.span = span_of,
	.decode = decode,
	.conceal = conceal,
	.free_decoder = free_decoder,
};

#else

const struct coder opus_coder = { 0 };

#endif
