// SPDX-License-Identifier: MIT
/* Within a call's dialog: PRACK, UPDATE and re-INVITE, both ways (RFC 3262, RFC 3311). */
#include <stdlib.h>

#include "base/random.h"
#include "ue/backoff.h"
#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"

/* RFC 3261 14.1, 14.2 */
#define GLARE_STEP_MS 10
#define MAX_RETRY_AFTER_S 10

bool leg_take_rseq(struct leg *leg, const struct sip_message *response)
{
	u32 rseq;

	if (!str_to_u32(sip_header(response, SIP_H_RSEQ), UINT32_MAX, &rseq) || !rseq ||
	    (leg->rseq && rseq != leg->rseq + 1))
		return false;
	leg->rseq = rseq;
	return true;
}

void leg_learn(struct leg *leg, const struct sip_message *msg)
{
	leg->peer_takes_update |= sip_lists(msg, SIP_H_ALLOW, "UPDATE");
	sip_dialog_retarget(&leg->dialog, msg);
}

void leg_review(struct leg *leg)
{
	voice_review(leg->call);
	if (!timer_running(&leg->next_offer))
		timer_start(&leg->next_offer, 0);
}

void leg_arm_session_timer(struct leg *leg)
{
	leg->refresh_due = false;
	timer_stop(&leg->refresh);
	timer_stop(&leg->expiry);
	if (!leg->timer.seconds)
		return;
	if (leg->timer.we_refresh)
		timer_start(&leg->refresh, session_timer_refresh_ms(&leg->timer));
	timer_start(&leg->expiry, session_timer_expiry_ms(&leg->timer));
}

bool leg_take_answer(struct leg *leg, const struct sip_message *msg)
{
	if (!leg->session.offer_pending)
		return true;
	leg->negotiated = true;
	return session_take_answer(&leg->session, has_sdp(msg) ? msg->body : STR_NONE, true);
}

/* Tells the user of a change to who holds the call. */
static void announce_hold(struct leg *leg, bool was_holding, bool was_held, u16 status)
{
	if (leg->call->state == CALL_ACTIVE && (was_holding != leg->session.agreed_stance.holding ||
						was_held != leg->session.held_by_peer))
		call_announce(leg->call, false, status, NULL);
}

void leg_send_ack(struct ue *ue, struct sip_dialog *dialog, struct sip_client *client,
		  const struct sip_message *response)
{
	struct sip_flow flow = link_flow(ue, security_current(ue));
	struct buf draft = { 0 };

	sip_dialog_write_ack(dialog, &draft, sip_client_request(client));
	/* If it does not leave now, the 2xx comes again. */
	sip_client_ack(client, response, &draft, &flow);
}

/* A fork that goes wrong is only forgotten; the caller's others may still answer. */
static void give_up(struct leg *leg, const char *fault)
{
	if (leg->call->incoming || leg->call->confirmed)
		call_hang_up(leg->call, 500, fault);
	else
		leg_quiet(leg);
}

static void on_accepted(struct leg *leg, const struct sip_outcome *outcome)
{
	bool was_holding = leg->session.agreed_stance.holding, was_held = leg->session.held_by_peer;
	const struct sip_message *response = outcome->response;

	if (response->method != SIP_PRACK)
		leg_learn(leg, response);
	if (outcome->client)
		leg_send_ack(leg->call->ue, &leg->dialog, outcome->client, response);
	if (outcome->request->body.len && !leg_take_answer(leg, response)) {
		give_up(leg, NO_USABLE_ANSWER);
		return;
	}
	if (leg->call->confirmed && response->method != SIP_PRACK &&
	    (sip_header(outcome->request, SIP_H_SESSION_EXPIRES).p ||
	     sip_header(response, SIP_H_SESSION_EXPIRES).p)) {
		session_timer_take_response(&leg->timer, response);
		leg_arm_session_timer(leg);
	}
	announce_hold(leg, was_holding, was_held, response->status);
	leg_review(leg);
}

/* RFC 3261 14.1: whoever chose the Call-ID waits longer. */
static u64 glare_delay_ms(const struct call *call)
{
	return GLARE_STEP_MS * (call->incoming ? random_between(0, 200) : random_between(210, 400));
}

