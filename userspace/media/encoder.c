// SPDX-License-Identifier: MIT
/* Encodes frames, and gathers them into packets. */
#include <stdlib.h>

#include "media/amr_codec.h"
#include "media/coder.h"
#include "media/encoder.h"
#include "media/g711.h"

#define MAX_FRAMES (MAX_PACKET_MS / PACKET_MS)
#define G711_FRAME_SIZE 160
/* TS 26.093: comfort noise is renewed at every eighth frame. By the third it has settled. */
#define SID_PERIOD 8
#define SETTLED_SIDS 3

_Static_assert(CODER_MAX_FRAME_SIZE <= G711_FRAME_SIZE, "no frame is longer than G.711's");

struct encoder {
	struct media_format format;
	size_t frames_per_packet;
	u32 next_timestamp;
	bool talking; /* the last frame was speech */

	/* The packet in the making. */
	size_t count, len;
	u32 timestamp;
	bool marker;
	u8 payload[MAX_FRAMES * G711_FRAME_SIZE];

	const struct coder *coder;
	const struct amr_codec *amr;
	void *state;
	u8 mode, goal, highest_mode;
	bool odd_frame;
	u32 silent_sids, frames_at_rest; /* since the samples became all zeros */
	struct amr_frame sid;
	struct amr_frame frames[MAX_FRAMES];
};

struct encoder *encoder_new(const struct media_params *params)
{
	struct encoder *encoder = NULL;
	struct error err;

	if (!codec_load(params->format.codec, &err))
		encoder = calloc(1, sizeof(*encoder));
	if (!encoder)
		return NULL;
	encoder->format = params->format;
	encoder->frames_per_packet = MIN(params->packet_ms / PACKET_MS, MAX_FRAMES);
	encoder->amr = amr_codec_of(params->format.codec);
	encoder->coder = coder_of(params->format.codec);
	if (encoder->amr) {
		encoder->highest_mode = amr_highest_mode(params);
		encoder->goal = encoder->highest_mode;
		encoder->mode = encoder->goal;
		encoder->state = encoder->amr->new_encoder();
	} else if (encoder->coder) {
		if (!encoder->coder->joins_frames)
			encoder->frames_per_packet = 1;
		encoder->state = encoder->coder->new_encoder();
	} else {
		return encoder;
	}
	if (encoder->state)
		return encoder;
	free(encoder);
	return NULL;
}

void encoder_free(struct encoder *encoder)
{
	if (encoder && encoder->amr)
		encoder->amr->free_encoder(encoder->state);
	else if (encoder && encoder->coder)
		encoder->coder->free_encoder(encoder->state);
	free(encoder);
}

/* RFC 4867 4.3.1: AMR_NO_DATA lifts the limit, and what is no mode is ignored. */
void encoder_request_mode(struct encoder *encoder, u8 request)
{
	if (request < codecs[encoder->format.codec].modes || request == AMR_NO_DATA)
		encoder->goal =
			amr_mode_within(&encoder->format, MIN(request, encoder->highest_mode));
}

static bool is_silent(const s16 *samples, size_t count)
{
	return !samples[0] && !memcmp(samples, samples + 1, (count - 1) * sizeof(*samples));
}

/* A call with nothing to say repeats its comfort noise, and spares the codec's work. */
static void encode_amr(struct encoder *encoder, const s16 *samples, struct amr_frame *frame)
{
	static const struct amr_frame nothing = { { AMR_NO_DATA << 3 } };
	enum codec_id codec = encoder->format.codec;

	if (!is_silent(samples, codec_frame_samples(codec))) {
		encoder->silent_sids = 0;
		encoder->frames_at_rest = 0;
	}
	if (encoder->silent_sids == SETTLED_SIDS) {
		*frame = ++encoder->frames_at_rest % SID_PERIOD ? nothing : encoder->sid;
		return;
	}
	encoder->amr->encode(encoder->state, encoder->mode, samples, frame);
	if (amr_type(frame) == amr_sid_type(codec)) {
		encoder->sid = *frame;
		encoder->silent_sids++;
	}
}

/* The mode moves to a neighbour at every other frame, which suits any gateway (RFC 4867 8.1). */
static u8 add_amr(struct encoder *encoder, const s16 *samples)
{
	struct amr_frame *frame = &encoder->frames[encoder->count];

	if (!encoder->odd_frame)
		encoder->mode = amr_mode_towards(&encoder->format, encoder->mode, encoder->goal);
	encoder->odd_frame = !encoder->odd_frame;
	encode_amr(encoder, samples, frame);
	return amr_type(frame);
}

static void add_g711(struct encoder *encoder, const s16 *samples)
{
	u8 (*encode)(s16) = encoder->format.codec == CODEC_PCMU ? ulaw_encode : alaw_encode;

	for (size_t i = 0; i < G711_FRAME_SIZE; i++)
		encoder->payload[encoder->len++] = encode(samples[i]);
}

bool encoder_expects(const struct encoder *encoder, u32 timestamp)
{
	return timestamp == encoder->next_timestamp;
}

bool encoder_add(struct encoder *encoder, const s16 *samples, u32 timestamp)
{
	bool was_talking = encoder->talking && encoder_expects(encoder, timestamp), empty = false;

	if (encoder->amr) {
		u8 type = add_amr(encoder, samples);

		encoder->talking = type < amr_sid_type(encoder->format.codec);
		empty = type == AMR_NO_DATA;
	} else if (encoder->coder) {
		size_t len = encoder->coder->encode(encoder->state, samples,
						    encoder->payload + encoder->len);

		encoder->len += len;
		encoder->talking = true;
		empty = !len;
	} else {
		add_g711(encoder, samples);
		encoder->talking = true;
	}
	encoder->next_timestamp = timestamp + codec_frame_ticks(encoder->format.codec);
	/* RFC 4867 4.3.2: empty frames are not sent. */
	if (empty)
		return encoder->count;
	if (!encoder->count) {
		encoder->timestamp = timestamp;
		encoder->marker = encoder->talking && !was_talking;
	}
	return ++encoder->count == encoder->frames_per_packet;
}

bool encoder_take(struct encoder *encoder, struct rtp_packet *packet)
{
	size_t len = encoder->len;

	if (!encoder->count)
		return false;
	if (encoder->amr)
		len = amr_pack(encoder->payload, &encoder->format, encoder->frames, encoder->count);
	*packet = (struct rtp_packet){
		.marker = encoder->marker,
		.payload_type = encoder->format.payload_type,
		.timestamp = encoder->timestamp,
		.payload = { (const char *)encoder->payload, len },
	};
	encoder->count = 0;
	encoder->len = 0;
	return true;
}
