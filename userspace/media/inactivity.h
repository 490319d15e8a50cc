/* SPDX-License-Identifier: MIT */
/* Notices that the peer's RTP and RTCP have stopped (RFC 3550 6.3.5). */
#ifndef MEDIA_INACTIVITY_H
#define MEDIA_INACTIVITY_H

#include "base/loop.h"

enum peer_state {
	PEER_UNHEARD, /* what has never begun cannot stop */
	PEER_ALIVE,
	PEER_PAUSED, /* it has announced silence, and sends no RTCP to bridge that */
	PEER_TIMED_OUT,
};

struct inactivity;
/* Comes after each period of silence, and may free @inactivity once that is no longer watched. */
typedef void inactivity_fn(struct inactivity *inactivity);

struct inactivity {
	struct loop *loop;
	inactivity_fn *timed_out;
	struct timer timer;
	u64 deadline; /* not before the timer, which is not moved for each packet */
	enum peer_state state;
	bool watched;
	bool sends_rtcp;
};

void inactivity_init(struct inactivity *inactivity, struct loop *loop, inactivity_fn *timed_out);

/* Silence counts only while it is watched. The same again changes nothing. */
void inactivity_watch(struct inactivity *inactivity, bool watched);

void inactivity_note_rtp(struct inactivity *inactivity, bool comfort_noise);
void inactivity_note_rtcp(struct inactivity *inactivity);

#endif
