// SPDX-License-Identifier: MIT
#include <errno.h>

#include "base/random.h"
#include "ue/offer.h"

void session_init(struct session *session, const struct addr *local, const struct codec_list *list)
{
	*session = (struct session){ .local = *local, .id = random_between(1, INT32_MAX) };
	formats_of_codecs(&session->allowed, list);
	session->offered = session->allowed;
}

int session_copy(struct session *copy, const struct session *session)
{
	*copy = *session;
	copy->before = STR_NONE;
	copy->after = STR_NONE;
	copy->streams = STR_NONE;
	if (str_keep(&copy->before, session->before) || str_keep(&copy->after, session->after))
		return -ENOMEM;
	return str_keep(&copy->streams, session->streams);
}

void session_clear(struct session *session)
{
	str_release(&session->before);
	str_release(&session->after);
	str_release(&session->streams);
}

static void write_origin(struct buf *out, const struct addr *local, u32 id, u32 version)
{
	const char *type = addr_is_v6(local) ? "IP6" : "IP4";
	struct addr_text ip = addr_ip_text(local);

	buf_printf(out, "v=0\r\no=- %u %u IN %s %s\r\ns=-\r\nc=IN %s %s\r\n", id, version, type,
		   ip.text, type, ip.text);
}

void offer_write_capabilities(struct buf *out, const struct addr *local,
			      const struct codec_list *list)
{
	struct addr no_port = addr_with_port(local, 0);
	struct formats formats;

	formats_of_codecs(&formats, list);
	write_origin(out, local, random_between(1, INT32_MAX), 1);
	buf_puts(out, "t=0 0\r\n");
	formats_write(out, &formats, &no_port);
}

void session_write(const struct session *session, struct buf *out)
{
	write_origin(out, &session->local, session->id, session->version);
	buf_add_str(out, session->streams);
}

static enum sdp_direction direction_of(bool send, bool receive)
{
	if (send)
		return receive ? SDP_SENDRECV : SDP_SENDONLY;
	return receive ? SDP_RECVONLY : SDP_INACTIVE;
}

static bool sends(enum sdp_direction direction)
{
	return direction == SDP_SENDRECV || direction == SDP_SENDONLY;
}

static bool receives(enum sdp_direction direction)
{
	return direction == SDP_SENDRECV || direction == SDP_RECVONLY;
}

/* RFC 3264 8: the version changes when the description does, and only then. */
static int describe(struct session *session, enum sdp_direction direction, bool ready,
		    bool is_answer)
{
	struct buf text = { 0 };

	buf_add_str(&text, session->before.len ? session->before : STR("t=0 0\r\n"));
	formats_write(&text, &session->offered, &session->local);
	qos_write(&text, &session->qos, ready, is_answer);
	buf_printf(&text, "a=%s\r\n", sdp_direction_names[direction]);
	buf_add_str(&text, session->after);
	if (text.data && !str_eq(buf_str(&text), session->streams))
		session->version++;
	return buf_keep(&session->streams, &text);
}

int session_offer(struct session *session, struct stance stance)
{
	bool active = stance.ready || (session->release_5 && session->qos.in_use);
	/* RFC 3264 8.4: holding a stream that the peer holds makes it inactive. */
	bool send = active && !(stance.holding && session->held_by_peer);
	int ret = describe(session, direction_of(send, active && !stance.holding), stance.ready,
			   false);

	session->offer_pending = !ret;
	session->offered_stance = stance;
	return ret;
}

static bool is_live_audio(const struct sdp_media *media)
{
	return media->port && str_is(media->type, "audio") && str_is(media->protocol, "RTP/AVP");
}

/* The first stream that we can use, or NULL. */
static const struct sdp_media *choose_stream(const struct session *session, const struct sdp *sdp,
					     const struct formats *allowed, struct formats *formats)
{
	for (const struct sdp_media *media = sdp->media; media < sdp->media + sdp->media_count;
	     media++) {
		if (!is_live_audio(media) || media->family != addr_family(&session->local))
			continue;
		formats_of_media(formats, media, allowed);
		if (formats->count)
			return media;
	}
	return NULL;
}

