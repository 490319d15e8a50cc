/* SPDX-License-Identifier: MIT */
/*
 * The jitter buffer: it puts packets in the order of their sequence numbers, and says when each is
 * to be played. Timestamps only measure lateness and show gaps, so a step in them costs no speech.
 */
#ifndef MEDIA_JITTER_H
#define MEDIA_JITTER_H

#include "media/rtp.h"

/* All times are in samples. */
struct jitter_packet {
	struct jitter_packet *next;
	u64 order; /* the sequence number, extended across wraps and sources */
	u32 timestamp;
	u32 span; /* 0 announces a pause */
	u32 position; /* how much of it has been played, from this packet or an earlier one */
	u32 len; /* of @data, in octets */
	s64 earliest; /* when it would have come by the quickest path */
	u8 data[];
};

struct jitter_buffer {
	u32 frame;
	s64 now; /* the player advances it */
	struct jitter_packet *first;
	u32 count;

	/* The newest packet of the source, if @has_source. */
	bool has_source;
	u16 sequence;
	u64 order;
	u32 too_late; /* packets in a row */

	/* The packet that came last, and the greatest lateness in this window and the one before. */
	struct jitter_arrival {
		s64 time;
		u16 sequence;
		u32 timestamp, lateness;
	} last;
	u32 peaks[2], measured;

	/* The packet that was taken last. */
	u64 taken_order;
	u32 taken_end;
	s64 taken_until;
	u32 overdue; /* how long the delay has been more than is needed */
};

void jitter_init(struct jitter_buffer *buffer, u32 frame);
void jitter_clear(struct jitter_buffer *buffer);

/* The next packet is of another source, and is played after those that are waiting. */
void jitter_restart(struct jitter_buffer *buffer);

/* Keeps a copy of @data, unless the packet is too late or a duplicate, or there is no room. */
void jitter_put(struct jitter_buffer *buffer, const struct rtp_packet *header, u32 span,
		struct str data);

/* The packet to play from now on, which the caller frees; or NULL. */
struct jitter_packet *jitter_take(struct jitter_buffer *buffer);

#endif
