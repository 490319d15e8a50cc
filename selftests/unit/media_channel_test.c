// SPDX-License-Identifier: MIT
/* A channel as its peer and a handed-off program meet it, over loopback and on simulated time. */
#include <stdlib.h>
#include <unistd.h>

#include "media/channel.h"
#include "unit.h"

#define PCMA 8
#define EVENT 101
#define NOISE 13
#define FRAME 160
#define CLOCK_RATE 3
#define TIMEOUT_MS 25000

enum end {
	PEER,
	PEER_RTCP,
	OTHER_PORT,
	STRANGER,
	PROGRAM,
	END_COUNT,
};

struct bench {
	struct loop *loop;
	struct channel_host host;
	struct channel channel;
	struct udp_socket pair[2], handoff;
	struct media_params params;
	int sockets[END_COUNT];
	struct addr addresses[END_COUNT];
	struct buf digits;
	unsigned int timeouts;
};

/* A source of RTP, with how many of its packets have reached the program. */
struct sender {
	enum end end;
	u32 ssrc;
	u16 sequence;
	u32 timestamp;
	unsigned int heard;
};

static void on_digit(struct channel *channel, char digit)
{
	buf_add(&container_of(channel, struct bench, channel)->digits, &digit, 1);
}

static void on_timed_out(struct channel *channel)
{
	container_of(channel, struct bench, channel)->timeouts++;
}

static void on_other_source(struct channel *channel, const struct addr *source)
{
}

static void on_counted(struct channel *channel)
{
}

static void on_sound_opened(struct channel *channel, const struct error *failure)
{
	assert_non_null(failure);
	loop_stop(channel->host->loop);
}

static const struct channel_ops ops = { .sound_opened = on_sound_opened,
					.digit = on_digit,
					.timed_out = on_timed_out,
					.other_source = on_other_source,
					.counted = on_counted };

static void open_end(struct bench *bench, enum end end)
{
	struct addr *address = &bench->addresses[end];
	socklen_t size = sizeof(*address);

	addr_parse_ip(address, end == STRANGER ? STR("127.0.0.2") : STR("127.0.0.1"));
	bench->sockets[end] = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
	assert_int_equal(bind(bench->sockets[end], &address->sa, addr_len(address)), 0);
	assert_int_equal(getsockname(bench->sockets[end], &address->sa, &size), 0);
}

static int set_up(void **state)
{
	struct bench *bench = calloc(1, sizeof(*bench));
	struct error err;

	*state = bench;
	for (enum end end = 0; end < END_COUNT; end++)
		open_end(bench, end);
	bench->params = (struct media_params){
		.remote = bench->addresses[PEER],
		.remote_rtcp = bench->addresses[PEER_RTCP],
		.format = { .codec = CODEC_PCMA, .payload_type = PCMA },
		.dtmf_payload_type = EVENT,
		.receive_payload_type = PCMA,
		.receive_dtmf_payload_type = EVENT,
		.packet_ms = PACKET_MS,
		.send = true,
		.receive = true,
	};
	bench->loop = loop_new(CLOCK_RATE, &err);
	bench->host.loop = bench->loop;
	assert_int_equal(udp_poller_open(&bench->host.poller, bench->loop), 0);
	assert_int_equal(udp_open_pair(bench->pair, &bench->addresses[PEER]), 0);
	assert_int_equal(handoff_open_socket(&bench->handoff, &bench->addresses[PROGRAM], 0, &err),
			 0);
	channel_open(&bench->channel, &bench->host, bench->pair, &ops);
	channel_hand_off(&bench->channel, &bench->handoff, &bench->addresses[PROGRAM]);
	channel_update(&bench->channel, &bench->params, VOICE_LIVE);
	return 0;
}

