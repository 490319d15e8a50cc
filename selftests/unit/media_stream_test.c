// SPDX-License-Identifier: MIT
/* Streams on their workers, in real time. It also runs under ThreadSanitizer. */
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "media/channel.h"
#include "media/engine.h"
#include "unit.h"

#define PCMA 8
#define EVENT 101
#define MAX_ENDS 400
#define STEP_MS 2
#define PATIENCE_MS 30000
#define STALL_MS 100
#define RECORDERS 24

struct end {
	struct stream *stream;
	char digits[8];
	bool digits_done;
	struct error failure;
};

static struct loop *loop;
static struct timer step;
static struct addr loopback;
static struct end ends[MAX_ENDS];
static size_t end_count;

static void on_step(struct timer *timer)
{
	loop_stop(loop);
}

static void take_step(unsigned int steps)
{
	assert_true(steps < PATIENCE_MS / STEP_MS);
	timer_start(&step, STEP_MS);
	loop_run(loop);
}

#define until(condition)                                    \
	for (unsigned int steps = 0; !(condition); steps++) \
	take_step(steps)

static void on_ready(void *ctx, const struct error *failure)
{
	if (failure)
		((struct end *)ctx)->failure = *failure;
}

static void on_digit(void *ctx, char digit)
{
	struct end *end = ctx;

	end->digits[strlen(end->digits) % (sizeof(end->digits) - 1)] = digit;
}

static void on_digits_done(void *ctx, bool all)
{
	((struct end *)ctx)->digits_done = all;
}

/* NULL if it is refused. */
static struct end *new_end(void)
{
	static const struct stream_ops ops = { .ready = on_ready,
					       .digit = on_digit,
					       .digits_done = on_digits_done };
	struct end *end = &ends[end_count];

	assert_true(end_count < MAX_ENDS);
	*end = (struct end){ .stream = stream_new(loop, &loopback, &ops, end) };
	end_count += !!end->stream;
	return end->stream ? end : NULL;
}

static void free_end(struct end *end)
{
	stream_free(end->stream);
	end->stream = NULL;
}

static void free_ends(void)
{
	while (end_count)
		free_end(&ends[--end_count]);
}

static int set_up(void **state)
{
	struct error err;

	addr_parse_ip(&loopback, STR("127.0.0.1"));
	loop = loop_new(1, &err);
	timer_init(&step, loop_timers(loop), on_step);
	engine_set_workers(2);
	return 0;
}

static int tear_down(void **state)
{
	free_ends();
	engine_close();
	assert_null(loop_timers(loop)->root);
	loop_free(loop);
	return 0;
}

static void aim(struct end *end, const struct end *peer, enum codec_id codec)
{
	const struct addr *remote = stream_local(peer->stream);
	u8 type = codecs[codec].static_payload_type;

	stream_update(end->stream,
		      &(struct media_params){
			      .remote = *remote,
			      .remote_rtcp = addr_with_port(remote, addr_port(remote) + 1),
			      .format = { .codec = codec, .payload_type = type },
			      .dtmf_payload_type = EVENT,
			      .receive_payload_type = type,
			      .receive_dtmf_payload_type = EVENT,
			      .packet_ms = PACKET_MS,
			      .send = true,
			      .receive = true,
		      },
		      VOICE_LIVE);
}

static void link_ends(struct end *a, struct end *b, enum codec_id codec)
{
	aim(a, b, codec);
	aim(b, a, codec);
}

static int bridge(struct end *a, struct end *b)
{
	return stream_set_sound(a->stream, &(struct sound_spec){ .bridge = b->stream },
				&a->failure);
}

static struct stream_status status_of(const struct end *end)
{
	struct stream_status status;

	stream_status(end->stream, &status);
	return status;
}

static struct engine_status engine(void)
{
	struct engine_status status;

	engine_status(&status);
	return status;
}

static unsigned int entries_of(const char *path)
{
	DIR *directory = opendir(path);
	unsigned int count = 0;

	while (readdir(directory))
		count++;
	closedir(directory);
	return count;
}

static void assert_digits_cross(struct end *from, struct end *to)
{
	memset(to->digits, 0, sizeof(to->digits));
	from->digits_done = false;
	assert_int_equal(stream_send_digits(from->stream, "1#", &from->failure), 0);
	assert_int_equal(stream_send_digits(from->stream, "2", &from->failure), -EBUSY);
	until(from->digits_done && to->digits[1]);
	assert_string_equal(to->digits, "1#");
}

static void digits_cross_a_bridge_that_is_relayed_and_then_transcoded(void **state)
{
	struct end *left = new_end(), *a = new_end(), *b = new_end(), *right = new_end();
	u64 received;

	link_ends(b, right, CODEC_PCMA);
	until(status_of(right).received);
	assert_int_equal(bridge(a, b), 0);
	assert_int_equal(status_of(b).bridge, BRIDGE_NONE);
	link_ends(left, a, CODEC_PCMA);
	assert_int_equal(status_of(b).bridge, BRIDGE_RELAYED);
	assert_digits_cross(left, right);
	assert_string_equal(a->digits, "1#");
	link_ends(left, a, CODEC_PCMU);
	assert_int_equal(status_of(a).bridge, BRIDGE_TRANSCODED);
	assert_digits_cross(right, left);
	free_end(a);
	assert_int_equal(status_of(b).bridge, BRIDGE_NONE);
	received = status_of(right).received;
	until(status_of(right).received > received + 5);
	assert_int_equal(status_of(right).lost, 0);
}

