// SPDX-License-Identifier: MIT
/* A byte that chooses the format, then datagrams: RTCP, or RTP with speech or telephone events. */
#include "fuzz.h"
#include "media/dtmf.h"
#include "media/playout.h"
#include "media/source.h"

#define OUR_SSRC 0x6f757273
#define EVENT_TYPE 101
#define MAX_DATAGRAMS 12

struct receiver {
	struct media_format format;
	struct source source;
	struct dtmf_receiver digits;
	struct playout *playout; /* NULL without its libraries */
	u32 now;
};

static void take_rtcp(struct str datagram)
{
	struct rtcp_report report, again;
	u8 out[RTCP_MAX_SIZE];
	size_t len;

	if (!rtcp_parse(&report, datagram, OUR_SSRC))
		return;
	len = rtcp_write(out, &report, "twenty letters, say.");
	CHECK(rtcp_parse(&again, fuzz_str(out, len), OUR_SSRC) && again.ssrc == report.ssrc);
	CHECK(again.is_sender == report.is_sender && again.has_block == report.has_block);
	CHECK(again.bye == report.bye && again.ntp_time == report.ntp_time);
	CHECK(again.block.lost == report.block.lost && again.block.delay == report.block.delay);
}

static void write_again(const struct rtp_packet *packet)
{
	struct rtp_packet again;
	u8 out[RTP_MAX_SIZE];

	CHECK(rtp_parse(&again, fuzz_str(out, rtp_write(out, packet))));
	CHECK(again.marker == packet->marker && again.payload_type == packet->payload_type);
	CHECK(again.sequence == packet->sequence && again.timestamp == packet->timestamp);
	CHECK(again.ssrc == packet->ssrc && str_eq(again.payload, packet->payload));
}

static void take_amr(struct receiver *receiver, const struct rtp_packet *packet)
{
	u8 out[1 + AMR_MAX_FRAMES * AMR_FRAME_SIZE];
	struct amr_payload payload = { 0 }, again = { 0 };
	struct media_format other = receiver->format;

	if (!amr_unpack(&payload, &receiver->format, packet->payload))
		return;
	other.octet_aligned = !other.octet_aligned;
	CHECK(amr_unpack(&again, &other,
			 fuzz_str(out, amr_pack(out, &other, payload.frames, payload.count))));
	CHECK(again.count == payload.count);
	CHECK(!memcmp(again.frames, payload.frames, sizeof(again.frames)));
	CHECK(amr_mode_within(&other, payload.request) < codecs[other.codec].modes);
	if (receiver->playout)
		playout_put_amr(receiver->playout, packet, &payload);
}

static void on_event(void *ctx, const struct dtmf_report *report)
{
	char digit = dtmf_digit(&report->event);

	CHECK(digit && strchr("0123456789*#ABCD", digit));
}

static void take_rtp(struct receiver *receiver, struct str datagram)
{
	enum source_claim claim = datagram.len % (CLAIM_SIGNALLED_PORT + 1);
	u32 rate = codecs[receiver->format.codec].rate;
	enum source_verdict verdict;
	struct rtp_packet packet;

	if (!rtp_parse(&packet, datagram))
		return;
	CHECK(fuzz_within(packet.payload, datagram));
	write_again(&packet);
	verdict = source_admit(&receiver->source, &packet,
			       packet.marker ? claim : CLAIM_SIGNALLED_PORT,
			       receiver->now * 1000ULL / rate);
	if (verdict == SOURCE_STRAY)
		return;
	CHECK(receiver->source.run.ssrc == packet.ssrc);
	if (verdict == SOURCE_RESTARTS && receiver->playout)
		playout_restart(receiver->playout);
	source_time(&receiver->source, packet.timestamp, receiver->now, rate);
	if (packet.payload_type == EVENT_TYPE)
		dtmf_receive(&receiver->digits, &packet, on_event, NULL);
	else if (packet.payload_type == RTP_COMFORT_NOISE && receiver->playout)
		playout_put_pause(receiver->playout, &packet);
	else if (codecs[receiver->format.codec].modes)
		take_amr(receiver, &packet);
	else if (receiver->playout)
		playout_put(receiver->playout, &packet);
}

static enum codec_id codec_of(u8 choice)
{
	return choice & 16 ? CODEC_G722 + (choice & 1) : choice & 3;
}

static void run(struct str input)
{
	u8 choice = fuzz_byte(&input);
	struct receiver receiver = { .format = { .codec = codec_of(choice),
						 .octet_aligned = choice & 4 } };
	s16 samples[MAX_FRAME_SAMPLES];
	struct rtcp_block block;
	unsigned int count = 0;

	if (choice & 8)
		receiver.playout = playout_new(receiver.format.codec);
	fuzz_for_each_part(datagram, input)
	{
		if (datagram.len > RTP_MAX_SIZE || count++ >= MAX_DATAGRAMS)
			continue;
		take_rtcp(datagram);
		take_rtp(&receiver, datagram);
		receiver.now += codec_frame_ticks(receiver.format.codec);
		if (receiver.playout)
			playout_get(receiver.playout, samples);
	}
	if (source_report(&receiver.source, &block))
		CHECK(block.lost >= -0x800000 && block.lost < 0x800000);
	playout_free(receiver.playout);
}

static void seed_speech(u8 choice)
{
	const struct media_format format = { codec_of(choice), .octet_aligned = choice & 4 };
	const struct amr_frame frames[] = { { { amr_header(0, true), 1, 2, 3 } },
					    { { amr_header(amr_sid_type(format.codec), true) } } };
	u8 payload[1 + sizeof(frames)] = { 0 }, out[RTP_MAX_SIZE];
	struct rtp_packet packet = { .payload = fuzz_str(payload, sizeof(payload)) };
	struct buf input = { 0 };

	if (codecs[format.codec].modes)
		packet.payload.len = amr_pack(payload, &format, frames, ARRAY_SIZE(frames));
	buf_add(&input, &choice, 1);
	for (; packet.sequence < 5; packet.sequence++) {
		buf_add(&input, out, rtp_write(out, &packet));
		buf_puts(&input, FUZZ_CUT);
		packet.timestamp += 2 * codec_frame_ticks(format.codec);
	}
	fuzz_seed_buf(&input);
}

static void seed(void)
{
	for (u8 choice = 0; choice < 26; choice++)
		seed_speech(choice);
	fuzz_seed(STR("\2\xb1\x65\0\1timessrccsrc..\0\1ext.\5\x8a\0\xa0\0\2" FUZZ_CUT
		      "\x80\x65\0\2timfssrc\x0b\x8a\0\xa0\1\x0a\0\xa0"));
	fuzz_seed(STR("\2\x81\xc8\0\x0cssrcNTP timetimepackoctsours\1\0\0\2highjitrLSR.DLSR"
		      "\x81\xcb\0\1ssrc"));
}

FUZZER("rtp", run, seed)