static int tear_down(void **state)
{
	struct bench *bench = *state;

	channel_close(&bench->channel);
	udp_close(&bench->pair[0]);
	udp_close(&bench->pair[1]);
	udp_close(&bench->handoff);
	udp_poller_close(&bench->host.poller);
	assert_null(loop_timers(bench->loop)->root);
	loop_free(bench->loop);
	for (enum end end = 0; end < END_COUNT; end++)
		close(bench->sockets[end]);
	buf_free(&bench->digits);
	free(bench);
	return 0;
}

static void pass(struct bench *bench, u64 ms)
{
	loop_timers(bench->loop)->now += ms * CLOCK_RATE;
	timers_run(loop_timers(bench->loop));
}

static struct stream_counts status_of(const struct bench *bench)
{
	struct stream_counts status;

	channel_counts(&bench->channel, &status);
	return status;
}

/* Running the loop would read the real clock, so this calls the port that it would call. */
static void deliver(struct bench *bench, enum end end, bool to_rtcp, struct str datagram)
{
	struct rtp_session *session = &bench->channel.session;
	struct udp_port *port = to_rtcp ? &session->rtcp : &session->rtp;

	port->receive(port, datagram, &bench->addresses[end]);
}

/* False if nothing waits there. Of the payload only the length remains. */
static bool take_rtp(struct bench *bench, enum end end, struct rtp_packet *packet)
{
	char data[RTP_MAX_SIZE];
	ssize_t len = recv(bench->sockets[end], data, sizeof(data), 0);
	bool valid = len > 0 && rtp_parse(packet, (struct str){ data, (size_t)len });

	packet->payload.p = NULL;
	return valid;
}

static void send_rtp(struct bench *bench, struct sender *sender, u8 type, struct str payload)
{
	struct rtp_packet packet = { false,	   type,   sender->sequence++, sender->timestamp,
				     sender->ssrc, payload };
	u8 data[RTP_MAX_SIZE];

	deliver(bench, sender->end, false, (struct str){ (char *)data, rtp_write(data, &packet) });
	sender->heard += take_rtp(bench, PROGRAM, &packet);
}

static void speak(struct bench *bench, struct sender *sender)
{
	send_rtp(bench, sender, PCMA, STR("speech"));
	sender->timestamp += FRAME;
}

/* Either may be NULL. */
static void talk(struct bench *bench, struct sender *a, struct sender *b, unsigned int frames)
{
	while (frames--) {
		pass(bench, PACKET_MS);
		if (a)
			speak(bench, a);
		if (b)
			speak(bench, b);
	}
}

#define EMPTY_REPORT STR("\x80\xc9\0\1\0\0\0\1")

static void any_port_of_the_peer_is_heard_and_no_other_address(void **state)
{
	struct sender stranger = { STRANGER, .ssrc = 2 }, peer = { OTHER_PORT, .ssrc = 1 };
	struct bench *bench = *state;

	talk(bench, &stranger, &peer, 10);
	assert_int_equal(stranger.heard, 0);
	assert_int_equal(peer.heard, 9);
	deliver(bench, OTHER_PORT, true, EMPTY_REPORT);
	assert_int_equal(status_of(bench).discarded, 11);
	deliver(bench, STRANGER, true, EMPTY_REPORT);
	assert_int_equal(status_of(bench).discarded, 12);
}

static void a_move_to_another_port_leaves_the_old_stream_behind(void **state)
{
	struct sender old = { PEER, .ssrc = 1 }, next = { OTHER_PORT, .ssrc = 2 };
	struct bench *bench = *state;

	talk(bench, &old, &next, 10);
	bench->params.remote = bench->addresses[OTHER_PORT];
	channel_update(&bench->channel, &bench->params, VOICE_LIVE);
	talk(bench, &old, NULL, 5);
	talk(bench, &old, &next, 20);
	assert_int_equal(next.heard, 20);
	assert_int_equal(old.heard, 10 + 4 + 1);
}

