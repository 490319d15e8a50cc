/* SPDX-License-Identifier: MIT */
/* Digits as telephone events (RFC 4733). */
#ifndef MEDIA_DTMF_H
#define MEDIA_DTMF_H

#include "base/error.h"
#include "media/rtp.h"

#define DTMF_MAX_DIGITS 128
#define DTMF_EVENT_SIZE 4
#define DTMF_HISTORY 8
#define DTMF_LONGEST_SEGMENT 0xffff

/* All zeros is an idle one. */
struct dtmf_sender {
	u8 events[DTMF_MAX_DIGITS];
	u32 count, next;
	u32 step; /* packet intervals into the present digit */
	u32 began;
	u8 payload[DTMF_EVENT_SIZE];
};

int dtmf_queue(struct dtmf_sender *sender, const char *digits, struct error *err);

static inline bool dtmf_is_sending(const struct dtmf_sender *sender)
{
	return sender->next < sender->count;
}

/* Once for each frame of @ticks that begins at @timestamp. False if it has no packet for that. */
bool dtmf_step(struct dtmf_sender *sender, u32 timestamp, u32 ticks, struct rtp_packet *packet);

struct dtmf_event {
	u32 ssrc, began;
	u8 code;
	bool ended;
	u16 end_sequence;
};

/* What one packet says of an event. */
struct dtmf_report {
	struct dtmf_event event;
	u16 duration;
	u8 volume;
	bool is_new;
};

void dtmf_write(u8 out[DTMF_EVENT_SIZE], const struct dtmf_report *report);
char dtmf_digit(const struct dtmf_event *event);

/* The last few events: each comes in many packets, in any order. */
struct dtmf_receiver {
	struct dtmf_event events[DTMF_HISTORY];
	u32 count;
};

typedef void dtmf_digit_fn(void *ctx, char digit);
typedef void dtmf_report_fn(void *ctx, const struct dtmf_report *report);

/* Calls @fn for each event that is a digit. False for a malformed payload. */
bool dtmf_receive(struct dtmf_receiver *receiver, const struct rtp_packet *packet,
		  dtmf_report_fn *fn, void *ctx);

#endif
