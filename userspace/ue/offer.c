// SPDX-License-Identifier: MIT
#include "base/random.h"
#include "ue/offer.h"

#define PROTOCOL "RTP/AVP"
#define PACKET_MS 20
/* IP, UDP and RTP. */
#define HEADER_BYTES_V4 40
#define HEADER_BYTES_V6 60

static const struct codec {
	const char *payload_type;
	const char *encoding;
	unsigned int kbps;
} codecs[] = {
	{ "0", "PCMU/8000", 64 },
	{ "8", "PCMA/8000", 64 },
};

int session_open(struct session *session, const struct addr *local)
{
	session->id = random_between(1, INT32_MAX);
	return media_ports_open(&session->ports, local);
}

void session_close(struct session *session)
{
	media_ports_close(&session->ports);
	str_release(&session->streams);
}

static void write_bandwidth(struct buf *out, const struct addr *local, unsigned int codec_kbps)
{
	unsigned int header_bits = 8 * (addr_is_v6(local) ? HEADER_BYTES_V6 : HEADER_BYTES_V4);

	buf_printf(out, "b=AS:%u\r\n", codec_kbps + header_bits / PACKET_MS);
}

static void write_all_codecs(struct buf *out, const struct addr *local)
{
	unsigned int kbps = 0;

	buf_printf(out, "t=0 0\r\nm=audio %u " PROTOCOL, addr_port(local));
	for (size_t i = 0; i < ARRAY_SIZE(codecs); i++) {
		buf_printf(out, " %s", codecs[i].payload_type);
		kbps = MAX(kbps, codecs[i].kbps);
	}
	buf_puts(out, "\r\n");
	write_bandwidth(out, local, kbps);
	for (size_t i = 0; i < ARRAY_SIZE(codecs); i++)
		buf_printf(out, "a=rtpmap:%s %s\r\n", codecs[i].payload_type, codecs[i].encoding);
}

static void write_origin(struct buf *out, const struct addr *local, u32 id, u32 version)
{
	const char *type = addr_is_v6(local) ? "IP6" : "IP4";
	struct addr_text ip = addr_ip_text(local);

	buf_printf(out, "v=0\r\no=- %u %u IN %s %s\r\ns=-\r\nc=IN %s %s\r\n", id, version, type,
		   ip.text, type, ip.text);
}

void offer_write_capabilities(struct buf *out, const struct addr *local)
{
	struct addr no_port = addr_with_port(local, 0);

	write_origin(out, local, random_between(1, INT32_MAX), 1);
	write_all_codecs(out, &no_port);
}

void session_write(const struct session *session, struct buf *out)
{
	write_origin(out, &session->ports.local, session->id, session->version);
	buf_add_str(out, session->streams);
}

/* RFC 3264 8: the version changes when the description does, and only then. */
static int set_streams(struct session *session, struct buf *streams)
{
	bool changed = !str_eq(buf_str(streams), session->streams);
	int ret = buf_keep(&session->streams, streams);

	if (!ret && changed)
		session->version++;
	return ret;
}

int session_make_offer(struct session *session)
{
	struct buf streams = { 0 };

	/* A later offer must keep the streams that the session has. */
	if (session->streams.p)
		return 0;
	write_all_codecs(&streams, &session->ports.local);
	return set_streams(session, &streams);
}

static bool is_codec(const struct codec *codec, const struct sdp_media *media, struct str format)
{
	struct str map = sdp_format_attribute(media, "rtpmap", format);
	size_t len = strlen(codec->encoding);

	if (!map.p)
		return str_is(format, codec->payload_type);
	return str_has_prefix(map, str_from(codec->encoding)) &&
	       (map.len == len || str_is(str_skip(map, len), "/1"));
}

static bool is_live_audio(const struct sdp_media *media)
{
	return media->port && str_is(media->type, "audio") && str_is(media->protocol, PROTOCOL);
}

/* The peer's first choice among the codecs that we have. */
static const struct codec *choose_codec(const struct session *session,
					const struct sdp_media *media, struct str *format)
{
	struct str formats = media->formats;

	if (!is_live_audio(media) || media->family != addr_family(&session->ports.local))
		return NULL;
	while ((*format = sdp_take_word(&formats)).len)
		for (size_t i = 0; i < ARRAY_SIZE(codecs); i++)
			if (is_codec(&codecs[i], media, *format))
				return &codecs[i];
	return NULL;
}

static enum sdp_direction mirror(enum sdp_direction direction)
{
	if (direction == SDP_SENDONLY)
		return SDP_RECVONLY;
	return direction == SDP_RECVONLY ? SDP_SENDONLY : direction;
}

/* TS 24.229 6.1.3: exactly one codec. */
static bool accept_stream(struct buf *out, const struct session *session,
			  const struct sdp_media *media)
{
	struct str format;
	const struct codec *codec = choose_codec(session, media, &format);

	if (!codec)
		return false;
	buf_printf(out, "m=audio %u " PROTOCOL " %.*s\r\n", addr_port(&session->ports.local),
		   STR_ARG(format));
	write_bandwidth(out, &session->ports.local, codec->kbps);
	buf_printf(out, "a=rtpmap:%.*s %s\r\n", STR_ARG(format), codec->encoding);
	if (media->direction != SDP_SENDRECV)
		buf_printf(out, "a=%s\r\n", sdp_direction_names[mirror(media->direction)]);
	return true;
}

static void decline_stream(struct buf *out, const struct sdp_media *media)
{
	struct str formats = media->formats, first = sdp_take_word(&formats);

	buf_printf(out, "m=%.*s 0 %.*s %.*s\r\n", STR_ARG(media->type), STR_ARG(media->protocol),
		   STR_ARG(first));
}

enum offer_verdict session_answer(struct session *session, struct str offer)
{
	enum offer_verdict verdict = OFFER_NO_CODEC;
	struct buf streams = { 0 };
	struct sdp sdp;

	if (!sdp_parse(offer, &sdp))
		return OFFER_MALFORMED;
	buf_printf(&streams, "t=%.*s\r\n", STR_ARG(sdp.timing));
	for (unsigned int i = 0; i < sdp.media_count; i++) {
		const struct sdp_media *media = &sdp.media[i];

		if (verdict != OFFER_ACCEPTED && accept_stream(&streams, session, media)) {
			verdict = OFFER_ACCEPTED;
			continue;
		}
		decline_stream(&streams, media);
		if (verdict != OFFER_ACCEPTED && is_live_audio(media) &&
		    media->family != addr_family(&session->ports.local))
			verdict = OFFER_WRONG_FAMILY;
	}
	if (verdict == OFFER_ACCEPTED && set_streams(session, &streams))
		verdict = OFFER_NO_MEMORY;
	buf_free(&streams);
	return verdict;
}

bool session_check_answer(const struct session *session, struct str answer)
{
	struct str format;
	struct sdp sdp;

	if (!sdp_parse(answer, &sdp))
		return false;
	for (unsigned int i = 0; i < sdp.media_count; i++)
		if (choose_codec(session, &sdp.media[i], &format))
			return true;
	return false;
}
