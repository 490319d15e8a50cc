// SPDX-License-Identifier: MIT
/* Responding to the peer's offers, UPDATEs and re-INVITEs (RFC 3261 14.2, RFC 3311 5.2). */
#include "base/random.h"
#include "sip/compose.h"
#include "sip/session/leg.h"

static void refuse_offer(const struct leg *leg, struct sip_server *server, unsigned int code,
			 const char *text)
{
	sip_server_reply_with(server, 488, "Warning: %u %s \"%s\"\r\n", code,
			      addr_text(&leg->negotiator.capabilities.address).text, text);
}

static bool peer_uses_preconditions(const struct negotiator *negotiator,
				    const struct sip_message *request)
{
	if (negotiator_has_session(negotiator))
		return negotiator->agreed.qos.in_use;
	return negotiator->capabilities.preconditions != PRECONDITIONS_NO &&
	       sip_offers_extension(request, "precondition") &&
	       sip_offers_extension(request, "100rel");
}

static enum offer_verdict negotiate(struct leg *leg, const struct sip_message *request)
{
	struct negotiator *negotiator = &leg->negotiator;
	struct str offer = sip_body(request, SDP_TYPE);

	/* A first offer that is empty is malformed. Within a call, peers just leave the type in. */
	if (offer.len || (offer.p && !negotiator_has_session(negotiator)))
		return negotiator_answer(negotiator, offer, leg->session->local,
					 peer_uses_preconditions(negotiator, request));
	if (request->method == SIP_INVITE &&
	    negotiator_offer(negotiator, leg->session->local, OFFER_ALL_FORMATS))
		return OFFER_NO_MEMORY;
	return OFFER_ACCEPTED;
}

bool respond_negotiate(struct leg *leg, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);

	if (session_timer_too_short(request)) {
		sip_server_reply_with(server, 422, "Min-SE: %u\r\n", SESSION_MIN_SECONDS);
		return false;
	}
	switch (negotiate(leg, request)) {
	case OFFER_ACCEPTED:
		return true;
	case OFFER_MALFORMED:
		sip_server_send(server, &(struct sip_reply){ .status = 400, .reason = "Bad SDP" });
		break;
	case OFFER_WRONG_FAMILY:
		refuse_offer(leg, server, 301, "Incompatible network address format");
		break;
	case OFFER_NO_CODEC:
		refuse_offer(leg, server, 305, "Incompatible media format");
		break;
	case OFFER_NO_MEMORY:
		sip_server_reply(server, 500);
		break;
	}
	return false;
}

void respond_send(struct leg *leg, struct sip_server *server, struct sip_reply reply, bool with_sdp)
{
	const struct sip_message *request = sip_server_request(server);
	struct sip_sessions *sessions = leg->session->sessions;
	struct buf headers = { 0 }, body = { 0 };

	if (request->method != SIP_PRACK) {
		sessions->ops->write_contact_and_allow(sessions, &headers);
		sessions->ops->write_supported(sessions, &headers);
	}
	if (leg->negotiator.agreed.qos.in_use && (with_sdp || leg->session->role == SESSION_CALLEE))
		buf_puts(&headers, REQUIRE_PRECONDITION);
	if (leg->state != LEG_EARLY && request->method != SIP_PRACK) {
		session_timer_accept(&leg->timer, request, &headers);
		leg_arm_session_timer(leg);
	}
	if (reply.status == 180)
		sip_write_header(&headers, "Alert-Info", str_from(leg->session->alert_info));
	if (with_sdp)
		negotiator_write(&leg->negotiator, &body);
	headers.failed |= body.failed;
	reply.headers = &headers;
	reply.content_type = SDP_TYPE;
	reply.body = buf_str(&body);
	sip_server_send(server, &reply);
	buf_free(&headers);
	buf_free(&body);
}

static void on_reinvite_event(void *ctx, enum sip_server_event event, const struct sip_message *ack)
{
	struct leg *leg = ctx;

	if (event != SIP_SERVER_ACKED)
		leg_fail(leg, "the other side did not acknowledge our answer");
	else if (!leg_take_answer(leg, ack))
		leg_fail(leg, NO_USABLE_ANSWER);
	else
		leg_review(leg, 0);
}

static bool is_reinviting(const struct leg *leg)
{
	return leg->client && sip_client_request(leg->client)->method == SIP_INVITE;
}

/*
 * RFC 6337 4.3: one offer and one INVITE at a time. Returns 0, 491 or 500. An ACK that has no
 * answer to bring is not waited for (RFC 5407 3.1.4).
 */
static u16 collision(const struct leg *leg, const struct sip_message *request)
{
	bool invite = request->method == SIP_INVITE;

	if (invite && leg->state == LEG_EARLY)
		return leg->session->role == SESSION_CALLEE ? 500 : 491;
	if (invite && is_reinviting(leg))
		return 491;
	if (!invite && !has_sdp(request))
		return 0;
	if (negotiator_awaits_answer(&leg->negotiator))
		return invite && leg->server ? 500 : 491;
	return negotiator_has_session(&leg->negotiator) ? 0 : 500;
}

void respond_to_modification(struct leg *leg, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	u16 refusal = session_is_ending(leg->session) ? 481 : collision(leg, request);

	if (refusal == 500) {
		sip_server_reply_with(server, 500, "Retry-After: %u\r\n",
				      random_between(0, MAX_RETRY_AFTER_S));
	} else if (refusal) {
		sip_server_reply(server, refusal);
	} else if (respond_negotiate(leg, server)) {
		leg_learn(leg, request);
		if (request->method == SIP_INVITE) {
			sip_server_release(&leg->server);
			sip_server_own(server, &leg->server, on_reinvite_event, leg);
		}
		respond_send(leg, server, (struct sip_reply){ .status = 200 },
			     request->method == SIP_INVITE || has_sdp(request));
		leg_review(leg, 0);
	}
}
