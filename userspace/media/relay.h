/* SPDX-License-Identifier: MIT */
/* Sends another source's RTP under a session's own SSRC, clock and numbering. */
#ifndef MEDIA_RELAY_H
#define MEDIA_RELAY_H

#include "media/dtmf.h"
#include "media/session.h"

/* Maps a source's timestamps to a session's. All zeros is one that has seen none. */
struct timeline {
	bool aligned; /* the rest counts */
	u32 source_ssrc, our_ssrc;
	u32 shift;
	u32 transit; /* of the last speech, after the shift */
};

/* @packet has the payload type that @session sends it with. */
void timeline_map(struct timeline *timeline, const struct rtp_session *session,
		  struct rtp_packet *packet);

/* All zeros is a new one. */
struct relay {
	struct timeline timeline;
	bool numbered; /* the next four count */
	u32 ssrc;
	u16 highest; /* of the source's sequence numbers */
	u16 shift, shifted_since;

	struct dtmf_event event; /* that is passing, as the source sends it */
	bool has_event;
	u32 event_timestamp;
	u64 event_until_ms;
};

/* Whether what comes under the agreement @from may go out under @to without being decoded. */
bool relay_is_possible(const struct media_params *from, const struct media_params *to);

/* The peer sees the source's loss and reordering, since it has the jitter buffer. */
void relay_speech(struct relay *relay, struct rtp_session *to, const struct rtp_packet *packet);
/* For a packet that does not go through relay_speech(), so that it is not taken for lost. */
void relay_skip(struct relay *relay, const struct rtp_packet *packet);

/* @rate is that of the source's events. */
void relay_event(struct relay *relay, struct rtp_session *to, const struct dtmf_report *report,
		 u32 rate);
bool relay_is_in_event(const struct relay *relay, const struct rtp_session *to);

#endif