/* RFC 4028 10: again, but not for ever. Halving the time that is left makes for two more tries. */
static void put_off_refresh(struct leg *leg, const struct sip_message *response)
{
	u64 left = timer_remaining(&leg->expiry);

	if (leg->refresh_due && left > session_timer_refresh_ms(&leg->timer) / 4)
		timer_start(&leg->refresh, MAX(left / 2, response_retry_after_ms(response)));
	leg->refresh_due = false;
}

/* The session stays as it was, and what we wanted of it is not asked for again. */
static void abandon_change(struct leg *leg, const struct sip_outcome *outcome)
{
	struct session *session = &leg->session;
	struct call *call = leg->call;
	struct error text;

	describe_outcome(&text, outcome);
	put_off_refresh(leg, outcome->response);
	session->has_spare_codecs = false;
	if (call->holding != session->agreed_stance.holding) {
		call->holding = session->agreed_stance.holding;
		call_announce(call, true, outcome->response->status, text.text);
	} else if (session_needs_offer(session, call_stance(call))) {
		give_up(leg, "the other side refused to begin the stream");
	}
}

static void on_refused(struct leg *leg, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	u16 status = response ? response->status : 408;
	u32 seconds;

	if (outcome->request->body.len)
		leg->session.offer_pending = false;
	if (status == 408 || status == 481) { /* RFC 3261 12.2.1.2 */
		give_up(leg, "the other side no longer answers within the call");
	} else if (status == 491) {
		timer_start(&leg->next_offer, glare_delay_ms(leg->call));
	} else if (status == 500 && sip_header_seconds(response, SIP_H_RETRY_AFTER, &seconds) &&
		   seconds <= MAX_RETRY_AFTER_S) {
		timer_start(&leg->next_offer, MAX(seconds, 1) * MS_PER_S);
	} else if (session_timer_raise(&leg->timer, response) || response->method == SIP_PRACK) {
		leg_review(leg);
	} else {
		abandon_change(leg, outcome);
	}
}

/* For an answer that does not come in a final response. */
static void take_other_answer(struct leg *leg, const struct sip_message *msg)
{
	bool was_holding = leg->session.agreed_stance.holding, was_held = leg->session.held_by_peer;

	if (!leg_take_answer(leg, msg)) {
		give_up(leg, NO_USABLE_ANSWER);
		return;
	}
	announce_hold(leg, was_holding, was_held, 0);
	leg_review(leg);
}

static void on_progress(struct leg *leg, const struct sip_message *response)
{
	if (response->method != SIP_INVITE || response->status == 100 ||
	    !sip_lists(response, SIP_H_REQUIRE, "100rel") || !leg_take_rseq(leg, response))
		return;
	leg_send_prack(leg, response);
	if (has_sdp(response))
		take_other_answer(leg, response);
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	if (!outcome->response || outcome->response->status >= 300)
		on_refused(ctx, outcome);
	else if (outcome->response->status >= 200)
		on_accepted(ctx, outcome);
	else
		on_progress(ctx, outcome->response);
}

/* TS 24.229 5.1.4.1: the callee requires preconditions once it uses them; a caller may. */
static bool requires_preconditions(const struct leg *leg)
{
	return leg->session.qos.in_use && (leg->call->incoming || leg->session.release_5);
}

static int send_request(struct leg *leg, struct buf *draft, bool with_offer, bool owned)
{
	struct sip_client_owner owner = { .cseq = &leg->dialog.local_cseq };
	struct ue *ue = leg->call->ue;
	struct buf offer = { 0 };
	int ret;

	headers_write_call_support(ue, draft);
	if (requires_preconditions(leg))
		buf_puts(draft, HEADER_REQUIRE_PRECONDITION);
	if (with_offer) {
		draft->failed |= session_offer(&leg->session, call_stance(leg->call)) != 0;
		session_write(&leg->session, &offer);
	}
	sip_write_body(draft, SDP_TYPE, buf_str(&offer));
	draft->failed |= offer.failed;
	buf_free(&offer);
	if (owned)
		owner = (struct sip_client_owner){ &leg->client, on_outcome, leg, owner.cseq };
	ret = headers_send(ue, draft, owner);
	if (ret && with_offer)
		leg->session.offer_pending = false;
	return ret;
}

