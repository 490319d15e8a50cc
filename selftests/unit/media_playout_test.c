// SPDX-License-Identifier: MIT
/* The jitter buffer on simulated time, with G.711 whose every packet can be told from the others. */
#include <stdlib.h>

#include "media/g711.h"
#include "media/playout.h"
#include "unit.h"

#define FRAME 160
#define MAX_PACKETS 1500
/* The levels of the packets: fading one of them by a third gives none of the others. */
#define LABEL_OF(index) ((u8)((index) % 16 | ((index)&16) << 3 | ((index)&32) >> 1))

/* Times are in milliseconds. */
struct flight {
	u32 sent, arrival;
	u32 span; /* 0 for comfort noise */
	struct rtp_packet header;
	bool lost;
	u32 heard; /* samples */
	u32 played;
};

struct trace {
	struct flight flights[MAX_PACKETS];
	u32 count;
	u32 now, timestamp, jitter, seed;
	u16 sequence;
	u32 concealed;
};

static int set_up(void **state)
{
	*state = malloc(sizeof(struct trace));
	return !*state;
}

static int tear_down(void **state)
{
	free(*state);
	return 0;
}

/* Both counters wrap on the way. */
static struct trace *begin(void **state, u32 jitter, u32 seed)
{
	struct trace *trace = memset(*state, 0, sizeof(*trace));

	trace->now = seed % PACKET_MS;
	trace->timestamp = -4000U;
	trace->sequence = 65500;
	trace->jitter = jitter;
	trace->seed = seed;
	return trace;
}

static void keep_quiet(struct trace *trace, u32 ms)
{
	trace->now += ms;
	trace->timestamp += 8 * ms;
}

static void send_packets(struct trace *trace, u32 count, u32 ms, bool marker)
{
	for (u32 i = 0; i < count; i++) {
		trace->flights[trace->count++] = (struct flight){
			.sent = trace->now,
			.arrival = trace->now + (u32)rand_r(&trace->seed) % (trace->jitter + 1),
			.span = 8 * ms,
			.header = { .marker = marker && !i,
				    .sequence = trace->sequence++,
				    .timestamp = trace->timestamp },
		};
		keep_quiet(trace, ms);
	}
}

static void deliver(struct trace *trace, struct playout *playout, u32 now)
{
	char payload[6 * FRAME];

	for (u32 i = 0; i < trace->count; i++) {
		struct flight *flight = &trace->flights[i];

		if (flight->arrival != now || flight->lost)
			continue;
		flight->header.payload =
			(struct str){ memset(payload, LABEL_OF(i), flight->span), flight->span };
		if (flight->span)
			playout_put(playout, &flight->header);
		else
			playout_put_pause(playout, &flight->header);
	}
}

/* Credits a sample to the first packet from @index on that has its level, and returns that one. */
static u32 credit(struct trace *trace, u32 index, s16 sample, u32 now)
{
	for (u32 i = index; i < trace->count && trace->flights[i].sent <= now; i++) {
		struct flight *flight = &trace->flights[i];

		if (ulaw_decode(LABEL_OF(i)) != sample)
			continue;
		if (!flight->heard++)
			flight->played = now;
		return i;
	}
	return index;
}

static void run(struct trace *trace)
{
	struct playout *playout = playout_new(CODEC_PCMU);
	s16 samples[MAX_FRAME_SAMPLES];
	u32 index = 0;

	for (u32 now = 0; now < trace->now + 2000; now++) {
		deliver(trace, playout, now);
		if (now % PACKET_MS)
			continue;
		trace->concealed += playout_get(playout, samples);
		for (u32 i = 0; i < FRAME; i++)
			index = credit(trace, index, samples[i], now + i / 8);
	}
	playout_free(playout);
}

/* The packets from @first on that were not heard whole. */
static u32 missed(const struct trace *trace, u32 first)
{
	u32 count = 0;

	for (u32 i = first; i < trace->count; i++)
		count += trace->flights[i].heard != trace->flights[i].span;
	return count;
}

/* The milliseconds that were put in between packets which were sent without a pause. */
static u32 inserted(const struct trace *trace, u32 first)
{
	u32 ms = 0;

	for (const struct flight *b = trace->flights + first + 1, *a = b - 1;
	     b < trace->flights + trace->count; a++, b++)
		if (a->heard && b->heard && b->sent == a->sent + a->span / 8)
			ms += b->played - a->played - a->span / 8;
	return ms;
}

static u32 delay_of(const struct trace *trace, u32 index)
{
	return trace->flights[index].played - trace->flights[index].sent;
}

static void talkspurts_keep_the_learnt_delay(void **state)
{
	for (u32 seed = 0; seed < 24; seed++) {
		struct trace *trace = begin(state, 40 + seed % 3 * 40, seed);
		u32 learnt = 0, last = 0;

		for (u32 spurt = 0; spurt < 10; spurt++) {
			learnt = spurt == 2 ? trace->count : learnt;
			send_packets(trace, 25, 20, seed & 1);
			last = trace->count - 1;
			send_packets(trace, seed >> 1 & 1, 0, false);
			keep_quiet(trace, seed & 4 ? 400 : 3000);
		}
		run(trace);
		assert_int_equal(missed(trace, learnt), 0);
		assert_in_range(inserted(trace, learnt), 0, 20);
		assert_in_range(delay_of(trace, last), 0, trace->jitter + 60);
	}
}