static void the_first_of_two_sources_is_heard_whole_and_the_second_when_it_ends(void **state)
{
	struct sender first = { PEER, .ssrc = 1 }, second = { PEER, .ssrc = 2 };
	struct bench *bench = *state;

	talk(bench, &first, &second, 50);
	for (unsigned int i = 0; i < 5; i++)
		speak(bench, &second);
	talk(bench, &first, &second, 50);
	assert_int_equal(first.heard, 100);
	assert_int_equal(second.heard, 0);
	talk(bench, NULL, &second, 50);
	assert_int_equal(second.heard, 48);
	assert_int_equal(status_of(bench).lost, 0);
}

/* As with long packets, jitter or AMR's comfort noise. */
static void a_source_with_gaps_is_interrupted_once_and_loses_nothing(void **state)
{
	struct sender first = { PEER, .ssrc = 1 }, second = { PEER, .ssrc = 2 };
	struct bench *bench = *state;

	for (unsigned int i = 0; i < 20; i++) {
		talk(bench, &first, &second, 1);
		talk(bench, NULL, &second, 7);
	}
	assert_int_equal(first.heard, 20);
	assert_in_range(second.heard, 0, 5);
}

static void one_of_two_newcomers_and_a_leap_are_followed(void **state)
{
	struct sender first = { PEER, .ssrc = 1 }, a = { PEER, .ssrc = 2 }, b = { PEER, .ssrc = 3 };
	struct bench *bench = *state;

	talk(bench, &first, NULL, 10);
	talk(bench, &a, &b, 20);
	assert_int_equal(a.heard, 18);
	assert_int_equal(b.heard, 0);
	a.sequence += 9000;
	talk(bench, &a, NULL, 20);
	assert_int_equal(a.heard, 36);
	assert_int_equal(status_of(bench).lost, 0);
}

static void an_unknown_payload_type_displaces_nobody_and_comfort_noise_is_known(void **state)
{
	struct sender speaker = { PEER, .ssrc = 1 }, other = { PEER, .ssrc = 2 };
	struct bench *bench = *state;

	send_rtp(bench, &other, 20, STR(""));
	talk(bench, &speaker, NULL, 5);
	send_rtp(bench, &speaker, NOISE, STR("\x40"));
	talk(bench, &speaker, NULL, 5);
	assert_int_equal(speaker.heard, 10);
	assert_int_equal(status_of(bench).discarded, 1);
	assert_int_equal(status_of(bench).lost, 0);
}

static void digits_count_once_across_sources(void **state)
{
	struct sender first = { PEER, .ssrc = 1 }, second = { PEER, .ssrc = 2 };
	struct sender events = { PEER, .ssrc = 3 };
	struct bench *bench = *state;

	talk(bench, &first, &second, 5);
	for (unsigned int i = 0; i < 5; i++) {
		pass(bench, PACKET_MS);
		send_rtp(bench, &first, EVENT, STR("\1\x0a\0\xa0"));
		send_rtp(bench, &second, EVENT, STR("\1\x0a\0\xa0"));
	}
	for (unsigned int i = 0; i < 10; i++) {
		talk(bench, &first, NULL, 1);
		send_rtp(bench, &events, EVENT, STR("\2\x0a\0\xa0"));
	}
	events.timestamp += 8000;
	for (unsigned int i = 0; i < 10; i++) {
		pass(bench, PACKET_MS);
		send_rtp(bench, &events, EVENT, STR("\3\x0a\0\xa0"));
	}
	talk(bench, &first, NULL, 5);
	assert_str(buf_str(&bench->digits), "123");
	assert_int_equal(first.heard, 25);
	assert_int_equal(events.heard, 20);
}

static void rtcp_is_harmless_on_the_rtp_port_and_in_reduced_size(void **state)
{
	struct sender first = { PEER, .ssrc = 1 }, second = { PEER, .ssrc = 2 };
	struct bench *bench = *state;

	talk(bench, &first, NULL, 5);
	for (unsigned int i = 0; i < 4; i++) {
		deliver(bench, PEER, i & 1, EMPTY_REPORT);
		deliver(bench, PEER, i & 1, STR("\x81\xcd\0\3\0\0\0\1oursnack"));
	}
	assert_int_equal(status_of(bench).discarded, 0);
	assert_int_equal(status_of(bench).received, 5);
	deliver(bench, PEER_RTCP, true, STR("\x81\xcb\0\1\0\0\0\1"));
	talk(bench, &second, NULL, 5);
	assert_int_equal(second.heard, 5);
}

