// SPDX-License-Identifier: MIT
#include <stdio.h>

#include "base/timer.h"
#include "load/tally.h"
#include "media/stream.h"

#define SUB_BUCKETS (1U << HISTOGRAM_SUB_BITS)

const char *const load_step_names[] = {
	[STEP_REGISTER] = "register",
	[STEP_DEREGISTER] = "deregister",
	[STEP_REAUTHENTICATE] = "reauthenticate",
	[STEP_RINGING] = "ringing",
	[STEP_ANSWER] = "answer",
	[STEP_HANGUP] = "hangup",
	[STEP_SMS] = "sms",
};

void histogram_add(struct histogram *histogram, u64 value)
{
	u32 kept = (u32)MIN(value, UINT32_MAX), shift = 0;

	while (kept >> shift >= 2 * SUB_BUCKETS)
		shift++;
	histogram->buckets[shift * SUB_BUCKETS + (kept >> shift)]++;
	histogram->count++;
	histogram->max = MAX(histogram->max, kept);
}

static u64 bucket_top(u32 index)
{
	u32 shift = index < SUB_BUCKETS ? 0 : index / SUB_BUCKETS - 1;

	return ((u64)(index - shift * SUB_BUCKETS + 1) << shift) - 1;
}

u32 histogram_percentile(const struct histogram *histogram, unsigned int per_mille)
{
	u64 rank = ((u64)histogram->count * per_mille + 999) / 1000, seen = 0;
	u32 index = 0;

	while ((seen += histogram->buckets[index]) < rank)
		index++;
	return (u32)MIN(bucket_top(index), histogram->max);
}

void tally_failure(struct tally *tally, enum load_step step, const char *why)
{
	struct cause *cause = tally->causes, *last = &tally->causes[TALLY_MAX_CAUSES - 1];
	char text[sizeof(cause->text)];

	snprintf(text, sizeof(text), "%s: %s", load_step_names[step], why);
	while (cause < last && cause->count && strcmp(cause->text, text))
		cause++;
	snprintf(cause->text, sizeof(cause->text), "%s", cause == last ? "other causes" : text);
	cause->count++;
	tally->failed++;
}

void tally_stream(struct tally *tally, const struct stream_status *status)
{
	tally->rtp.sent += status ? status->sent : 0;
	if (!status || !status->received) {
		tally->rtp.silent++;
		return;
	}
	tally->rtp.received += status->received;
	tally->rtp.lost += status->lost;
	histogram_add(&tally->rtp.jitter, status->jitter_ms * US_PER_MS);
}
