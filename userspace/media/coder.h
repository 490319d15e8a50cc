/* SPDX-License-Identifier: MIT */
/* The libraries for G.722 and Opus, whose payloads are the codec's own octets, behind one interface. */
#ifndef MEDIA_CODER_H
#define MEDIA_CODER_H

#include "media/format.h"

#define CODER_MAX_FRAME_SIZE 160
#define CODER_MAX_SPAN (MAX_FRAME_SAMPLES * MAX_PACKET_MS / PACKET_MS)

struct coder {
	int (*load)(struct error *err); /* NULL if it is not built in */
	void *(*new_encoder)(void);
	/* Takes a frame, and returns how many octets it made. */
	size_t (*encode)(void *encoder, const s16 *samples, u8 *out);
	void (*free_encoder)(void *encoder);
	void *(*new_decoder)(void);
	/* How many samples a payload holds; 0 if it is malformed. */
	u32 (*span)(struct str payload);
	bool (*decode)(void *decoder, struct str payload, s16 *samples, u32 span);
	/* Makes up @count samples for a loss. May be NULL. */
	bool (*conceal)(void *decoder, s16 *samples, u32 count);
	void (*free_decoder)(void *decoder);
	bool joins_frames; /* a packet may be several frames, end to end */
};

extern const struct coder g722_coder, opus_coder;

/* NULL for another codec. */
const struct coder *coder_of(enum codec_id id);

#endif