static struct rtp_packet next_own_packet(struct bench *bench)
{
	struct rtp_packet packet = { 0 };

	pass(bench, PACKET_MS);
	assert_true(take_rtp(bench, PEER, &packet));
	return packet;
}

/* Replaces the channel by one that does not hand off. */
static void make_own_sound(struct bench *bench)
{
	channel_close(&bench->channel);
	channel_open(&bench->channel, &bench->host, bench->pair, &ops);
	channel_update(&bench->channel, &bench->params, VOICE_LIVE);
}

static void a_collision_changes_our_ssrc_and_a_loop_does_so_once(void **state)
{
	struct sender echo = { .end = PEER };
	struct bench *bench = *state;
	struct rtcp_report report = { 0 };
	char data[RTCP_MAX_SIZE];
	ssize_t len;

	make_own_sound(bench);
	echo.ssrc = next_own_packet(bench).ssrc;
	speak(bench, &echo);
	len = recv(bench->sockets[PEER_RTCP], data, sizeof(data), 0);
	assert_true(len > 0 && rtcp_parse(&report, (struct str){ data, (size_t)len }, 0));
	assert_true(report.bye && report.ssrc == echo.ssrc);
	echo.ssrc = next_own_packet(bench).ssrc;
	assert_int_not_equal(echo.ssrc, report.ssrc);
	speak(bench, &echo);
	assert_int_equal(next_own_packet(bench).ssrc, echo.ssrc);
}

static void a_lower_bandwidth_applies_to_the_next_packet(void **state)
{
	struct bench *bench = *state;

	if (!codec_is_built_in(CODEC_AMR))
		skip();
	bench->params.format = (struct media_format){ .codec = CODEC_AMR, .payload_type = 96 };
	make_own_sound(bench);
	assert_int_equal(next_own_packet(bench).payload.len, 32);
	bench->params.peer_kbps = 22;
	channel_update(&bench->channel, &bench->params, VOICE_LIVE);
	assert_int_equal(next_own_packet(bench).payload.len, 15);
}

static void silence_is_reported_after_each_period_until_packets_come(void **state)
{
	struct sender peer = { PEER, .ssrc = 1 };
	struct bench *bench = *state;

	speak(bench, &peer);
	pass(bench, TIMEOUT_MS - 1);
	channel_update(&bench->channel, &bench->params, VOICE_LIVE);
	assert_null(status_of(bench).failure);
	pass(bench, 1);
	assert_int_equal(bench->timeouts, 1);
	assert_contains(str_from(status_of(bench).failure), "have stopped");
	pass(bench, TIMEOUT_MS);
	assert_int_equal(bench->timeouts, 2);
	speak(bench, &peer);
	assert_null(status_of(bench).failure);
	pass(bench, TIMEOUT_MS);
	assert_int_equal(bench->timeouts, 3);
}

static void silence_is_no_fault_before_any_packet_or_the_answer_or_on_hold(void **state)
{
	struct sender peer = { PEER, .ssrc = 1 };
	struct bench *bench = *state;

	pass(bench, 10 * TIMEOUT_MS);
	speak(bench, &peer);
	for (unsigned int i = 0; i < 4; i++) {
		struct media_params params = bench->params;

		params.send = i != 0;
		params.receive = i != 1;
		channel_update(&bench->channel, &params,
			       i == 2 ? VOICE_SILENCE :
			       i == 3 ? VOICE_NONE :
					VOICE_LIVE);
		assert_null(status_of(bench).failure);
		pass(bench, 10 * TIMEOUT_MS);
		channel_update(&bench->channel, &bench->params, VOICE_LIVE);
		pass(bench, TIMEOUT_MS - 1);
		assert_int_equal(bench->timeouts, i);
		pass(bench, 1);
		assert_int_equal(bench->timeouts, i + 1);
	}
}

