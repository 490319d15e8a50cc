// SPDX-License-Identifier: MIT
/* Two joined channels as their two peers meet them, over loopback and on simulated time. */
#include <math.h>
#include <stdlib.h>

#include "media/channel.h"
#include "media/encoder.h"
#include "media/playout.h"
#include "unit.h"

#define SPEECH 96
#define EVENT 100
#define LEVEL 8000.0
#define FRAMES 50

struct side {
	struct channel channel;
	struct media_params params;
	struct udp_socket pair[2], peer;
	struct buf digits; /* that the channel has reported */
	u8 data[RTP_MAX_SIZE]; /* of the last packet that the peer took */
	u16 sequence; /* of the peer's next */
};

static struct channel_host host;
static struct side sides[2], *const a = &sides[0], *const b = &sides[1];

static void on_digit(struct channel *channel, char digit)
{
	buf_add(&container_of(channel, struct side, channel)->digits, &digit, 1);
}

static void on_digits_done(struct channel *channel, bool all)
{
	assert_true(all);
}

static void on_counted(struct channel *channel)
{
}

static void agree(struct side *side, struct media_format format)
{
	format.payload_type = (u8)(SPEECH + (side == b));
	side->params.format = format;
	side->params.receive_payload_type = format.payload_type;
	channel_update(&side->channel, &side->params, VOICE_SILENCE);
}

static void open_side(struct side *side)
{
	static const struct channel_ops ops = { .digit = on_digit,
						.digits_done = on_digits_done,
						.counted = on_counted };
	struct addr local;

	addr_parse_ip(&local, STR("127.0.0.1"));
	*side = (struct side){ .sequence = 65530 };
	assert_int_equal(udp_open_pair(side->pair, &local), 0);
	assert_int_equal(udp_open(&side->peer, &local), 0);
	side->params = (struct media_params){
		.remote = side->peer.local,
		.dtmf_payload_type = (u8)(EVENT + (side == b)),
		.receive_dtmf_payload_type = (u8)(EVENT + (side == b)),
		.packet_ms = PACKET_MS,
		.send = true,
		.receive = true,
	};
	channel_open(&side->channel, &host, side->pair, &ops);
}

static int set_up(void **state)
{
	struct error err;

	host = (struct channel_host){ .loop = loop_new(1, &err) };
	assert_int_equal(udp_poller_open(&host.poller, host.loop), 0);
	open_side(a);
	open_side(b);
	channel_join(&a->channel, &b->channel);
	agree(a, (struct media_format){ .codec = CODEC_PCMA });
	agree(b, (struct media_format){ .codec = CODEC_PCMA });
	return 0;
}

static int tear_down(void **state)
{
	for (struct side *side = a; side <= b; side++) {
		channel_close(&side->channel);
		udp_close(&side->pair[0]);
		udp_close(&side->pair[1]);
		udp_close(&side->peer);
		buf_free(&side->digits);
	}
	udp_poller_close(&host.poller);
	assert_null(loop_timers(host.loop)->root);
	loop_free(host.loop);
	return 0;
}

static void need(enum codec_id codec)
{
	struct resampler resampler = { 0 };
	u32 none = 0;
	bool resamples = resample(&resampler, 8000, NULL, &none, 16000, NULL, &none);

	resampler_clear(&resampler);
	if (!resamples || !codec_is_built_in(codec))
		skip();
}

static void pass_frame(void)
{
	loop_timers(host.loop)->now += PACKET_MS;
	timers_run(loop_timers(host.loop));
}

static void give(struct side *side, u8 type, u32 timestamp, struct str payload)
{
	struct rtp_packet packet = { false, type, side->sequence++, timestamp, 7, payload };
	struct udp_port *port = &side->channel.session.rtp;
	u8 data[RTP_MAX_SIZE];

	port->receive(port, (struct str){ (char *)data, rtp_write(data, &packet) },
		      &side->peer.local);
}

static bool take(struct side *side, struct rtp_packet *packet)
{
	ssize_t len = recv(side->peer.fd, side->data, sizeof(side->data), 0);

	return len > 0 && rtp_parse(packet, (struct str){ (char *)side->data, (size_t)len });
}

static struct rtp_packet next(struct side *side)
{
	struct rtp_packet packet = { 0 };

	assert_true(take(side, &packet));
	return packet;
}

static double phase_at(u32 hz, u32 index, enum codec_id codec)
{
	return 2 * M_PI * hz * index / codecs[codec].sample_rate;
}

