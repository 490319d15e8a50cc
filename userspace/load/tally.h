/* SPDX-License-Identifier: MIT */
/* What a load counts: latencies, causes of failure, and RTP. */
#ifndef LOAD_TALLY_H
#define LOAD_TALLY_H

#include "base/util.h"

#define HISTOGRAM_SUB_BITS 7
#define TALLY_MAX_CAUSES 32

struct stream_status;

/* Each power of two has buckets of one width, so any value is kept to within 1 %. */
struct histogram {
	u32 count, max;
	u32 buckets[(32 - HISTOGRAM_SUB_BITS + 1) << HISTOGRAM_SUB_BITS];
};

enum load_step {
	STEP_REGISTER,
	STEP_DEREGISTER,
	STEP_REAUTHENTICATE,
	STEP_RINGING,
	STEP_ANSWER,
	STEP_HANGUP,
	STEP_SMS,
	STEP_COUNT,
};

struct cause {
	char text[160];
	u32 count;
};

/* All zeros is an empty one. */
struct tally {
	u32 begun;
	u32 established; /* have passed their main step */
	u32 succeeded, failed; /* have ended */
	u64 last_established_us;
	struct histogram steps[STEP_COUNT]; /* in microseconds */
	struct histogram recent; /* the main step, since the last progress report */
	struct cause causes[TALLY_MAX_CAUSES]; /* the last takes all that have no room */
	struct {
		u32 silent; /* streams that received nothing */
		u64 sent, received, lost;
		struct histogram jitter; /* of the others, in microseconds */
	} rtp;
};

extern const char *const load_step_names[STEP_COUNT];

void histogram_add(struct histogram *histogram, u64 value);
/* The value that @per_mille of them do not exceed, rounded up; 0 if there is none. */
u32 histogram_percentile(const struct histogram *histogram, unsigned int per_mille);

void tally_failure(struct tally *tally, enum load_step step, const char *why);
/* @status is NULL for a stream that never ran. */
void tally_stream(struct tally *tally, const struct stream_status *status);

#endif
