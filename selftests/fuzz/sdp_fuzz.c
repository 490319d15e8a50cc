// SPDX-License-Identifier: MIT
/*
 * The bodies that a UE reads. Each part of an input is a byte of flags and a session description,
 * all in one dialog; or else a registration information document.
 */
#include "fuzz.h"
#include "sip/session/negotiator.h"
#include "ue/registration/reginfo.h"

enum {
	READY = 1 << 0,
	HOLDING = 1 << 1,
	WITH_QOS = 1 << 2, /* for an answer: it is final */
	IS_ANSWER = 1 << 3,
	IN_REFUSAL = 1 << 4,
	ALL_FORMATS = 1 << 5,
	IS_REVISION = 1 << 6,
	IS_REGINFO = 1 << 7,
};

static void open_session(struct negotiator *session, bool ipv6)
{
	static const struct codec_list all = { { { CODEC_AMR_WB, PACKING_EITHER },
						 { CODEC_AMR, PACKING_EITHER },
						 { CODEC_PCMU, PACKING_EITHER },
						 { CODEC_PCMA, PACKING_EITHER },
						 { CODEC_G722, PACKING_EITHER },
						 { CODEC_OPUS, PACKING_EITHER } },
					       .count = CODEC_COUNT };
	struct addr local;

	CHECK(addr_parse_ip(&local, ipv6 ? STR("2001:db8::1") : STR("192.0.2.1")));
	local = addr_with_port(&local, 4000);
	negotiator_init(session, &local, &all, PRECONDITIONS_YES);
	negotiator_propose_preconditions(session);
}

static void check_agreement(const struct negotiator *session)
{
	const struct media_params *agreed = &session->agreed.params;

	CHECK(agreed->format.codec < CODEC_COUNT && agreed->format.payload_type < 128);
	CHECK(!(agreed->format.mode_set >> codecs[agreed->format.codec].modes));
	CHECK(agreed->packet_ms && agreed->packet_ms <= MAX_PACKET_MS);
	CHECK(!agreed->send ||
	      addr_family(&agreed->remote) == addr_family(&session->capabilities.address));
	CHECK(agreed->format.payload_type != agreed->dtmf_payload_type);
}

/* A UE like us accepts all that we write. Returns the number of streams in that. */
static unsigned int check_ours(const struct negotiator *session)
{
	struct buf text = { 0 };
	struct negotiator twin;
	struct sdp sdp;

	negotiator_write(session, &text);
	CHECK(fuzz_is_whole_lines(buf_str(&text)) && sdp_parse(buf_str(&text), &sdp));
	open_session(&twin, addr_is_v6(&session->capabilities.address));
	CHECK(negotiator_answer(&twin, buf_str(&text), (struct local_media_state){ .ready = true },
				true) == OFFER_ACCEPTED);
	CHECK(media_format_matches(&twin.agreed.params.format,
				   negotiator_awaits_answer(session) ?
					   &session->offered.formats.voice[0] :
					   &session->agreed.formats.voice[0]));
	negotiator_clear(&twin);
	buf_free(&text);
	return sdp.media_count;
}

static void take_description(struct negotiator *session, u8 flags, struct str text)
{
	const struct local_media_state local = { flags & READY, flags & HOLDING };
	struct sdp sdp;

	if (flags & (IS_ANSWER | IN_REFUSAL)) {
		if (flags & IN_REFUSAL && !negotiator_has_session(session))
			negotiator_restrict(session, text);
		CHECK(!negotiator_offer(session, local,
					flags & ALL_FORMATS || !session->agreed.number ?
						OFFER_ALL_FORMATS :
						OFFER_AGREED_FORMAT));
		check_ours(session);
		if ((flags & WITH_QOS ? negotiator_take_answer : negotiator_preview)(session, text))
			check_agreement(session);
		negotiator_rollback(session);
	} else if (flags & IS_REVISION) {
		if (negotiator_revise(session, text))
			check_agreement(session);
	} else if (negotiator_answer(session, text, local, flags & WITH_QOS) == OFFER_ACCEPTED) {
		negotiator_commit(session);
		check_agreement(session);
		CHECK(sdp_parse(text, &sdp) && check_ours(session) == sdp.media_count);
	}
}

static bool is_our_contact(void *ctx, const struct sip_uri *uri)
{
	return str_is(uri->host, "ue");
}

static void take_reginfo(struct str xml)
{
	struct sip_uri identity;
	struct reginfo info;

	CHECK(sip_parse_uri(STR("sip:a@b"), &identity));
	if (reginfo_parse(xml, &(struct reginfo_subject){ &identity, is_our_contact, NULL }, &info))
		CHECK(info.verdict <= REGINFO_TERMINATED && info.event <= REGINFO_REJECTED);
}

static void run(struct str input)
{
	struct negotiator session;

	open_session(&session, fuzz_byte(&input) == '6');
	fuzz_for_each_part(part, input)
	{
		struct str text = part;
		u8 flags = fuzz_byte(&text);

		if (flags & IS_REGINFO)
			take_reginfo(text);
		else
			take_description(&session, flags, text);
	}
	negotiator_clear(&session);
}

#define HEAD(address) "v=0\r\no=- 1 1 IN " address "\r\ns=-\r\nc=IN " address "\r\nt=0 0\r\n"
#define AMR                                                                                  \
	"m=audio 5000 RTP/AVP 97 98 0\r\nb=RS:0\r\nb=RR:0\r\na=rtpmap:97 AMR-WB/16000/1\r\n" \
	"a=fmtp:97 octet-align=1; mode-set=0,2\r\na=rtpmap:98 telephone-event/16000\r\n"     \
	"a=curr:qos local none\r\na=des:qos mandatory local sendrecv\r\na=conf:qos remote send\r\n"
#define REGINFO(contact)                                                                      \
	"4\x80<reginfo xmlns='urn:ietf:params:xml:ns:reginfo' version='1' state='full'>"      \
	"<registration aor='sip:a@b' state='active'><contact " contact "><uri>sip:a@ue</uri>" \
	"</contact></registration></reginfo>"

static void seed(void)
{
	fuzz_seed(STR("6\x05" HEAD("IP6 2001:db8::2") AMR FUZZ_CUT "\x0d" HEAD("IP6 ::") AMR));
	fuzz_seed(
		STR("4\x01" HEAD("IP4 192.0.2.2") "m=video 2 RTP/AVP 31\r\nm=audio 4 RTP/AVP 8\r\n"
						  "a=ptime:40\r\na=rtcp:9\r\na=sendonly\r\n"));
	fuzz_seed(STR("4\x11" HEAD("IP4 192.0.2.2") AMR));
	fuzz_seed(STR(REGINFO("state='active' event='shortened' expires='60'")));
	fuzz_seed(STR(REGINFO("state='terminated' event='probation' retry-after='5'")));
}

FUZZER("sdp", run, seed)
