// SPDX-License-Identifier: MIT
#include "media/amr_codec.h"

#define WITH_DTX 1

#ifdef HAVE_OPENCORE_AMRNB
#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>

static void *new_narrow_encoder(void)
{
	return Encoder_Interface_init(WITH_DTX);
}

/* The library filters its input in place, for all that it is declared const. */
static void encode_narrow(void *encoder, u8 mode, const s16 *samples, struct amr_frame *frame)
{
	s16 copy[MAX_FRAME_SAMPLES / 2];

	memcpy(copy, samples, sizeof(copy));
	Encoder_Interface_Encode(encoder, (enum Mode)mode, copy, frame->octets, 0);
}

static void decode_narrow(void *decoder, const struct amr_frame *frame, s16 *samples)
{
	Decoder_Interface_Decode(decoder, frame->octets, samples, 0);
}

static const struct amr_codec narrow = {
	new_narrow_encoder,	encode_narrow, Encoder_Interface_exit,
	Decoder_Interface_init, decode_narrow, Decoder_Interface_exit,
};
#endif

#if defined(HAVE_OPENCORE_AMRWB) && defined(HAVE_VO_AMRWBENC)
#define HAVE_WIDE
#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>

static void encode_wide(void *encoder, u8 mode, const s16 *samples, struct amr_frame *frame)
{
	E_IF_encode(encoder, mode, samples, frame->octets, WITH_DTX);
}

static void decode_wide(void *decoder, const struct amr_frame *frame, s16 *samples)
{
	D_IF_decode(decoder, frame->octets, samples, 0);
}

static const struct amr_codec wide = {
	E_IF_init, encode_wide, E_IF_exit, D_IF_init, decode_wide, D_IF_exit,
};
#endif

const struct amr_codec *amr_codec_of(enum codec_id id)
{
	static const struct amr_codec *const built_in[CODEC_COUNT] = {
#ifdef HAVE_OPENCORE_AMRNB
		[CODEC_AMR] = &narrow,
#endif
#ifdef HAVE_WIDE
		[CODEC_AMR_WB] = &wide,
#endif
		[CODEC_PCMU] = NULL,
	};

	return built_in[id];
}
