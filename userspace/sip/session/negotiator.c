// SPDX-License-Identifier: MIT
#include <errno.h>

#include "base/random.h"
#include "base/table.h"
#include "sip/session/negotiator.h"

void negotiator_init(struct negotiator *neg, const struct addr *address,
		     const struct codec_list *list, enum precondition_use preconditions)
{
	*neg = (struct negotiator){
		.capabilities = { .address = *address, .preconditions = preconditions },
		.id = random_between(1, INT32_MAX),
	};
	formats_of_codecs(&neg->capabilities.formats, list);
	neg->full_offer = neg->capabilities.formats;
	neg->preferred = CODEC_COUNT;
}

int negotiator_copy(struct negotiator *copy, const struct negotiator *neg)
{
	*copy = *neg;
	copy->before = STR_NONE;
	copy->after = STR_NONE;
	copy->streams = STR_NONE;
	if (neg->state == NEGOTIATOR_IDLE)
		return 0;
	if (str_keep(&copy->before, neg->before) || str_keep(&copy->after, neg->after))
		return -ENOMEM;
	return str_keep(&copy->streams, neg->streams);
}

void negotiator_clear(struct negotiator *neg)
{
	str_release(&neg->before);
	str_release(&neg->after);
	str_release(&neg->streams);
}

static void write_origin(struct buf *out, const struct addr *local, u32 id, u32 version)
{
	const char *type = addr_is_v6(local) ? "IP6" : "IP4";
	struct addr_text ip = addr_ip_text(local);

	buf_printf(out, "v=0\r\no=- %u %u IN %s %s\r\ns=-\r\nc=IN %s %s\r\n", id, version, type,
		   ip.text, type, ip.text);
}

void sdp_write_capabilities(struct buf *out, const struct addr *address,
			    const struct codec_list *list)
{
	struct addr no_port = addr_with_port(address, 0);
	struct formats formats;

	formats_of_codecs(&formats, list);
	write_origin(out, address, random_between(1, INT32_MAX), 1);
	buf_puts(out, "t=0 0\r\n");
	formats_write(out, &formats, &no_port);
}

