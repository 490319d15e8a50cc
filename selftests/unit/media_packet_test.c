// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "media/amr.h"
#include "media/dtmf.h"
#include "media/source.h"
#include "sip/session/negotiator.h"
#include "unit.h"

#define RTP_REST "\x12\x34\0\0\x01\x40\xca\xfe\xba\xbe"
#define CNAME "abcdefghij0123456789"

static void rtp_is_read_past_its_options_and_written_without(void **state)
{
	struct rtp_packet packet;
	u8 out[RTP_MAX_SIZE];

	assert_true(rtp_parse(&packet, STR("\xb1\xe0" RTP_REST "csrc\xbe\xde\0\1ext.voice\0\0\3")));
	assert_str(packet.payload, "voice");
	assert_true(packet.marker);
	assert_int_equal(packet.payload_type, 96);
	assert_int_equal(packet.sequence, 0x1234);
	assert_int_equal(packet.timestamp, 320);
	assert_int_equal(packet.ssrc, 0xcafebabe);
	assert_int_equal(rtp_write(out, &packet), 17);
	assert_memory_equal(out, "\x80\xe0" RTP_REST "voice", 17);
}

static void malformed_rtp_is_refused(void **state)
{
	const struct str bad[] = {
		STR(""),
		STR("\x80\0\0\0\0\0\0\0\0\0\0"),
		STR("\x40\0" RTP_REST "version"),
		STR("\x82\0" RTP_REST "csrc"),
		STR("\x90\0" RTP_REST "\0\0"),
		STR("\x90\0" RTP_REST "\0\0\xff\xffshort"),
		STR("\xa0\0" RTP_REST),
		STR("\xa0\0" RTP_REST "pad\0"),
		STR("\xa0\0" RTP_REST "pad\5"),
		STR("\x80\xc8" RTP_REST "a sender report"),
	};
	struct rtp_packet packet;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_false(rtp_parse(&packet, bad[i]));
}

static const char compound[] = "\x81\xc8\0\x0c"
			       "\0\0\0\1"
			       "\0\0\0\2\0\0\0\3"
			       "\0\0\0\4\0\0\0\5\0\0\0\6"
			       "\0\0\0\7"
			       "\x08\xff\xff\xfe"
			       "\0\1\0\x09"
			       "\0\0\0\x0a\0\0\0\x0b\0\0\0\x0c"
			       "\x81\xca\0\7"
			       "\0\0\0\1"
			       "\1\x14" CNAME "\0\0"
			       "\x81\xcb\0\1"
			       "\0\0\0\1";

static void rtcp_has_the_layout_of_rfc_3550(void **state)
{
	struct rtcp_report report;
	u8 out[RTCP_MAX_SIZE];

	assert_true(rtcp_parse(&report, (struct str){ compound, sizeof(compound) - 1 }, 7));
	assert_true(report.is_sender && report.has_block && report.bye);
	assert_int_equal(report.ntp_time, 0x200000003);
	assert_int_equal(report.octets, 6);
	assert_int_equal(report.block.lost, -2);
	assert_int_equal(report.block.jitter, 10);
	assert_int_equal(report.block.delay, 12);
	assert_int_equal(rtcp_write(out, &report, CNAME), sizeof(compound) - 1);
	assert_memory_equal(out, compound, sizeof(compound) - 1);
	assert_true(rtcp_parse(&report, (struct str){ compound, sizeof(compound) - 1 }, 8));
	assert_false(report.has_block);
}

static void malformed_rtcp_is_refused(void **state)
{
	const struct str bad[] = {
		STR("\x80\x08\0\1ssrc"),
		STR("\x40\xc9\0\1ssrc"),
		STR("\x81\xc9\0\1ssrc"),
		STR("\x80\xc8\0\1ssrc"),
		STR("\xa0\xc9\0\2ssrc\0\0\0\4\x80\xca\0\0"),
		STR("\x80\xc9\0\1ssrc\x82\xcb\0\1ssrc"),
	};
	struct rtcp_report report;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_false(rtcp_parse(&report, bad[i], 7));
	for (size_t len = 0; len < sizeof(compound) - 1; len++)
		assert_int_equal(rtcp_parse(&report, (struct str){ compound, len }, 7),
				 len == 52 || len == 84);
}

