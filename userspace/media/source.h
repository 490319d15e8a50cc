/* SPDX-License-Identifier: MIT */
/* The peer as a source of RTP: its sequence, loss and jitter (RFC 3550 A.1, A.3, A.8). */
#ifndef MEDIA_SOURCE_H
#define MEDIA_SOURCE_H

#include "media/rtp.h"

/* One SSRC with unbroken numbering. Sequence numbers are extended to 32 bits. */
struct source_run {
	u32 ssrc;
	u32 first, highest;
	u32 received; /* 0: there is no run */
	u32 reported_expected, reported_received;
	bool has_transit;
	u32 transit;
};

/* All zeros is one that has not been heard. */
struct source {
	struct source_run run;
	bool has_candidate; /* the packet that would confirm a new run */
	u32 candidate_ssrc;
	u16 candidate_sequence;
	u64 jitter; /* in sixteenths of a timestamp unit */
	u64 received; /* in all runs */
	u64 lost_before; /* in earlier runs */
};

enum source_verdict {
	SOURCE_STRAY,
	SOURCE_CONTINUES,
	SOURCE_RESTARTS, /* its timestamps have nothing to do with the earlier ones */
};

/* A new SSRC or a leap in the sequence is believed at its second packet. */
enum source_verdict source_admit(struct source *source, const struct rtp_packet *packet);
/* @arrival is in timestamp units. */
void source_time(struct source *source, u32 timestamp, u32 arrival);
/* The next packet begins a new run. */
void source_forget(struct source *source);

u64 source_lost(const struct source *source);
u32 source_jitter(const struct source *source);

/* Fills in all but LSR and DLSR. False if nothing has come since the last report. */
bool source_report(struct source *source, struct rtcp_block *block);

#endif
