// SPDX-License-Identifier: MIT
#include <errno.h>

#include "media/bits.h"
#include "media/dtmf.h"

/* In frames: 100 ms of tone and 60 ms of pause. The last report goes three times (2.5.1.4). */
#define TONE_STEPS 5
#define REPORT_STEPS (TONE_STEPS + 2)
#define DIGIT_STEPS (TONE_STEPS + 3)
#define VOLUME 10 /* -dBm0 */
#define LONGEST_SEGMENT 0xffff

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

	if (dtmf_is_sending(sender))
		return error_set(err, EBUSY, "earlier digits are still being sent; wait for them");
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

bool dtmf_step(struct dtmf_sender *sender, u32 timestamp, u32 samples, struct rtp_packet *packet)
{
	struct bit_writer out = { .data = sender->payload };

	if (!dtmf_is_sending(sender))
		return false;
	if (!sender->step++)
		sender->began = timestamp;
	if (sender->step > REPORT_STEPS) {
		sender->step %= DIGIT_STEPS;
		sender->next += !sender->step;
		return false;
	}
	bits_put(&out, 8, sender->events[sender->next]);
	bits_put(&out, 1, sender->step >= TONE_STEPS);
	bits_put(&out, 7, VOLUME);
	bits_put(&out, 16, MIN(sender->step, TONE_STEPS) * samples);
	*packet = (struct rtp_packet){
		.marker = sender->step == 1,
		.timestamp = sender->began,
		.payload = { (const char *)sender->payload, DTMF_EVENT_SIZE },
	};
	return true;
}

static bool remembers(const struct dtmf_receiver *receiver, u32 began)
{
	for (u32 i = 0; i < MIN(receiver->count, DTMF_HISTORY); i++)
		if (receiver->began[i] == began)
			return true;
	return false;
}

/* 2.5.1.3: a long event goes on in further segments. */
static bool is_new(struct dtmf_receiver *receiver, u32 began, bool marker)
{
	bool goes_on = !marker && remembers(receiver, began - LONGEST_SEGMENT);

	if (remembers(receiver, began))
		return false;
	receiver->began[receiver->count++ % DTMF_HISTORY] = began;
	return !goes_on;
}

/* 2.5.1.5: each further event of a packet begins where the one before it ends. */
bool dtmf_receive(struct dtmf_receiver *receiver, const struct rtp_packet *packet,
		  dtmf_digit_fn *fn, void *ctx)
{
	size_t count = packet->payload.len / DTMF_EVENT_SIZE;
	struct bit_reader in = { .data = packet->payload };
	u32 began = packet->timestamp;

	if (!count || count > DTMF_HISTORY || packet->payload.len % DTMF_EVENT_SIZE)
		return false;
	while (count--) {
		u32 event = bits_take(&in, 8);

		if (event < strlen(digit_of_event) && is_new(receiver, began, packet->marker))
			fn(ctx, digit_of_event[event]);
		bits_skip(&in, 8);
		began += bits_take(&in, 16);
	}
	return true;
}
