// SPDX-License-Identifier: MIT
#include "base/library.h"
#include "base/log.h"
#include "media/amr_codec.h"

#define WITH_DTX 1

#if defined(HAVE_OPENCORE_AMRWB) && defined(HAVE_VO_AMRWBENC)
#define HAVE_WIDE
#endif

#if defined(HAVE_OPENCORE_AMRNB) || defined(HAVE_WIDE)
/* By the first call that needs it, since every UE offers AMR and an idle one needs none. */
static bool load(const char *file, const char *names, void *table)
{
	struct error err;
	int ret = library_load(file, names, table, &err);

	if (ret)
		log_warning("AMR: %s", err.text);
	return !ret;
}
#endif

#ifdef HAVE_OPENCORE_AMRNB
#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>

/* clang-format off */
#define NARROW(X) \
	X(Encoder_Interface_init) X(Encoder_Interface_Encode) X(Encoder_Interface_exit) \
	X(Decoder_Interface_init) X(Decoder_Interface_Decode) X(Decoder_Interface_exit)
/* clang-format on */

static struct {
	NARROW(LIBRARY_MEMBER)
} amrnb;

static bool load_narrow(void)
{
	return load("libopencore-amrnb.so.0", NARROW(LIBRARY_NAME), &amrnb);
}

static void *new_narrow_encoder(void)
{
	return load_narrow() ? amrnb.Encoder_Interface_init(WITH_DTX) : NULL;
}

/* The library filters its input in place, for all that it is declared const. */
static void encode_narrow(void *encoder, u8 mode, const s16 *samples, struct amr_frame *frame)
{
	s16 copy[MAX_FRAME_SAMPLES / 2];

	memcpy(copy, samples, sizeof(copy));
	amrnb.Encoder_Interface_Encode(encoder, (enum Mode)mode, copy, frame->octets, 0);
}

static void free_narrow_encoder(void *encoder)
{
	amrnb.Encoder_Interface_exit(encoder);
}

static void *new_narrow_decoder(void)
{
	return load_narrow() ? amrnb.Decoder_Interface_init() : NULL;
}

static void decode_narrow(void *decoder, const struct amr_frame *frame, s16 *samples)
{
	amrnb.Decoder_Interface_Decode(decoder, frame->octets, samples, 0);
}

static void free_narrow_decoder(void *decoder)
{
	amrnb.Decoder_Interface_exit(decoder);
}

static const struct amr_codec narrow = {
	new_narrow_encoder, encode_narrow, free_narrow_encoder,
	new_narrow_decoder, decode_narrow, free_narrow_decoder,
};
#endif

#ifdef HAVE_WIDE
#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>

#define WIDE_ENCODER(X) X(E_IF_init) X(E_IF_encode) X(E_IF_exit)
#define WIDE_DECODER(X) X(D_IF_init) X(D_IF_decode) X(D_IF_exit)

static struct {
	WIDE_ENCODER(LIBRARY_MEMBER)
} amrwbenc;

static struct {
	WIDE_DECODER(LIBRARY_MEMBER)
} amrwb;

static void *new_wide_encoder(void)
{
	if (!load("libvo-amrwbenc.so.0", WIDE_ENCODER(LIBRARY_NAME), &amrwbenc))
		return NULL;
	return amrwbenc.E_IF_init();
}

static void encode_wide(void *encoder, u8 mode, const s16 *samples, struct amr_frame *frame)
{
	amrwbenc.E_IF_encode(encoder, mode, samples, frame->octets, WITH_DTX);
}

static void free_wide_encoder(void *encoder)
{
	amrwbenc.E_IF_exit(encoder);
}

static void *new_wide_decoder(void)
{
	if (!load("libopencore-amrwb.so.0", WIDE_DECODER(LIBRARY_NAME), &amrwb))
		return NULL;
	return amrwb.D_IF_init();
}

static void decode_wide(void *decoder, const struct amr_frame *frame, s16 *samples)
{
	amrwb.D_IF_decode(decoder, frame->octets, samples, 0);
}

static void free_wide_decoder(void *decoder)
{
	amrwb.D_IF_exit(decoder);
}

static const struct amr_codec wide = {
	new_wide_encoder, encode_wide, free_wide_encoder,
	new_wide_decoder, decode_wide, free_wide_decoder,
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