static enum source_verdict admit(struct source *source, u32 ssrc, u16 sequence)
{
	return source_admit(source, &(struct rtp_packet){ .ssrc = ssrc, .sequence = sequence },
			    CLAIM_SIGNALLED_PORT, 0);
}

static void loss_is_counted_across_the_wrap_and_despite_disorder(void **state)
{
	struct source source = { 0 };
	struct rtcp_block block;

	assert_int_equal(admit(&source, 1, 65534), SOURCE_RESTARTS);
	assert_int_equal(admit(&source, 1, 1), SOURCE_CONTINUES);
	assert_int_equal(admit(&source, 1, 65535), SOURCE_CONTINUES);
	assert_true(source_report(&source, &block));
	assert_int_equal(block.highest_sequence, 0x10001);
	assert_int_equal(block.lost, 1);
	assert_int_equal(block.fraction_lost, 64);
	assert_false(source_report(&source, &block));
}

static void jitter_tends_to_the_difference_in_transit(void **state)
{
	struct source source = { 0 };

	for (u32 i = 0; i < 200; i++)
		source_time(&source, 160 * i - 1000, 160 * i + i % 2 * 80, 8000);
	assert_in_range(source_jitter(&source), 79, 80);
	source_time(&source, 1000000, 160 * 200, 8000);
	assert_in_range(source_jitter(&source), 79, 80);
}

static void fill(struct amr_frame *frame, u8 type, unsigned int ones)
{
	*frame = (struct amr_frame){ { amr_header(type, true) } };
	for (unsigned int bit = 0; bit < ones; bit++)
		frame->octets[1 + bit / 8] |= 0x80 >> bit % 8;
}

/* We request no mode, so the first four bits differ from a packet that does. */
static void check_packing(const struct media_format *format, struct str packet,
			  const struct amr_frame *frames, size_t count)
{
	u8 out[1 + AMR_MAX_FRAMES * AMR_FRAME_SIZE];
	struct amr_payload payload;

	assert_int_equal(amr_pack(out, format, frames, count), packet.len);
	assert_int_equal(out[0], (u8)packet.p[0] | 0xf0);
	assert_memory_equal(out + 1, packet.p + 1, packet.len - 1);
	assert_true(amr_unpack(&payload, format, packet));
	assert_int_equal(payload.request, (u8)packet.p[0] >> 4);
	assert_int_equal(payload.count, count);
	assert_memory_equal(payload.frames, frames, count * sizeof(*frames));
	for (packet.len--; packet.len; packet.len--)
		assert_false(amr_unpack(&payload, format, packet));
}

#define ONES "\xff\xff\xff\xff"
#define ONES_16 ONES ONES ONES ONES

static void the_examples_of_rfc_4867(void **state)
{
	struct amr_frame frames[4];

	fill(&frames[0], 4, 148); /* 4.3.5.1 */
	check_packing(&(struct media_format){ .codec = CODEC_AMR },
		      STR("\xf2\x7f" ONES_16 "\xff\xfc"), frames, 1);
	fill(&frames[0], 0, 132); /* 4.3.5.2 */
	fill(&frames[1], 9, 0);
	fill(&frames[2], AMR_NO_DATA, 0);
	fill(&frames[3], 1, 177);
	check_packing(&(struct media_format){ .codec = CODEC_AMR_WB },
		      STR("\x18\x73\xfc\x3f" ONES_16 "\0\0\0\0\0" ONES_16 ONES "\xff\xff\x80"),
		      frames, 4);
	fill(&frames[0], 5, 159); /* 4.4.5.1 */
	fill(&frames[1], 5, 159);
	check_packing(&(struct media_format){ .codec = CODEC_AMR, .octet_aligned = true },
		      STR("\x60\xac\x2c" ONES_16 "\xff\xff\xff\xfe" ONES_16 "\xff\xff\xff\xfe"),
		      frames, 2);
}