static bool may_offer(const struct leg *leg)
{
	const struct call *call = leg->call;

	return leg->negotiated && !leg->session.offer_pending && !leg->client && !leg->server &&
	       call->state != CALL_ENDING;
}

static bool needs_offer(const struct leg *leg)
{
	return session_needs_offer(&leg->session, call_stance(leg->call));
}

int leg_send_prack(struct leg *leg, const struct sip_message *response)
{
	struct buf draft = { 0 };

	headers_begin_in_dialog(leg->call->ue, &draft, SIP_PRACK, &leg->dialog);
	buf_printf(&draft, "RAck: %u %u INVITE\r\n", leg->rseq, response->cseq);
	return send_request(leg, &draft, may_offer(leg) && needs_offer(leg), !leg->client);
}

static int send_modification(struct leg *leg, enum sip_method method, bool with_offer)
{
	struct ue *ue = leg->call->ue;
	struct buf draft = { 0 };

	if (method == SIP_INVITE)
		leg->rseq = 0;
	headers_begin_in_dialog(ue, &draft, method, &leg->dialog);
	headers_write_call_contact(ue, &draft);
	buf_puts(&draft, HEADERS_ALLOW);
	if (leg->call->confirmed)
		session_timer_write_request(&leg->timer, &draft);
	return send_request(leg, &draft, with_offer, true);
}

/* Before the answer, only UPDATE can carry an offer, and only once our 18x is acknowledged. */
static bool may_offer_early(const struct leg *leg)
{
	const struct call *call = leg->call;

	if (!call->incoming)
		return true;
	return call_is_unanswered(call) && !sip_server_awaits_prack(call->server);
}

static int offer_if_due(struct leg *leg)
{
	const struct call *call = leg->call;

	if (!may_offer(leg) || (call->confirmed && leg != call->leg))
		return 0;
	if (!call->confirmed)
		return needs_offer(leg) && may_offer_early(leg) ?
			       send_modification(leg, SIP_UPDATE, true) :
			       0;
	if (needs_offer(leg))
		return send_modification(leg, call->hold_by_update ? SIP_UPDATE : SIP_INVITE, true);
	if (!leg->refresh_due)
		return 0;
	return leg->peer_takes_update ? send_modification(leg, SIP_UPDATE, false) :
					send_modification(leg, SIP_INVITE, true);
}

static void on_next_offer(struct timer *timer)
{
	struct leg *leg = container_of(timer, struct leg, next_offer);

	if (offer_if_due(leg))
		give_up(leg, "a request within the call cannot be sent");
	else if (leg->call->incoming)
		callee_advance(leg->call);
}

static void on_refresh(struct timer *timer)
{
	struct leg *leg = container_of(timer, struct leg, refresh);

	leg->refresh_due = true;
	leg_review(leg);
}

static void on_expiry(struct timer *timer)
{
	give_up(container_of(timer, struct leg, expiry), "the session was not refreshed in time");
}

static void refuse_offer(const struct leg *leg, struct sip_server *server, unsigned int code,
			 const char *text)
{
	sip_server_reply_with(server, 488, "Warning: %u %s \"%s\"\r\n", code,
			      addr_text(&leg->session.local).text, text);
}

static bool peer_uses_preconditions(const struct leg *leg, const struct sip_message *request)
{
	if (leg->call->ue->config->preconditions == PRECONDITIONS_NO)
		return false;
	if (leg->negotiated)
		return leg->session.qos.in_use;
	return sip_offers_extension(request, "precondition") &&
	       sip_offers_extension(request, "100rel");
}