/* A host name, or the null address of RFC 2543's hold, gives nowhere to send to. */
static void agree_on_addresses(struct media_params *params, const struct sdp_media *media)
{
	static const u8 null_address[sizeof(struct in6_addr)];
	struct str rtcp = sdp_attribute(media, "rtcp");
	u32 rtcp_port = media->port + 1U;
	struct addr remote;

	if (!addr_parse_ip(&remote, media->address) || addr_family(&remote) != media->family ||
	    !memcmp(addr_ip(&remote), null_address, addr_ip_len(&remote))) {
		params->send = false;
		return;
	}
	str_to_u32(sdp_take_word(&rtcp), UINT16_MAX, &rtcp_port); /* RFC 3605 */
	params->remote = addr_with_port(&remote, media->port);
	params->remote_rtcp = addr_with_port(&remote, (u16)rtcp_port);
}

static bool has_line(struct str lines, const char *line)
{
	while (lines.len)
		if (str_is(str_trim(str_cut(&lines, '\n')), line))
			return true;
	return false;
}

static u32 packet_ms_for(const struct sdp_media *media)
{
	u32 liked = PACKET_MS, most = MAX_PACKET_MS;

	str_to_u32(sdp_attribute(media, "ptime"), MAX_PACKET_MS, &liked);
	str_to_u32(sdp_attribute(media, "maxptime"), MAX_PACKET_MS, &most);
	return MAX(MIN(liked, most) / PACKET_MS, 1) * PACKET_MS;
}

/* @theirs has the peer's numbers for the formats, and session->offered has ours. */
static void agree(struct session *session, const struct sdp_media *media,
		  const struct formats *theirs, bool send, bool receive)
{
	u32 rate = codecs[theirs->voice[0].codec].rate;

	session->agreed = (struct media_params){
		.format = theirs->voice[0],
		.dtmf_payload_type = formats_dtmf_payload_type(theirs, rate),
		.receive_payload_type = session->offered.voice[0].payload_type,
		.receive_dtmf_payload_type = formats_dtmf_payload_type(&session->offered, rate),
		.packet_ms = packet_ms_for(media),
		.send = send && receives(media->direction),
		.receive = receive && sends(media->direction),
		/* RFC 3556 2 */
		.without_rtcp = has_line(media->lines, "b=RS:0") &&
				has_line(media->lines, "b=RR:0"),
	};
	agree_on_addresses(&session->agreed, media);
}

static void decline_streams(struct buf *out, const struct sdp_media *first,
			    const struct sdp_media *end)
{
	for (const struct sdp_media *media = first; media < end; media++) {
		struct str formats = media->formats, format = sdp_take_word(&formats);

		buf_printf(out, "m=%.*s 0 %.*s %.*s\r\n", STR_ARG(media->type),
			   STR_ARG(media->protocol), STR_ARG(format));
	}
}

static int keep_surroundings(struct session *session, const struct sdp *sdp,
			     const struct sdp_media *ours)
{
	struct buf before = { 0 }, after = { 0 };
	int ret;

	buf_printf(&before, "t=%.*s\r\n", STR_ARG(sdp->timing));
	decline_streams(&before, sdp->media, ours);
	decline_streams(&after, ours + 1, sdp->media + sdp->media_count);
	ret = buf_keep(&session->before, &before);
	return buf_keep(&session->after, &after) ? -ENOMEM : ret;
}

static enum offer_verdict why_refused(const struct session *session, const struct sdp *sdp)
{
	for (unsigned int i = 0; i < sdp->media_count; i++)
		if (is_live_audio(&sdp->media[i]) &&
		    sdp->media[i].family != addr_family(&session->local))
			return OFFER_WRONG_FAMILY;
	return OFFER_NO_CODEC;
}