void negotiator_write(const struct negotiator *neg, struct buf *out)
{
	write_origin(out, &neg->capabilities.address, neg->id, neg->version);
	buf_add_str(out, neg->streams);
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
static int describe(struct negotiator *neg, const struct formats *formats, struct buf *attributes,
		    enum sdp_direction direction)
{
	struct buf text = { .failed = attributes->failed };

	buf_add_str(&text, neg->before.len ? neg->before : STR("t=0 0\r\n"));
	formats_write(&text, formats, &neg->capabilities.address);
	buf_add_str(&text, buf_str(attributes));
	buf_free(attributes);
	buf_printf(&text, "a=%s\r\n", sdp_direction_names[direction]);
	buf_add_str(&text, neg->after);
	if (!text.failed && !str_eq(buf_str(&text), neg->streams))
		neg->version++;
	return buf_keep(&neg->streams, &text);
}

void negotiator_propose_preconditions(struct negotiator *neg)
{
	if (neg->capabilities.preconditions != PRECONDITIONS_NO)
		qos_init(&neg->agreed.qos);
}

int negotiator_offer(struct negotiator *neg, struct local_media_state local, enum offer_scope scope)
{
	const struct sdp_agreement *agreed = &neg->agreed;
	struct sdp_offer offer = { agreed->formats, local, agreed->qos.in_use };
	bool active = local.ready || (neg->capabilities.preconditions == PRECONDITIONS_REQUIRE &&
				      offer.has_preconditions);
	/* RFC 3264 8.4: holding a stream that the peer holds makes it inactive. */
	bool send = active && !(local.holding && agreed->held_by_peer);
	struct buf qos = { 0 };

	if (scope == OFFER_ALL_FORMATS)
		formats_extend(&offer.formats, &neg->full_offer);
	qos_write(&qos, &agreed->qos, local.ready, false);
	if (describe(neg, &offer.formats, &qos, direction_of(send, active && !local.holding)))
		return -ENOMEM;
	neg->offered = offer;
	neg->state = negotiator_has_session(neg) ? NEGOTIATOR_OFFER_SENT :
						   NEGOTIATOR_FIRST_OFFER_SENT;
	return 0;
}

void negotiator_commit(struct negotiator *neg)
{
	neg->state = NEGOTIATOR_STABLE;
}

void negotiator_rollback(struct negotiator *neg)
{
	if (neg->state == NEGOTIATOR_OFFER_SENT)
		neg->state = NEGOTIATOR_STABLE;
}

static bool is_live_audio(const struct sdp_media *media)
{
	return media->port && str_is(media->type, "audio") && str_is(media->protocol, "RTP/AVP");
}

/* The first stream that we can use, or NULL. */
static const struct sdp_media *choose_stream(const struct negotiator *neg, const struct sdp *sdp,
					     const struct formats *allowed, struct formats *formats)
{
	for (const struct sdp_media *media = sdp->media; media < sdp->media + sdp->media_count;
	     media++) {
		if (!is_live_audio(media) ||
		    media->family != addr_family(&neg->capabilities.address))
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

/* @theirs has the peer's numbers for the formats, and agreed->formats has ours. */
static void agree(struct sdp_agreement *agreed, const struct sdp_media *media,
		  const struct formats *theirs, bool send, bool receive)
{
	u32 rate = formats_dtmf_rate(theirs);

	agreed->peer_direction = media->direction;
	agreed->params = (struct media_params){
		.format = theirs->voice[0],
		.dtmf_rate = rate,
		.dtmf_payload_type = formats_dtmf_payload_type(theirs, rate),
		.receive_payload_type = agreed->formats.voice[0].payload_type,
		.receive_dtmf_payload_type = formats_dtmf_payload_type(&agreed->formats, rate),
		.packet_ms = packet_ms_for(media),
		.peer_kbps = media->kbps,
		.send = send && receives(media->direction),
		.receive = receive && sends(media->direction),
		/* RFC 3556 2 */
		.without_rtcp = has_line(media->lines, "b=RS:0") &&
				has_line(media->lines, "b=RR:0"),
	};
	agree_on_addresses(&agreed->params, media);
}

static u32 hash_of(struct str description)
{
	description = str_trim(description);
	return table_hash(0, description.p, description.len);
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

void sdp_write_no_media(struct buf *out, const struct addr *address, const struct codec_list *list,
			struct str offer)
{
	struct sdp sdp;

	if (!sdp_parse(offer, &sdp)) {
		sdp_write_capabilities(out, address, list);
		return;
	}
	write_origin(out, address, random_between(1, INT32_MAX), 1);
	buf_printf(out, "t=%.*s\r\n", STR_ARG(sdp.timing));
	decline_streams(out, sdp.media, sdp.media + sdp.media_count);
}

static int keep_surroundings(struct negotiator *neg, const struct sdp *sdp,
			     const struct sdp_media *ours)
{
	struct buf before = { 0 }, after = { 0 };
	int ret;

	buf_printf(&before, "t=%.*s\r\n", STR_ARG(sdp->timing));
	decline_streams(&before, sdp->media, ours);
	decline_streams(&after, ours + 1, sdp->media + sdp->media_count);
	ret = buf_keep(&neg->before, &before);
	return buf_keep(&neg->after, &after) ? -ENOMEM : ret;
}

static enum offer_verdict why_refused(const struct negotiator *neg, const struct sdp *sdp)
{
	for (unsigned int i = 0; i < sdp->media_count; i++)
		if (is_live_audio(&sdp->media[i]) &&
		    sdp->media[i].family != addr_family(&neg->capabilities.address))
			return OFFER_WRONG_FAMILY;
	return OFFER_NO_CODEC;
}

/* @agreed is the agreement to be, with its formats and its local state set. */
static int write_answer(struct negotiator *neg, struct sdp_agreement *agreed,
			const struct sdp_media *media)
{
	/* Without preconditions, only an inactive stream tells the peer to wait for our resources. */
	bool active = agreed->local.ready || agreed->qos.in_use;
	bool send = active && receives(media->direction);
	bool receive = active && sends(media->direction) && !agreed->local.holding;
	bool peer_waits = agreed->qos.in_use ? agreed->qos.peer_wants_confirmation :
					       media->direction != SDP_INACTIVE;
	struct buf qos = { 0 };

	agree(agreed, media, &agreed->formats, send, receive);
	agreed->follow_up = peer_waits ? FOLLOW_UP_WHEN_READY : FOLLOW_UP_NONE;
	agreed->held_by_peer = !receives(media->direction);
	qos_write(&qos, &agreed->qos, agreed->local.ready, true);
	return describe(neg, &agreed->formats, &qos, direction_of(send, receive));
}

enum offer_verdict negotiator_answer(struct negotiator *neg, struct str offer,
				     struct local_media_state local, bool use_qos)
{
	struct sdp_agreement agreed = {
		.number = neg->agreed.number + 1,
		/* A hold or a resumption that is not agreed yet may still be refused. */
		.local = { local.ready, negotiator_has_session(neg) ? neg->agreed.local.holding :
								      local.holding },
	};
	const struct sdp_media *media;
	size_t preferred = 0;
	struct sdp sdp;

	if (!sdp_parse(offer, &sdp))
		return OFFER_MALFORMED;
	media = choose_stream(neg, &sdp, &neg->capabilities.formats, &agreed.formats);
	if (!media)
		return why_refused(neg, &sdp);
	for (size_t i = agreed.formats.count; i--;)
		if (agreed.formats.voice[i].codec == neg->preferred)
			preferred = i;
	agreed.formats.voice[0] = agreed.formats.voice[preferred];
	formats_keep_first(&agreed.formats, &agreed.formats); /* TS 24.229 6.1.3 */
	qos_read(&agreed.qos, media);
	agreed.qos.in_use &= use_qos;
	if (keep_surroundings(neg, &sdp, media) || write_answer(neg, &agreed, media))
		return OFFER_NO_MEMORY;
	formats_renumber(&neg->full_offer, media, &neg->used);
	neg->agreed = agreed;
	neg->last_hash = hash_of(offer);
	if (neg->state == NEGOTIATOR_IDLE)
		neg->state = NEGOTIATOR_FIRST_OFFER_RECEIVED;
	return OFFER_ACCEPTED;
}

/* Later offers hold the agreed codec alone, still under our own number. */
static void agree_to_answer(struct sdp_agreement *agreed, const struct sdp_media *media,
			    const struct formats *ours, const struct formats *theirs)
{
	bool listening = agreed->local.ready && !agreed->local.holding;

	agreed->formats = *ours;
	agreed->formats.voice[0] = *formats_find(ours, &theirs->voice[0]);
	agreed->formats.voice[0].mode_set = theirs->voice[0].mode_set;
	formats_keep_first(&agreed->formats, theirs);
	agree(agreed, media, theirs, agreed->local.ready, listening);
	if (listening)
		agreed->held_by_peer = !receives(media->direction);
}

static bool take_answer(struct negotiator *neg, struct str answer, enum negotiator_state next)
{
	struct sdp_agreement *agreed = &neg->agreed;
	const struct sdp_media *media;
	struct formats theirs;
	struct sdp sdp;

	if (!sdp_parse(answer, &sdp))
		return false;
	media = choose_stream(neg, &sdp, &neg->offered.formats, &theirs);
	if (!media)
		return false;
	agreed->number += neg->state != NEGOTIATOR_ANSWER_PREVIEWED;
	agreed->local = neg->offered.local;
	agree_to_answer(agreed, media, &neg->offered.formats, &theirs);
	qos_read(&agreed->qos, media);
	agreed->qos.in_use &= neg->offered.has_preconditions;
	agreed->follow_up = theirs.count > 1 ? FOLLOW_UP_NOW : FOLLOW_UP_WHEN_READY;
	neg->last_hash = hash_of(answer);
	if (agreed->number == 1)
		neg->first_hash = neg->last_hash;
	neg->state = next;
	return true;
}

bool negotiator_preview(struct negotiator *neg, struct str answer)
{
	return take_answer(neg, answer, NEGOTIATOR_ANSWER_PREVIEWED);
}

bool negotiator_take_answer(struct negotiator *neg, struct str answer)
{
	if (take_answer(neg, answer, NEGOTIATOR_STABLE))
		return true;
	negotiator_rollback(neg);
	return false;
}

/*
 * RFC 3261 13.2.1 says to ignore it. But networks answer for an announcement first and for the
 * callee then, in one dialog, and the call would be silent. A copy of an old answer is no news.
 */
bool negotiator_revise(struct negotiator *neg, struct str answer)
{
	const struct sdp_media *chosen;
	u32 hash = hash_of(answer);
	struct sdp_media media;
	struct formats theirs;
	struct sdp sdp;

	if (!negotiator_has_session(neg) || hash == neg->last_hash || hash == neg->response_hash ||
	    (hash == neg->first_hash && neg->agreed.number > 1) || !sdp_parse(answer, &sdp))
		return false;
	chosen = choose_stream(neg, &sdp, &neg->full_offer, &theirs);
	if (!chosen)
		return false;
	media = *chosen;
	/* That mirrors the INVITE's offer, and a later one has begun the stream. */
	if (media.direction == SDP_INACTIVE && neg->agreed.number > 1)
		media.direction = neg->agreed.peer_direction;
	agree_to_answer(&neg->agreed, &media, &neg->full_offer, &theirs);
	neg->last_hash = hash;
	neg->response_hash = hash;
	return true;
}

bool negotiator_needs_offer(const struct negotiator *neg, struct local_media_state local)
{
	const struct sdp_agreement *agreed = &neg->agreed;

	return agreed->follow_up == FOLLOW_UP_NOW || local.holding != agreed->local.holding ||
	       (agreed->follow_up == FOLLOW_UP_WHEN_READY && local.ready != agreed->local.ready);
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
bool negotiator_restrict(struct negotiator *neg, struct str allowed)
{
	struct formats formats = { 0 };
	struct sdp sdp;

	if (!sdp_parse(allowed, &sdp))
		return false;
	for (unsigned int i = 0; i < sdp.media_count && !formats.count; i++)
		if (str_is(sdp.media[i].type, "audio"))
			formats_of_media(&formats, &sdp.media[i], &neg->full_offer);
	if (!formats.count || (same_voice_formats(&formats, &neg->full_offer) &&
			       formats.dtmf_count == neg->full_offer.dtmf_count))
		return false;
	neg->full_offer = formats;
	return true;
}
