// SPDX-License-Identifier: MIT
/* Sends digits as telephone events, and counts each that comes once. */
#include <errno.h>

#include "media/bits.h"
#include "media/dtmf.h"

/* In frames: 100 ms of tone and 60 ms of pause. The last report goes three times (2.5.1.4). */
#define TONE_STEPS 5
#define REPORT_STEPS (TONE_STEPS + 2)
#define DIGIT_STEPS (TONE_STEPS + 3)
#define VOLUME 10 /* -dBm0 */

static const char digit_of_event[] = "0123456789*#ABCD";

static int event_of(char digit)
{
	for (int event = 0; digit_of_event[event]; event++)
		if (ascii_lower(digit_of_event[event]) == ascii_lower(digit))
			return event;
	return -1;
}

int dtmf_queue(struct dtmf_sender *sender, const char *digits, struct error *err)
{
	size_t count = strlen(digits);

	if (!count || count > DTMF_MAX_DIGITS)
		return error_set(err, EINVAL, "give from 1 to %d digits", DTMF_MAX_DIGITS);
	*sender = (struct dtmf_sender){ 0 };
	for (size_t i = 0; i < count; i++) {
		int event = event_of(digits[i]);

		if (event < 0)
			return error_set(err, EINVAL,
					 "character %zu is no DTMF digit; use 0-9, *, # and A-D",
					 i + 1);
		sender->events[i] = (u8)event;
	}
	sender->count = (u32)count;
	return 0;
}

char dtmf_digit(const struct dtmf_event *event)
{
	return digit_of_event[event->code];
}

void dtmf_write(u8 out[DTMF_EVENT_SIZE], const struct dtmf_report *report)
{
	struct bit_writer writer = { .data = out };

	bits_put(&writer, 8, report->event.code);
	bits_put(&writer, 1, report->event.ended);
	bits_put(&writer, 7, report->volume);
	bits_put(&writer, 16, report->duration);
}

bool dtmf_step(struct dtmf_sender *sender, u32 timestamp, u32 ticks, struct rtp_packet *packet)
{
	struct dtmf_report report = { .volume = VOLUME };

	if (!dtmf_is_sending(sender))
		return false;
	if (!sender->step++)
		sender->began = timestamp;
	if (sender->step > REPORT_STEPS) {
		sender->step %= DIGIT_STEPS;
		sender->next += !sender->step;
		return false;
	}
	report.event.code = sender->events[sender->next];
	report.event.ended = sender->step >= TONE_STEPS;
	report.duration = (u16)(MIN(sender->step, TONE_STEPS) * ticks);
	dtmf_write(sender->payload, &report);
	*packet = (struct rtp_packet){
		.marker = sender->step == 1,
		.timestamp = sender->began,
		.payload = { (const char *)sender->payload, DTMF_EVENT_SIZE },
	};
	return true;
}

static struct dtmf_event *find(struct dtmf_receiver *receiver, const struct dtmf_event *event,
			       u32 began)
{
	for (u32 i = 0; i < MIN(receiver->count, DTMF_HISTORY); i++) {
		struct dtmf_event *known = &receiver->events[i];

		if (known->ssrc == event->ssrc && known->began == began &&
		    known->code == event->code)
			return known;
	}
	return NULL;
}

/* A gateway whose timestamp stands still, or has stepped back, begins a second event there. */
static bool begins_again(const struct dtmf_event *known, const struct dtmf_event *event,
			 const struct rtp_packet *packet)
{
	return known->ended && !event->ended && packet->marker &&
	       (s16)(packet->sequence - known->end_sequence) > 0;
}

/* 2.5.1.3: a long event goes on in further segments. */
static bool is_new(struct dtmf_receiver *receiver, const struct dtmf_event *event,
		   const struct rtp_packet *packet)
{
	struct dtmf_event *known = find(receiver, event, event->began);
	bool goes_on = !packet->marker &&
		       find(receiver, event, event->began - DTMF_LONGEST_SEGMENT);
	bool again = known && begins_again(known, event, packet);

	if (!known)
		receiver->events[receiver->count++ % DTMF_HISTORY] = *event;
	else if (again || (event->ended && !known->ended))
		*known = *event;
	return known ? again : !goes_on;
}

/* 2.5.1.5: each further event of a packet begins where the one before it ends. */
bool dtmf_receive(struct dtmf_receiver *receiver, const struct rtp_packet *packet,
		  dtmf_report_fn *fn, void *ctx)
{
	size_t count = packet->payload.len / DTMF_EVENT_SIZE;
	struct bit_reader in = { .data = packet->payload };
	struct dtmf_event event = {
		.ssrc = packet->ssrc,
		.began = packet->timestamp,
		.end_sequence = packet->sequence,
	};

	if (!count || count > DTMF_HISTORY || packet->payload.len % DTMF_EVENT_SIZE)
		return false;
	while (count--) {
		struct dtmf_report report;

		event.code = (u8)bits_take(&in, 8);
		event.ended = bits_take(&in, 1);
		bits_skip(&in, 1);
		report.event = event;
		report.volume = (u8)bits_take(&in, 6);
		report.duration = (u16)bits_take(&in, 16);
		if (event.code < strlen(digit_of_event)) {
			report.is_new = is_new(receiver, &event, packet);
			fn(ctx, &report);
		}
		event.began += report.duration;
	}
	return true;
}