static void comfort_noise_or_rtcp_bridges_a_long_pause(void **state)
{
	struct sender peer = { PEER, .ssrc = 1 };
	struct bench *bench = *state;

	speak(bench, &peer);
	send_rtp(bench, &peer, NOISE, STR("\x40"));
	pass(bench, 4 * TIMEOUT_MS);
	assert_int_equal(bench->timeouts, 0);
	pass(bench, TIMEOUT_MS);
	assert_int_equal(bench->timeouts, 1);
	for (unsigned int i = 0; i < 5; i++) {
		deliver(bench, PEER_RTCP, true, EMPTY_REPORT);
		pass(bench, TIMEOUT_MS - 1);
	}
	assert_int_equal(bench->timeouts, 1);
	send_rtp(bench, &peer, NOISE, STR("\x40"));
	pass(bench, TIMEOUT_MS);
	assert_int_equal(bench->timeouts, 2);
}

static void frames_that_are_late_or_given_up_are_counted(void **state)
{
	struct bench *bench = *state;

	make_own_sound(bench);
	pass(bench, PACKET_MS);
	assert_int_equal(status_of(bench).late, 0);
	pass(bench, 4 * PACKET_MS);
	assert_int_equal(status_of(bench).late, 3);
	assert_int_equal(status_of(bench).dropped, 0);
	pass(bench, 36 * PACKET_MS);
	assert_int_equal(bench->host.frames.late, 3 + 25);
	assert_int_equal(bench->host.frames.dropped, 10);
	assert_int_equal(status_of(bench).sent, 1 + 4 + 26);
}

static void sleep_costs_neither_frames_nor_time(void **state)
{
	struct bench *bench = *state;

	make_own_sound(bench);
	/* So long that no machine can count its frames before the alarm. */
	alarm(20);
	pass(bench, 1ULL << 46);
	alarm(0);
	assert_in_range(status_of(bench).sent, 1, 26);
}

/* As when an UPDATE comes while a call with an early agreement is being answered. */
static void nothing_is_recorded_while_the_file_is_opening(void **state)
{
	const struct sound_spec spec = { .record = "/dev/null/a.wav" };
	struct bench *bench = *state;
	struct error err;

	if (sound_spec_check(&spec, &err))
		skip();
	make_own_sound(bench);
	channel_open_sound(&bench->channel, &spec);
	channel_update(&bench->channel, &bench->params, VOICE_SILENCE);
	pass(bench, 2 * (u64)PACKET_MS);
	assert_int_equal(loop_run(bench->loop), 0);
	assert_null(status_of(bench).failure);
}

#define bench_test(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		bench_test(any_port_of_the_peer_is_heard_and_no_other_address),
		bench_test(a_move_to_another_port_leaves_the_old_stream_behind),
		bench_test(the_first_of_two_sources_is_heard_whole_and_the_second_when_it_ends),
		bench_test(a_source_with_gaps_is_interrupted_once_and_loses_nothing),
		bench_test(one_of_two_newcomers_and_a_leap_are_followed),
		bench_test(an_unknown_payload_type_displaces_nobody_and_comfort_noise_is_known),
		bench_test(digits_count_once_across_sources),
		bench_test(rtcp_is_harmless_on_the_rtp_port_and_in_reduced_size),
		bench_test(a_collision_changes_our_ssrc_and_a_loop_does_so_once),
		bench_test(a_lower_bandwidth_applies_to_the_next_packet),
		bench_test(silence_is_reported_after_each_period_until_packets_come),
		bench_test(silence_is_no_fault_before_any_packet_or_the_answer_or_on_hold),
		bench_test(frames_that_are_late_or_given_up_are_counted),
		bench_test(sleep_costs_neither_frames_nor_time),
		bench_test(comfort_noise_or_rtcp_bridges_a_long_pause),
		bench_test(nothing_is_recorded_while_the_file_is_opening),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