static void speak(struct side *side, struct encoder *encoder, u32 hz, u32 frame)
{
	enum codec_id codec = side->params.format.codec;
	s16 samples[MAX_FRAME_SAMPLES];
	struct rtp_packet packet;

	for (u32 i = 0; i < codec_frame_samples(codec); i++)
		samples[i] = (s16)(LEVEL * sin(phase_at(hz, i, codec)));
	/* The timestamp wraps on the way. */
	if (encoder_add(encoder, samples, (frame - FRAMES / 2) * codec_frame_ticks(codec)) &&
	    encoder_take(encoder, &packet))
		give(side, packet.payload_type, packet.timestamp, packet.payload);
}

static bool hears(struct side *side, struct playout *playout, u32 hz)
{
	enum codec_id codec = side->params.format.codec;
	s16 samples[MAX_FRAME_SAMPLES];
	double real = 0, imaginary = 0;
	struct rtp_packet packet;
	struct amr_payload amr;

	while (take(side, &packet)) {
		assert_int_equal(packet.payload_type, side->params.format.payload_type);
		if (!codecs[codec].modes)
			playout_put(playout, &packet);
		else if (amr_unpack(&amr, &side->params.format, packet.payload))
			playout_put_amr(playout, &packet, &amr);
	}
	playout_get(playout, samples);
	for (u32 i = 0; i < codec_frame_samples(codec); i++) {
		real += samples[i] * cos(phase_at(hz, i, codec));
		imaginary += samples[i] * sin(phase_at(hz, i, codec));
	}
	return 2 * hypot(real, imaginary) / codec_frame_samples(codec) > LEVEL / 2;
}

static void assert_tones_cross(void)
{
	static const u32 hz[] = { 500, 1200 };
	struct encoder *encoders[] = { encoder_new(&a->params), encoder_new(&b->params) };
	struct playout *playouts[] = { playout_new(a->params.format.codec),
				       playout_new(b->params.format.codec) };
	unsigned int heard[2] = { 0 };

	for (u32 frame = 0; frame < FRAMES; frame++) {
		for (int i = 0; i < 2; i++)
			speak(&sides[i], encoders[i], hz[i], frame);
		pass_frame();
		for (int i = 0; i < 2; i++)
			heard[i] += hears(&sides[i], playouts[i], hz[!i]);
	}
	for (int i = 0; i < 2; i++) {
		encoder_free(encoders[i]);
		playout_free(playouts[i]);
		assert_in_range(heard[i], FRAMES - 15, FRAMES);
	}
}

static void tones_cross_between_each_pair_of_codecs_as_the_agreements_change(void **state)
{
	for (enum codec_id codec = 0; codec < CODEC_COUNT; codec++)
		need(codec);
	for (u32 i = 0; i < CODEC_COUNT * CODEC_COUNT; i++) {
		enum codec_id first = i / CODEC_COUNT, second = i % CODEC_COUNT;

		agree(a, (struct media_format){ .codec = first });
		agree(b, (struct media_format){ .codec = second,
						.octet_aligned = codecs[second].modes });
		assert_int_equal(a->channel.feed, first == second ? FEED_RELAY : FEED_TRANSCODER);
		assert_tones_cross();
	}
}

static void a_relay_keeps_payloads_and_shows_loss_and_disorder(void **state)
{
	static const u16 order[] = { 0, 1, 4, 3, 5, 9 };
	struct rtp_packet first, packet;
	u16 base = a->sequence;

	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		a->sequence = base + order[i];
		give(a, SPEECH, 160U * order[i], STR("not decoded"));
		packet = next(b);
		first = i ? first : packet;
		assert_str(packet.payload, "not decoded");
		assert_int_equal(packet.payload_type, SPEECH + 1);
		assert_int_equal(packet.ssrc, b->channel.session.ssrc);
		assert_int_equal((u16)(packet.sequence - first.sequence), order[i]);
		assert_int_equal(packet.timestamp - first.timestamp, 160 * order[i]);
	}
	give(a, RTP_COMFORT_NOISE, 1600, STR("\x40"));
	give(a, SPEECH, 3200, STR("more"));
	assert_int_equal((u16)(next(b).sequence - packet.sequence), 1);
	assert_null(loop_timers(host.loop)->root);
}

static void amr_is_repacked_with_its_mode_request_and_transcoded_for_a_mode_set(void **state)
{
	struct amr_frame frame = { { amr_header(7, true), 1, 2, 3 } };
	u8 payload[1 + AMR_FRAME_SIZE];
	struct amr_payload amr;
	size_t len;

	need(CODEC_AMR);
	agree(a, (struct media_format){ .codec = CODEC_AMR });
	agree(b, (struct media_format){ .codec = CODEC_AMR, .octet_aligned = true });
	len = amr_pack(payload, &a->params.format, &frame, 1);
	payload[0] &= 2 << 4 | 0x0f;
	give(a, SPEECH, 0, (struct str){ (char *)payload, len });
	assert_true(amr_unpack(&amr, &b->params.format, next(b).payload));
	assert_int_equal(amr.request, 2);
	assert_memory_equal(&amr.frames[0], &frame, sizeof(frame));

	agree(b, (struct media_format){ .codec = CODEC_AMR, .mode_set = 1 << 4 });
	assert_int_equal(a->channel.feed, FEED_RELAY);
	pass_frame();
	assert_true(amr_unpack(&amr, &b->params.format, next(b).payload));
	assert_int_equal(amr_type(&amr.frames[0]), 4);
}

