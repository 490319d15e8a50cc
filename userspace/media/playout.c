// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "media/amr_codec.h"
#include "media/g711.h"
#include "media/playout.h"

#ifdef HAVE_SPEEXDSP
#include <speex/speex_jitter.h>

/* A longer gap is a pause, and a longer leap of the timestamp is a new beginning. */
#define MAX_CONCEALED_MS 100
#define MAX_LEAP_MS 1500
#define MARGIN_MS 20
/* G.711 comes in any multiple of this. */
#define G711_UNIT 80
#define G711_UNIT_MS 10
/* For every unit within a leap of what is being played, on either side. */
#define SLOTS (2 * MAX_LEAP_MS / G711_UNIT_MS + 2)

/* The buffer holds units of one length: AMR's frames, or pieces of G.711. */
struct playout {
	enum codec_id codec;
	u32 unit; /* samples */
	JitterBuffer *buffer;
	bool heard; /* since the last restart */
	bool synchronised; /* the next means something */
	u32 position; /* the buffer's pointer, which it forgets by itself after a pause */
	const struct amr_codec *amr;
	void *decoder;
	bool in_noise; /* the last frame was comfort noise */
	u32 gap; /* samples made up in a row */
	u32 owed; /* samples to make up, so that the delay grows */
	s16 frame[MAX_FRAME_SAMPLES];
	u32 last_timestamp, last_slot; /* of the unit that came last */
	/* The buffer only points here: making its own copies, it would crash without memory. */
	char slots[SLOTS][MAX(G711_UNIT, AMR_FRAME_SIZE)];
};

static u32 samples_in(const struct playout *playout, u32 ms)
{
	return codec_frame_samples(playout->codec) * ms / PACKET_MS;
}

static void leave_slot(void *slot)
{
}

struct playout *playout_new(enum codec_id codec)
{
	struct playout *playout = calloc(1, sizeof(*playout));
	spx_int32_t margin;

	if (!playout)
		return NULL;
	playout->codec = codec;
	playout->amr = amr_codec_of(codec);
	playout->unit = playout->amr ? codec_frame_samples(codec) : G711_UNIT;
	playout->buffer = jitter_buffer_init((int)playout->unit);
	playout->decoder = playout->amr ? playout->amr->new_decoder() : NULL;
	if (!playout->buffer || (playout->amr && !playout->decoder)) {
		playout_free(playout);
		return NULL;
	}
	margin = (spx_int32_t)samples_in(playout, MARGIN_MS);
	jitter_buffer_ctl(playout->buffer, JITTER_BUFFER_SET_MARGIN, &margin);
	jitter_buffer_ctl(playout->buffer, JITTER_BUFFER_SET_DESTROY_CALLBACK, leave_slot);
	return playout;
}

void playout_free(struct playout *playout)
{
	if (!playout)
		return;
	if (playout->buffer)
		jitter_buffer_destroy(playout->buffer);
	if (playout->decoder)
		playout->amr->free_decoder(playout->decoder);
	free(playout);
}

void playout_restart(struct playout *playout)
{
	jitter_buffer_reset(playout->buffer);
	playout->heard = false;
	playout->synchronised = false;
	playout->in_noise = false;
	playout->owed = 0;
}

static bool leaps(const struct playout *playout, u32 timestamp)
{
	u32 from = playout->synchronised ? playout->position : playout->last_timestamp;

	return llabs((s32)(timestamp - from)) > samples_in(playout, MAX_LEAP_MS);
}

/* In whole units: of a timestamp between them the buffer complains on standard error. */
static void step_to(struct playout *playout, u32 timestamp)
{
	s64 distance = (s32)(timestamp - playout->last_timestamp), unit = playout->unit;
	s64 units = (distance + (distance < 0 ? -unit : unit) / 2) / unit;

	playout->last_timestamp += (u32)(units * unit);
	playout->last_slot = (u32)(playout->last_slot + SLOTS + units % SLOTS) % SLOTS;
}