static void comfort_noise_announces_a_pause_and_that_is_no_loss(void **state)
{
	struct trace *trace = begin(state, 0, 0);

	for (u32 spurt = 0; spurt < 3; spurt++) {
		send_packets(trace, 10, 20, true);
		send_packets(trace, 1, 0, false);
		keep_quiet(trace, 500);
	}
	run(trace);
	assert_int_equal(missed(trace, 0), 0);
	assert_int_equal(trace->concealed, 0);
}

static void a_step_of_the_timestamp_costs_no_speech(void **state)
{
	static const u32 steps[] = { 33, 160, 480, 1000, 2400, 8000, 11000, 800000, 1U << 31 };

	for (u32 i = 0; i < 16 * ARRAY_SIZE(steps); i++) {
		struct trace *trace = begin(state, i & 1 ? 60 : 0, i);

		send_packets(trace, 75, 20, true);
		keep_quiet(trace, i & 2 ? 300 : 0);
		trace->timestamp += i & 4 ? steps[i / 16] : -steps[i / 16];
		send_packets(trace, 50, 20, i & 8);
		run(trace);
		assert_in_range(missed(trace, 50), 0, trace->jitter ? 1 : 0);
		assert_in_range(inserted(trace, 50), 0, trace->jitter ? 100 : 0);
		assert_in_range(delay_of(trace, trace->count - 1), 0, 2 * trace->jitter + 60);
	}
}

static void a_small_step_back_of_the_sequence_is_followed(void **state)
{
	for (u32 i = 0; i < 2; i++) {
		struct trace *trace = begin(state, 0, 0);

		send_packets(trace, 60, 20, true);
		trace->sequence -= 50;
		trace->timestamp -= i * 50 * FRAME;
		send_packets(trace, 60, 20, true);
		run(trace);
		assert_in_range(missed(trace, 0), 0, 3);
	}
}

static void packets_of_any_length_are_played_without_a_gap(void **state)
{
	struct trace *trace = begin(state, 0, 0);

	for (u32 ms = 60; ms; ms -= 5)
		send_packets(trace, 9, ms, false);
	run(trace);
	assert_int_equal(missed(trace, 0), 0);
	assert_int_equal(inserted(trace, 0), 0);
}

static void a_loss_keeps_its_length_and_a_duplicate_is_dropped(void **state)
{
	struct trace *trace = begin(state, 0, 0);

	send_packets(trace, 30, 20, true);
	trace->flights[10].lost = true;
	trace->flights[11].lost = true;
	trace->flights[trace->count++] = trace->flights[20];
	run(trace);
	assert_int_equal(missed(trace, 0), 3);
	assert_int_equal(trace->flights[20].heard, FRAME);
	assert_int_equal(delay_of(trace, 29), delay_of(trace, 0));
}

static void the_delay_shrinks_again_in_speech_without_a_pause(void **state)
{
	for (u32 stall = 200; stall <= 1000; stall += 800) {
		struct trace *trace = begin(state, 0, 0);

		send_packets(trace, 700, 20, true);
		for (u32 i = 0; i < stall / 20; i++)
			trace->flights[50 + i].arrival = trace->flights[50].sent + stall;
		run(trace);
		assert_int_equal(trace->flights[50].heard, FRAME);
		assert_in_range(missed(trace, 0), 0, stall / 20 + 1);
		assert_in_range(delay_of(trace, trace->count - 1), 0, 60);
	}
}

static void a_clock_that_drifts_builds_up_no_delay(void **state)
{
	for (s32 sign = -1; sign <= 1; sign += 2) {
		struct trace *trace = begin(state, 0, 0);

		/* One part in 250. */
		for (u32 i = 0; i < MAX_PACKETS / 25; i++) {
			send_packets(trace, 25, 20, false);
			trace->now += (u32)(2 * sign);
		}
		run(trace);
		assert_in_range(missed(trace, 0), 0, 6);
		assert_in_range(delay_of(trace, trace->count - 1), 0, 100);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(talkspurts_keep_the_learnt_delay),
		cmocka_unit_test(comfort_noise_announces_a_pause_and_that_is_no_loss),
		cmocka_unit_test(a_step_of_the_timestamp_costs_no_speech),
		cmocka_unit_test(a_small_step_back_of_the_sequence_is_followed),
		cmocka_unit_test(packets_of_any_length_are_played_without_a_gap),
		cmocka_unit_test(a_loss_keeps_its_length_and_a_duplicate_is_dropped),
		cmocka_unit_test(the_delay_shrinks_again_in_speech_without_a_pause),
		cmocka_unit_test(a_clock_that_drifts_builds_up_no_delay),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
