/* SPDX-License-Identifier: MIT */
/* The libraries that encode and decode AMR and AMR-WB, behind one interface. */
#ifndef MEDIA_AMR_CODEC_H
#define MEDIA_AMR_CODEC_H

#include "media/amr.h"

/* A new encoder or decoder is NULL without memory, or without its library, which is logged. */
struct amr_codec {
	void *(*new_encoder)(void);
	/* In silence it gives comfort noise now and then, and otherwise AMR_NO_DATA. */
	void (*encode)(void *encoder, u8 mode, const s16 *samples, struct amr_frame *frame);
	void (*free_encoder)(void *encoder);
	void *(*new_decoder)(void);
	/* For AMR_NO_DATA it conceals a loss, or goes on with the comfort noise. */
	void (*decode)(void *decoder, const struct amr_frame *frame, s16 *samples);
	void (*free_decoder)(void *decoder);
};

/* NULL for another codec, and for one that is not built in. */
const struct amr_codec *amr_codec_of(enum codec_id id);

#endif
