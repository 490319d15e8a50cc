// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "media/source.h"

#define MAX_DROPOUT 3000
#define MAX_MISORDER 100
#define JITTER_SCALE 16

static u32 expected(const struct source_run *run)
{
	return run->received ? run->highest - run->first + 1 : 0;
}

/* Duplicates make it smaller, and can make it negative. */
static s32 lost(const struct source_run *run)
{
	return (s32)(expected(run) - run->received);
}

u64 source_lost(const struct source *source)
{
	return source->lost_before + (u64)MAX(lost(&source->run), 0);
}

u32 source_jitter(const struct source *source)
{
	return (u32)(source->jitter / JITTER_SCALE);
}

void source_forget(struct source *source)
{
	source->lost_before = source_lost(source);
	source->run = (struct source_run){ 0 };
	source->has_candidate = false;
}

static bool confirms_candidate(struct source *source, const struct rtp_packet *packet)
{
	bool confirms = source->has_candidate && packet->ssrc == source->candidate_ssrc &&
			packet->sequence == source->candidate_sequence;

	source->has_candidate = true;
	source->candidate_ssrc = packet->ssrc;
	source->candidate_sequence = packet->sequence + 1;
	return confirms;
}

enum source_verdict source_admit(struct source *source, const struct rtp_packet *packet)
{
	struct source_run *run = &source->run;
	s16 step = (s16)(packet->sequence - (u16)run->highest);
	bool continues = run->received && packet->ssrc == run->ssrc && step < MAX_DROPOUT &&
			 step > -MAX_MISORDER;

	if (continues) {
		run->highest += (u32)MAX(step, 0);
	} else if (!run->received || confirms_candidate(source, packet)) {
		source_forget(source);
		run->ssrc = packet->ssrc;
		run->first = packet->sequence;
		run->highest = packet->sequence;
	} else {
		return SOURCE_STRAY;
	}
	run->received++;
	source->received++;
	return continues ? SOURCE_CONTINUES : SOURCE_RESTARTS;
}

void source_time(struct source *source, u32 timestamp, u32 arrival)
{
	struct source_run *run = &source->run;
	u32 transit = arrival - timestamp;

	if (run->has_transit)
		source->jitter += (u64)llabs((s32)(transit - run->transit)) -
				  (source->jitter + JITTER_SCALE / 2) / JITTER_SCALE;
	run->has_transit = true;
	run->transit = transit;
}

bool source_report(struct source *source, struct rtcp_block *block)
{
	struct source_run *run = &source->run;
	u64 due = expected(run) - run->reported_expected;
	u64 came = run->received - run->reported_received;

	*block = (struct rtcp_block){
		.ssrc = run->ssrc,
		.fraction_lost = due > came ? (u8)((due - came) * 256 / due) : 0,
		.lost = lost(run),
		.highest_sequence = run->highest,
		.jitter = source_jitter(source),
	};
	run->reported_expected = expected(run);
	run->reported_received = run->received;
	return came;
}
