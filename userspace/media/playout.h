/* SPDX-License-Identifier: MIT */
/* From frames that come late, twice, out of order or never, to steady samples. */
#ifndef MEDIA_PLAYOUT_H
#define MEDIA_PLAYOUT_H

#include "media/amr.h"

struct playout;

/* NULL without memory, or without speexdsp. */
struct playout *playout_new(enum codec_id codec);
void playout_free(struct playout *playout);

/* For timestamps that have nothing to do with the earlier ones. */
void playout_restart(struct playout *playout);

void playout_put_g711(struct playout *playout, u32 timestamp, struct str payload);
void playout_put_amr(struct playout *playout, u32 timestamp, const struct amr_payload *payload);

/* Gives the next frame. Returns true if it had to make up speech for that. */
bool playout_get(struct playout *playout, s16 *samples);

#endif