static void a_worker_starts_for_a_call_that_lasts_and_ends_after_it(void **state)
{
	unsigned int descriptors = entries_of("/proc/self/fd");

	link_ends(new_end(), new_end(), CODEC_PCMA);
	free_ends();
	take_step(0);
	assert_int_equal(engine().running, 0);
	link_ends(new_end(), new_end(), CODEC_PCMA);
	until(status_of(&ends[0]).received && status_of(&ends[1]).received);
	assert_int_equal(engine().running, 1);
	free_ends();
	until(!engine().running && entries_of("/proc/self/fd") == descriptors);
}

/* Returns how many bridges there was room for. None has an agreement, so each may transcode. */
static unsigned int fill(void)
{
	unsigned int count = 0;
	struct end *a, *b;

	while ((a = new_end()) && (b = new_end()) && !bridge(a, b))
		count++;
	assert_int_equal(errno, EBUSY);
	return count;
}

static void full_workers_refuse_a_call_and_those_that_run_go_on(void **state)
{
	struct end *left = new_end(), *right = new_end();
	u64 refused = engine().refused, received;

	link_ends(left, right, CODEC_PCMA);
	assert_in_range(fill(), 50, MAX_ENDS / 2);
	assert_int_equal(engine().refused, refused + 1);
	assert_in_range(engine().load_percent, 95, 100);
	assert_contains(str_from(stream_strerror(EBUSY)), "workers are full");
	received = status_of(right).received;
	until(status_of(right).received > received + 5);
	assert_int_equal(status_of(right).lost, 0);
	/* Those that turn out to be relayed leave room. */
	for (size_t i = 2; i < 10; i++)
		aim(&ends[i], &ends[i], CODEC_PCMA);
	until(new_end());
}

static void on_stall(struct loop_message *message)
{
	usleep(STALL_MS * 1000);
	free(message);
}

/* As when other programs take its core: it uses little CPU time, and is behind all the same. */
static void a_worker_that_stays_late_takes_no_more_until_it_recovers(void **state)
{
	struct end *left = new_end(), *right = new_end(), *end;
	struct media_worker *worker = engine_admit(loop, NULL, 0);
	struct channel_host *host = engine_enter(worker, &left->failure);

	link_ends(left, right, CODEC_PCMA);
	for (int i = 0; i < 6; i++)
		assert_int_equal(bridge(new_end(), new_end()), 0);
	for (unsigned int stalls = 0; engine_admit(loop, worker, 1000); stalls++) {
		struct loop_message *stall = malloc(sizeof(*stall));

		assert_true(stalls < PATIENCE_MS / STALL_MS);
		stall->deliver = on_stall;
		loop_post(host->loop, stall);
		engine_settle();
		take_step(0);
	}
	assert_true(status_of(left).late > 0 && engine().late_frames >= status_of(left).late);
	end = new_end();
	assert_int_equal(bridge(end, new_end()), 0);
	assert_int_equal(engine().running, 2);
	until(engine_admit(loop, worker, 1000));
	engine_leave(worker);
}

static void streams_of_two_workers_can_be_joined(void **state)
{
	struct end *left = new_end(), *a = new_end(), *b, *right;

	link_ends(left, a, CODEC_PCMA);
	until(status_of(a).received);
	while (engine().running < 2)
		assert_int_equal(bridge(new_end(), new_end()), 0);
	b = new_end();
	right = new_end();
	link_ends(b, right, CODEC_PCMA);
	until(status_of(b).received);
	assert_int_equal(bridge(a, b), 0);
	assert_digits_cross(left, right);
	assert_digits_cross(right, left);
}

static void the_port_for_a_program_is_free_for_the_very_next_call(void **state)
{
	struct sound_spec spec = { .rtp = *stream_local(new_end()->stream) };

	for (int i = 0; i < 50; i++) {
		struct end *end = new_end();

		assert_int_equal(stream_set_sound(end->stream, &spec, &end->failure), 0);
		spec.rtp_port = addr_port((struct addr[]){ status_of(end).handoff_local });
		free_end(end);
	}
}

static void many_recordings_share_a_few_threads(void **state)
{
	unsigned int threads = entries_of("/proc/self/task");
	char paths[RECORDERS][sizeof("/tmp/stream-XXXXXX")];
	struct error err;

	if (sound_spec_check(&(struct sound_spec){ .record = "/a" }, &err))
		skip();
	for (size_t i = 0; i < RECORDERS; i++) {
		struct end *end = new_end();

		close(mkstemp(strcpy(paths[i], "/tmp/stream-XXXXXX")));
		assert_int_equal(stream_set_sound(end->stream,
						  &(struct sound_spec){ .record = paths[i] }, &err),
				 0);
	}
	for (size_t i = 0; i < RECORDERS; i++) {
		until(stream_is_ready(ends[i].stream));
		unlink(paths[i]);
		assert_string_equal(ends[i].failure.text, "");
	}
	for (size_t i = 0; i < RECORDERS; i++)
		aim(&ends[i], &ends[i ^ 1], CODEC_PCMA);
	until(status_of(&ends[RECORDERS - 1]).received > 35);
	assert_in_range(entries_of("/proc/self/task"), 0, threads + RECORDERS / 2);
	assert_null(status_of(&ends[0]).failure);
}

#define stream_test(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		stream_test(digits_cross_a_bridge_that_is_relayed_and_then_transcoded),
		stream_test(a_worker_starts_for_a_call_that_lasts_and_ends_after_it),
		stream_test(full_workers_refuse_a_call_and_those_that_run_go_on),
		stream_test(a_worker_that_stays_late_takes_no_more_until_it_recovers),
		stream_test(streams_of_two_workers_can_be_joined),
		stream_test(the_port_for_a_program_is_free_for_the_very_next_call),
		stream_test(many_recordings_share_a_few_threads),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