static void put(struct playout *playout, u32 timestamp, const void *data, size_t len)
{
	JitterBufferPacket packet = { .len = (u32)len, .span = playout->unit };

	if (!playout->heard || leaps(playout, timestamp)) {
		playout_restart(playout);
		playout->last_timestamp = timestamp;
	}
	step_to(playout, timestamp);
	packet.timestamp = playout->last_timestamp;
	packet.data = memcpy(playout->slots[playout->last_slot], data, len);
	jitter_buffer_put(playout->buffer, &packet);
	playout->heard = true;
}

void playout_put_g711(struct playout *playout, u32 timestamp, struct str payload)
{
	for (size_t done = 0; done < payload.len; done += G711_UNIT)
		put(playout, timestamp + (u32)done, payload.p + done,
		    MIN(payload.len - done, G711_UNIT));
}

/* A damaged frame is concealed like a lost one. */
void playout_put_amr(struct playout *playout, u32 timestamp, const struct amr_payload *payload)
{
	for (size_t i = 0; i < payload->count; i++, timestamp += playout->unit) {
		const struct amr_frame *frame = &payload->frames[i];

		if (amr_is_good(frame) && amr_type(frame) <= amr_sid_type(playout->codec))
			put(playout, timestamp, frame, sizeof(*frame));
	}
}

static void decode(struct playout *playout, const JitterBufferPacket *packet, s16 *out)
{
	s16 (*expand)(u8) = playout->codec == CODEC_PCMU ? ulaw_decode : alaw_decode;
	const struct amr_frame *frame = (const struct amr_frame *)packet->data;

	if (playout->amr) {
		playout->amr->decode(playout->decoder, frame, out);
		playout->in_noise = amr_type(frame) == amr_sid_type(playout->codec);
	} else {
		for (u32 i = 0; i < G711_UNIT; i++)
			out[i] = (s16)(i < packet->len ? expand((u8)packet->data[i]) : 0);
	}
	playout->gap = 0;
}

/* @out holds the frame before: G.711 repeats that, more softly each time. */
static bool conceal(struct playout *playout, s16 *out)
{
	struct amr_frame nothing = { { amr_header(AMR_NO_DATA, true) } };
	bool fading = playout->heard && playout->gap < samples_in(playout, MAX_CONCEALED_MS);

	if (playout->amr && (fading || playout->in_noise))
		playout->amr->decode(playout->decoder, &nothing, out);
	else
		for (u32 i = 0; i < playout->unit; i++)
			out[i] = (s16)(fading ? out[i] * 2 / 3 : 0);
	playout->owed -= MIN(playout->owed, playout->unit);
	playout->gap += fading ? playout->unit : 0;
	return fading && !playout->in_noise;
}

static bool decode_next(struct playout *playout, s16 *out)
{
	JitterBufferPacket packet = { 0 };
	spx_int32_t offset;
	int result;

	if (playout->owed || !playout->heard)
		return false;
	result = jitter_buffer_get(playout->buffer, &packet, (spx_int32_t)playout->unit, &offset);
	playout->synchronised = true;
	playout->position = (u32)jitter_buffer_get_pointer_timestamp(playout->buffer);
	if (result == JITTER_BUFFER_OK)
		decode(playout, &packet, out);
	else if (result == JITTER_BUFFER_INSERTION)
		playout->owed = packet.span;
	return result == JITTER_BUFFER_OK;
}

bool playout_get(struct playout *playout, s16 *samples)
{
	u32 count = codec_frame_samples(playout->codec);
	bool concealed = false;

	for (s16 *out = playout->frame; out < playout->frame + count; out += playout->unit)
		if (!decode_next(playout, out))
			concealed |= conceal(playout, out);
	if (playout->synchronised)
		jitter_buffer_remaining_span(playout->buffer, playout->owed);
	memcpy(samples, playout->frame, count * sizeof(*samples));
	return concealed;
}

#else

struct playout *playout_new(enum codec_id codec)
{
	return NULL;
}

void playout_free(struct playout *playout)
{
}

void playout_restart(struct playout *playout)
{
}

void playout_put_g711(struct playout *playout, u32 timestamp, struct str payload)
{
}

void playout_put_amr(struct playout *playout, u32 timestamp, const struct amr_payload *payload)
{
}

bool playout_get(struct playout *playout, s16 *samples)
{
	return false;
}

#endif