enum offer_verdict session_answer(struct session *session, struct str offer, struct stance stance,
				  bool use_qos)
{
	const struct sdp_media *media;
	struct formats formats;
	bool active, send, receive;
	struct sdp sdp;

	if (!sdp_parse(offer, &sdp))
		return OFFER_MALFORMED;
	media = choose_stream(session, &sdp, &session->allowed, &formats);
	if (!media)
		return why_refused(session, &sdp);
	formats_keep_first(&formats); /* TS 24.229 6.1.3 */
	session->offered = formats;
	qos_read(&session->qos, media);
	session->qos.in_use &= use_qos;
	/* Without preconditions, only an inactive stream tells the peer to wait for our resources. */
	active = stance.ready || session->qos.in_use;
	send = active && receives(media->direction);
	/* A hold or a resumption that is not agreed yet may still be refused. */
	receive = active && sends(media->direction) && !session->agreed_stance.holding;
	if (keep_surroundings(session, &sdp, media) ||
	    describe(session, direction_of(send, receive), stance.ready, true))
		return OFFER_NO_MEMORY;
	agree(session, media, &formats, send, receive);
	session->agreed_stance.ready = stance.ready;
	session->owes_readiness = session->qos.in_use ? session->qos.peer_wants_confirmation :
							media->direction != SDP_INACTIVE;
	session->has_spare_codecs = false;
	session->held_by_peer = !receives(media->direction);
	return OFFER_ACCEPTED;
}

/* Later offers hold the agreed codec alone, still under our own number. */
static void narrow_offer(struct formats *offered, const struct media_format *agreed)
{
	offered->voice[0] = *formats_find(offered, agreed);
	offered->voice[0].mode_set = agreed->mode_set;
	formats_keep_first(offered);
}

bool session_take_answer(struct session *session, struct str answer, bool final)
{
	struct stance stance = session->offered_stance;
	struct formats offered = session->offered, formats;
	const struct sdp_media *media = NULL;
	bool used_qos = session->qos.in_use;
	struct sdp sdp;

	if (sdp_parse(answer, &sdp))
		media = choose_stream(session, &sdp, &offered, &formats);
	session->offer_pending = !final;
	if (!media)
		return false;
	narrow_offer(&session->offered, &formats.voice[0]);
	agree(session, media, &formats, stance.ready, stance.ready && !stance.holding);
	if (!final) {
		session->offered = offered;
		return true;
	}
	qos_read(&session->qos, media);
	session->qos.in_use &= used_qos;
	session->agreed_stance = stance;
	session->owes_readiness = true;
	session->has_spare_codecs = formats.count > 1;
	if (stance.ready && !stance.holding)
		session->held_by_peer = !receives(media->direction);
	return true;
}

bool session_needs_offer(const struct session *session, struct stance stance)
{
	return session->has_spare_codecs || stance.holding != session->agreed_stance.holding ||
	       (session->owes_readiness && stance.ready != session->agreed_stance.ready);
}

static bool same_voice_formats(const struct formats *a, const struct formats *b)
{
	for (size_t i = 0; a->count == b->count && i < a->count; i++)
		if (!media_format_matches(&a->voice[i], &b->voice[i]) ||
		    a->voice[i].mode_set != b->voice[i].mode_set)
			return false;
	return a->count == b->count;
}

/* TS 24.229 6.1.2: a subset of what every 488 allowed, in the last one's order. */
bool session_restrict(struct session *session, struct str allowed)
{
	struct formats formats = { 0 };
	struct sdp sdp;

	if (!sdp_parse(allowed, &sdp))
		return false;
	for (unsigned int i = 0; i < sdp.media_count && !formats.count; i++)
		if (str_is(sdp.media[i].type, "audio"))
			formats_of_media(&formats, &sdp.media[i], &session->offered);
	if (!formats.count || (same_voice_formats(&formats, &session->offered) &&
			       formats.dtmf_count == session->offered.dtmf_count))
		return false;
	session->offered = formats;
	return true;
}
