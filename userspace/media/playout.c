// SPDX-License-Identifier: MIT
/* Decodes what the jitter buffer gives, and fills the gaps. */
#include <stdlib.h>

#include "media/amr_codec.h"
#include "media/coder.h"
#include "media/g711.h"
#include "media/jitter.h"
#include "media/playout.h"

/* A longer gap is a pause. */
#define MAX_CONCEALED_FRAMES 5

struct playout {
	enum codec_id codec;
	struct jitter_buffer buffer;
	struct jitter_packet *packet; /* being played, or NULL */
	const struct amr_codec *amr;
	const struct coder *coder;
	void *decoder;
	u32 timestamp, sample; /* of the last packet, by the RTP clock and by ours */
	bool in_noise; /* the sender has announced a pause */
	u32 concealable; /* samples that may still be made up */
	s16 frame[MAX_FRAME_SAMPLES];
	bool damaged; /* @packet, so that @decoded is of no use */
	s16 decoded[]; /* all of @packet, with a coder */
};

struct playout *playout_new(enum codec_id codec)
{
	struct playout *playout = NULL;
	const struct coder *coder = coder_of(codec);
	struct error err;

	if (!codec_load(codec, &err))
		playout = calloc(1, sizeof(*playout) + (coder ? CODER_MAX_SPAN * sizeof(s16) : 0));
	if (!playout)
		return NULL;
	playout->codec = codec;
	jitter_init(&playout->buffer, codec_frame_samples(codec));
	playout->amr = amr_codec_of(codec);
	playout->coder = coder;
	if (!playout->amr && !coder)
		return playout;
	playout->decoder = coder ? coder->new_decoder() : playout->amr->new_decoder();
	if (playout->decoder)
		return playout;
	free(playout);
	return NULL;
}

void playout_free(struct playout *playout)
{
	if (!playout)
		return;
	jitter_clear(&playout->buffer);
	free(playout->packet);
	if (playout->amr)
		playout->amr->free_decoder(playout->decoder);
	else if (playout->coder)
		playout->coder->free_decoder(playout->decoder);
	free(playout);
}

void playout_restart(struct playout *playout)
{
	jitter_restart(&playout->buffer);
}

/* The jitter buffer counts in samples, which the clocks of G.722 and Opus do not. */
static void put(struct playout *playout, const struct rtp_packet *packet, u32 span, struct str data)
{
	const struct codec_info *codec = &codecs[playout->codec];
	s64 ticks = (s32)(packet->timestamp - playout->timestamp);
	struct rtp_packet header = *packet;

	playout->timestamp = packet->timestamp;
	playout->sample += (u32)(ticks * codec->sample_rate / codec->rate);
	header.timestamp = playout->sample;
	jitter_put(&playout->buffer, &header, span, data);
}

void playout_put(struct playout *playout, const struct rtp_packet *packet)
{
	const struct coder *coder = playout->coder;
	u32 span = coder ? coder->span(packet->payload) : (u32)packet->payload.len;

	if (!coder || span <= CODER_MAX_SPAN)
		put(playout, packet, span, packet->payload);
}

void playout_put_amr(struct playout *playout, const struct rtp_packet *packet,
		     const struct amr_payload *payload)
{
	struct str frames = { (const char *)payload->frames,
			      payload->count * sizeof(*payload->frames) };

	put(playout, packet, (u32)payload->count * playout->buffer.frame, frames);
}

void playout_put_pause(struct playout *playout, const struct rtp_packet *packet)
{
	put(playout, packet, 0, STR(""));
}

static void decode_whole(struct playout *playout, const struct jitter_packet *packet)
{
	struct str payload = { (const char *)packet->data, packet->len };

	playout->damaged =
		!playout->coder->decode(playout->decoder, payload, playout->decoded, packet->span);
}

/* NULL if there is nothing to play now. */
static struct jitter_packet *current_packet(struct playout *playout)
{
	while (!playout->packet || playout->packet->position == playout->packet->span) {
		free(playout->packet);
		playout->packet = jitter_take(&playout->buffer);
		if (!playout->packet)
			return NULL;
		playout->in_noise |= !playout->packet->span;
		if (playout->coder && playout->packet->span)
			decode_whole(playout, playout->packet);
	}
	return playout->packet;
}

/* A damaged frame is concealed like a lost one. */
static bool decode_amr(struct playout *playout, const struct jitter_packet *packet, s16 *out)
{
	const struct amr_frame *frame =
		(const struct amr_frame *)packet->data + packet->position / playout->buffer.frame;

	if (!amr_is_good(frame) || amr_type(frame) > amr_sid_type(playout->codec))
		return false;
	playout->amr->decode(playout->decoder, frame, out);
	playout->in_noise = amr_type(frame) == amr_sid_type(playout->codec);
	return true;
}

static bool decode_g711(struct playout *playout, const struct jitter_packet *packet, s16 *out,
			u32 count)
{
	s16 (*expand)(u8) = playout->codec == CODEC_PCMU ? ulaw_decode : alaw_decode;

	for (u32 i = 0; i < count; i++)
		out[i] = expand(packet->data[packet->position + i]);
	playout->in_noise = false;
	return true;
}

static bool decode(struct playout *playout, const struct jitter_packet *packet, s16 *out, u32 count)
{
	if (playout->amr)
		return decode_amr(playout, packet, out);
	if (!playout->coder)
		return decode_g711(playout, packet, out, count);
	if (playout->damaged)
		return false;
	memcpy(out, playout->decoded + packet->position, count * sizeof(*out));
	playout->in_noise = false;
	return true;
}

/* @out holds the frame before: a codec that cannot conceal repeats that, more softly each time. */
static bool conceal(struct playout *playout, s16 *out, u32 count)
{
	struct amr_frame nothing = { { amr_header(AMR_NO_DATA, true) } };
	const struct coder *coder = playout->coder;
	bool fading = playout->concealable && !playout->in_noise;

	if (playout->amr && (fading || playout->in_noise))
		playout->amr->decode(playout->decoder, &nothing, out);
	else if (!fading || !coder || !coder->conceal ||
		 !coder->conceal(playout->decoder, out, count))
		for (u32 i = 0; i < count; i++)
			out[i] = (s16)(fading ? out[i] * 2 / 3 : 0);
	playout->concealable -= MIN(playout->concealable, count);
	return fading;
}

/* Fills some of @room and returns how much. G.711 comes in any length, most often of 10 ms or 20. */
static u32 play(struct playout *playout, s16 *out, u32 room, bool *concealed)
{
	struct jitter_packet *packet = current_packet(playout);
	u32 frame = playout->buffer.frame, count = MIN(room, playout->amr ? frame : frame / 2);
	bool decoded = false;

	if (packet) {
		count = MIN(count, packet->span - packet->position);
		decoded = decode(playout, packet, out, count);
		packet->position += count;
	}
	if (decoded)
		playout->concealable = MAX_CONCEALED_FRAMES * frame;
	else
		*concealed |= conceal(playout, out, count);
	playout->buffer.now += count;
	return count;
}

bool playout_get(struct playout *playout, s16 *samples)
{
	u32 count = playout->buffer.frame;
	bool concealed = false;

	for (u32 done = 0; done < count;)
		done += play(playout, playout->frame + done, count - done, &concealed);
	memcpy(samples, playout->frame, count * sizeof(*samples));
	return concealed;
}