static void malformed_amr_is_refused(void **state)
{
	struct media_format format = { .codec = CODEC_AMR, .octet_aligned = true };
	struct amr_payload payload;

	assert_true(amr_unpack(&payload, &format, STR("\xf0\x40noise")));
	assert_false(amr_is_good(&payload.frames[0]));
	assert_false(amr_unpack(&payload, &format, STR("\xf0\x44noise+")));
	assert_false(amr_unpack(&payload, &format, STR("\xf0\x4cnoise")));
	assert_false(amr_unpack(&payload, &format, STR("\xf0\x74")));
	assert_false(amr_unpack(&payload, &format, STR("\xf0" ONES_16 ONES_16 "\x7c")));
	assert_false(amr_unpack(&payload, &format, STR("")));
	format.codec = CODEC_AMR_WB;
	assert_true(amr_unpack(&payload, &format, STR("\xf0\x74")));
}

/* Each in memory of its exact size, so that the sanitizer sees a step past it. */
static void no_parser_reads_outside_a_damaged_packet(void **state)
{
	unsigned int seed = 1;

	for (unsigned int round = 0; round < 20000; round++) {
		size_t len = 1 + (size_t)rand_r(&seed) % (sizeof(compound) - 1);
		struct media_format format = { .codec = round % 2, .octet_aligned = round & 2 };
		char *data = memcpy(malloc(len), compound, len);
		struct amr_payload payload;
		struct rtcp_report report;
		struct rtp_packet packet;

		for (unsigned int i = 0; i < round % 5; i++)
			data[(size_t)rand_r(&seed) % MIN(len, 4U << i)] = (char)rand_r(&seed);
		if (rtp_parse(&packet, (struct str){ data, len }))
			assert_true(packet.payload.p + packet.payload.len <= data + len);
		if (rtcp_parse(&report, (struct str){ data, len }, 7))
			assert_int_equal(len % 4, 0);
		if (amr_unpack(&payload, &format, (struct str){ data, len }))
			assert_in_range(payload.count, 1, AMR_MAX_FRAMES);
		free(data);
	}
}

static void note_digit(void *ctx, const struct dtmf_report *report)
{
	if (report->is_new)
		buf_add(ctx, (char[]){ dtmf_digit(&report->event) }, 1);
}

static void a_digit_is_reported_as_rfc_4733_asks_and_counted_once(void **state)
{
	static const char *const reports[] = { "\x0b\x0a\x00\xa0", "\x0b\x0a\x01\x40",
					       "\x0b\x0a\x01\xe0", "\x0b\x0a\x02\x80",
					       "\x0b\x8a\x03\x20", "\x0b\x8a\x03\x20",
					       "\x0b\x8a\x03\x20" };
	struct dtmf_receiver receiver = { 0 };
	struct dtmf_sender sender = { 0 };
	struct buf digits = { 0 };
	struct rtp_packet packet;
	struct error err;

	assert_int_not_equal(dtmf_queue(&sender, "1e", &err), 0);
	assert_int_not_equal(dtmf_queue(&sender, "", &err), 0);
	assert_int_equal(dtmf_queue(&sender, "##", &err), 0);
	for (u32 i = 0; i < 16; i++) {
		assert_int_equal(dtmf_step(&sender, 160 * i, 160, &packet), i % 8 < 7);
		if (i % 8 == 7)
			continue;
		assert_memory_equal(packet.payload.p, reports[i % 8], DTMF_EVENT_SIZE);
		assert_int_equal(packet.timestamp, i / 8 * 8 * 160);
		assert_int_equal(packet.marker, i % 8 == 0);
		assert_true(dtmf_receive(&receiver, &packet, note_digit, &digits));
	}
	assert_false(dtmf_is_sending(&sender));
	assert_str(buf_str(&digits), "##");
	buf_free(&digits);
}