/* False if none has come. */
static bool take_event(struct side *side, struct rtp_packet *packet)
{
	while (take(side, packet))
		if (packet->payload_type == side->params.dtmf_payload_type)
			return true;
	return false;
}

static void assert_event_crosses(u32 began, u16 duration, u16 expected)
{
	struct rtp_packet packet = { 0 };
	u32 timestamp = 0;

	for (int i = 0; i < 3; i++) {
		give(a, EVENT, began,
		     (struct str){ (char[]){ 11, i ? '\x8a' : '\x0a', (char)(duration >> 8),
					     (char)duration },
				   4 });
		assert_true(take_event(b, &packet));
		timestamp = i ? timestamp : packet.timestamp;
		assert_int_equal(packet.timestamp, timestamp);
		assert_int_equal(packet.marker, !i);
		assert_memory_equal(packet.payload.p,
				    ((u8[]){ 11, i ? 0x8a : 0x0a, expected >> 8, expected & 0xff }),
				    4);
		pass_frame();
	}
}

static void events_cross_with_their_duration_at_any_rate(void **state)
{
	struct rtp_packet packet;

	need(CODEC_OPUS);
	assert_event_crosses(1000, 800, 800);
	agree(b, (struct media_format){ .codec = CODEC_OPUS });
	assert_event_crosses(2000, 800, 4800);
	assert_event_crosses(3000, 16000, 0xffff);
	b->params.dtmf_rate = 8000;
	agree(b, b->params.format);
	assert_event_crosses(30000, 800, 800);
	/* A straggler would be taken for a new digit. */
	give(a, EVENT, 1000, STR("\x0b\x8a\3\x20"));
	assert_false(take_event(b, &packet));
	assert_str(buf_str(&a->digits), "####");
	assert_int_equal(b->digits.len, 0);
}

static void a_side_without_events_gets_none_and_the_digit_is_still_reported(void **state)
{
	struct rtp_packet packet;

	b->params.dtmf_payload_type = NO_PAYLOAD_TYPE;
	agree(b, b->params.format);
	give(a, EVENT, 1000, STR("\5\x8a\3\x20"));
	assert_false(take(b, &packet));
	assert_str(buf_str(&a->digits), "5");
}

static void our_own_digits_take_the_place_of_relayed_speech_with_no_gap_in_the_numbers(void **state)
{
	unsigned int events = 0, count = 0;
	struct dtmf_sender digits;
	struct rtp_packet packet;
	struct error err;
	u16 sequence = b->channel.session.sequence;

	assert_int_equal(dtmf_queue(&digits, "1", &err), 0);
	channel_send_digits(&b->channel, &digits);
	for (u32 frame = 0; frame < 20; frame++) {
		pass_frame();
		give(a, SPEECH, 160 * frame, STR("speech"));
		for (; take(b, &packet); count++) {
			assert_int_equal(packet.sequence, sequence++);
			events += packet.payload_type == EVENT + 1;
		}
	}
	assert_int_equal(events, 7);
	assert_int_equal(count, 20);
}

static void silence_goes_out_while_the_other_side_has_nothing_to_give(void **state)
{
	struct rtp_packet packet;

	a->params.receive = false;
	agree(a, a->params.format);
	pass_frame();
	assert_memory_equal(next(b).payload.p, "\xd5\xd5", 2);
	a->params.receive = true;
	agree(a, a->params.format);
	pass_frame();
	assert_false(take(b, &packet));
	channel_close(&a->channel);
	pass_frame();
	assert_memory_equal(next(b).payload.p, "\xd5\xd5", 2);
}

#define bridge_test(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		bridge_test(tones_cross_between_each_pair_of_codecs_as_the_agreements_change),
		bridge_test(a_relay_keeps_payloads_and_shows_loss_and_disorder),
		bridge_test(amr_is_repacked_with_its_mode_request_and_transcoded_for_a_mode_set),
		bridge_test(events_cross_with_their_duration_at_any_rate),
		bridge_test(a_side_without_events_gets_none_and_the_digit_is_still_reported),
		bridge_test(
			our_own_digits_take_the_place_of_relayed_speech_with_no_gap_in_the_numbers),
		bridge_test(silence_goes_out_while_the_other_side_has_nothing_to_give),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
