/* SPDX-License-Identifier: MIT */
/* From frames that come late, twice, out of order or never, to steady samples. */
#ifndef MEDIA_PLAYOUT_H
#define MEDIA_PLAYOUT_H

#include "media/amr.h"
#include "media/rtp.h"

struct playout;

/* NULL without memory, or for a codec that is not built in. */
struct playout *playout_new(enum codec_id codec);
void playout_free(struct playout *playout);

/* For numbers and timestamps that have nothing to do with the earlier ones. */
void playout_restart(struct playout *playout);

/* For any codec but AMR. */
void playout_put(struct playout *playout, const struct rtp_packet *packet);
void playout_put_amr(struct playout *playout, const struct rtp_packet *packet,
		     const struct amr_payload *payload);
/* Comfort noise (RFC 3389): what is missing after it is not lost. */
void playout_put_pause(struct playout *playout, const struct rtp_packet *packet);

/* Gives the next frame. Returns true if it had to make up speech for that. */
bool playout_get(struct playout *playout, s16 *samples);

#endif