static void packed_long_late_and_foreign_events(void **state)
{
	const struct rtp_packet packets[] = {
		{ .timestamp = 0, .payload = STR("\1\x8a\0\x50\2\x0a\xff\xff") },
		{ .timestamp = 0x50 + 0xffff, .payload = STR("\2\x8a\0\x50") },
		{ .timestamp = 0, .payload = STR("\1\x8a\0\x50") },
		{ .timestamp = 90000, .payload = STR("\x10\x8a\0\x50") },
		{ .timestamp = 1, .payload = STR("\1\x8a\0") },
	};
	struct dtmf_receiver receiver = { 0 };
	struct buf digits = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(packets); i++)
		assert_int_equal(dtmf_receive(&receiver, &packets[i], note_digit, &digits), i < 4);
	assert_str(buf_str(&digits), "12");
	buf_free(&digits);
}

#define MARKED(number, time) .marker = true, .sequence = (number), .timestamp = (time)

static void events_are_counted_once_whatever_is_lost_or_repeated(void **state)
{
	const struct rtp_packet packets[] = {
		/* Without its marker, without its end, and its end alone. */
		{ .sequence = 1, .timestamp = 100, .payload = STR("\1\x0a\1\x40") },
		{ MARKED(5, 2000), .payload = STR("\1\x0a\0\xa0") },
		{ .sequence = 12, .timestamp = 4000, .payload = STR("\1\x8a\3\x20") },
		/* Its start comes late, and its end again with a marker. */
		{ MARKED(9, 4000), .payload = STR("\1\x0a\0\xa0") },
		{ MARKED(13, 4000), .payload = STR("\1\x8a\3\x20") },
		/* The timestamp stands still. */
		{ MARKED(14, 4000), .payload = STR("\2\x8a\3\x20") },
		{ MARKED(15, 4000), .payload = STR("\2\x0a\0\xa0") },
		{ MARKED(16, 4000), .payload = STR("\2\x0a\1\x40") },
		/* Another source happens on the same one. */
		{ .ssrc = 1, .timestamp = 100, .payload = STR("\1\x0a\0\xa0") },
	};
	struct dtmf_receiver receiver = { 0 };
	struct buf digits = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(packets); i++)
		dtmf_receive(&receiver, &packets[i], note_digit, &digits);
	assert_str(buf_str(&digits), "111221");
	buf_free(&digits);
}

static u16 agreed_modes(const char *fmtp)
{
	const struct codec_list list = { { { CODEC_AMR, PACKING_EITHER } },
					 1,
					 { [CODEC_AMR] = 0x85 } };
	struct buf offer = { 0 };
	struct negotiator session;
	struct addr local;

	addr_parse_ip(&local, STR("192.0.2.2"));
	negotiator_init(&session, &local, &list, PRECONDITIONS_YES);
	buf_printf(&offer,
		   "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n"
		   "m=audio 2 RTP/AVP 99\na=rtpmap:99 AMR/8000\na=fmtp:99 %s\n",
		   fmtp);
	negotiator_answer(&session, buf_str(&offer), (struct local_media_state){ .ready = true },
			  false);
	negotiator_clear(&session);
	buf_free(&offer);
	return session.agreed.params.format.mode_set;
}

static void an_offered_mode_set_is_taken_whole_or_refused(void **state)
{
	assert_int_equal(agreed_modes("max-red=0"), 0x85);
	assert_int_equal(agreed_modes("mode-set=0,2"), 0x05);
	assert_int_equal(agreed_modes("mode-set=0,1"), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(rtp_is_read_past_its_options_and_written_without),
		cmocka_unit_test(malformed_rtp_is_refused),
		cmocka_unit_test(rtcp_has_the_layout_of_rfc_3550),
		cmocka_unit_test(malformed_rtcp_is_refused),
		cmocka_unit_test(loss_is_counted_across_the_wrap_and_despite_disorder),
		cmocka_unit_test(jitter_tends_to_the_difference_in_transit),
		cmocka_unit_test(the_examples_of_rfc_4867),
		cmocka_unit_test(malformed_amr_is_refused),
		cmocka_unit_test(no_parser_reads_outside_a_damaged_packet),
		cmocka_unit_test(a_digit_is_reported_as_rfc_4733_asks_and_counted_once),
		cmocka_unit_test(packed_long_late_and_foreign_events),
		cmocka_unit_test(events_are_counted_once_whatever_is_lost_or_repeated),
		cmocka_unit_test(an_offered_mode_set_is_taken_whole_or_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