bool leg_negotiate(struct leg *leg, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct stance stance = call_stance(leg->call);
	enum offer_verdict verdict = OFFER_ACCEPTED;

	if (session_timer_too_short(request)) {
		sip_server_reply_with(server, 422, "Min-SE: %u\r\n", SESSION_MIN_SECONDS);
		return false;
	}
	/* An empty body that claims to be an offer is a malformed one (RFC 3261 18.3). */
	if (sip_content_type_is(request, SDP_TYPE))
		verdict = session_answer(&leg->session, request->body, stance,
					 peer_uses_preconditions(leg, request));
	else if (request->method == SIP_INVITE && session_offer(&leg->session, stance))
		verdict = OFFER_NO_MEMORY;
	switch (verdict) {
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

void leg_respond(struct leg *leg, struct sip_server *server, struct sip_reply reply, bool with_sdp)
{
	const struct sip_message *request = sip_server_request(server);
	struct buf headers = { 0 }, body = { 0 };
	struct ue *ue = leg->call->ue;

	if (request->method != SIP_PRACK) {
		headers_write_call_contact(ue, &headers);
		buf_puts(&headers, HEADERS_ALLOW);
		headers_write_call_support(ue, &headers);
	}
	if (leg->session.qos.in_use && (with_sdp || leg->call->incoming))
		buf_puts(&headers, HEADER_REQUIRE_PRECONDITION);
	if (reply.status >= 200 && (request->method == SIP_INVITE ||
				    (request->method == SIP_UPDATE && leg->call->confirmed))) {
		session_timer_accept(&leg->timer, request, &headers);
		leg_arm_session_timer(leg);
	}
	if (with_sdp)
		session_write(&leg->session, &body);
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
		give_up(leg, "the other side did not acknowledge our answer");
	else
		take_other_answer(leg, ack);
}

static bool is_reinviting(const struct leg *leg)
{
	return leg->client && sip_client_request(leg->client)->method == SIP_INVITE;
}

/* RFC 3261 14.2, RFC 3311 5.2: one offer and one INVITE at a time. Returns 0, 491 or 500. */
static u16 collision(const struct leg *leg, const struct sip_message *request)
{
	const struct call *call = leg->call;
	bool invite = request->method == SIP_INVITE;

	if (invite && (leg->server || call->server))
		return 500;
	if (invite && (!call->confirmed || is_reinviting(leg)))
		return 491;
	if (!invite && !has_sdp(request))
		return 0;
	if (leg->session.offer_pending)
		return 491;
	return leg->negotiated ? 0 : 500;
}

void leg_receive_modification(struct leg *leg, struct sip_server *server)
{
	bool was_holding = leg->session.agreed_stance.holding, was_held = leg->session.held_by_peer;
	const struct sip_message *request = sip_server_request(server);
	u16 refusal = leg->call->state == CALL_ENDING ? 481 : collision(leg, request);

	if (refusal == 500) {
		sip_server_reply_with(server, 500, "Retry-After: %u\r\n",
				      random_between(0, MAX_RETRY_AFTER_S));
	} else if (refusal) {
		sip_server_reply(server, refusal);
	} else if (leg_negotiate(leg, server)) {
		leg_learn(leg, request);
		if (request->method == SIP_INVITE)
			sip_server_own(server, &leg->server, on_reinvite_event, leg);
		leg_respond(leg, server, (struct sip_reply){ .status = 200 },
			    request->method == SIP_INVITE || has_sdp(request));
		announce_hold(leg, was_holding, was_held, 0);
		leg_review(leg);
	}
}

struct leg *leg_new(struct call *call)
{
	struct timers *timers = ue_timers(call->ue);
	struct leg *leg = calloc(1, sizeof(*leg));

	if (!leg)
		return NULL;
	leg->call = call;
	timer_init(&leg->next_offer, timers, on_next_offer);
	timer_init(&leg->refresh, timers, on_refresh);
	timer_init(&leg->expiry, timers, on_expiry);
	list_add_tail(&leg->link, &call->legs);
	return leg;
}

void leg_quiet(struct leg *leg)
{
	sip_client_release(&leg->client);
	sip_server_release(&leg->server);
	timer_stop(&leg->next_offer);
	timer_stop(&leg->refresh);
	timer_stop(&leg->expiry);
}

void leg_free(struct leg *leg)
{
	if (leg->call->leg == leg) {
		leg->call->leg = NULL;
		voice_review(leg->call);
	}
	leg_quiet(leg);
	list_del(&leg->link);
	sip_dialog_clear(&leg->dialog);
	session_clear(&leg->session);
	free(leg);
}
