// SPDX-License-Identifier: MIT
/* The peer's first INVITE: preconditions, ringing and the answer (RFC 3261 13.3, RFC 3312). */
#include <errno.h>

#include "sip/session/leg.h"

/* So that no proxy gives up on the call (RFC 3261 13.3.1.1, RFC 3262 3). */
#define PROGRESS_S 60
#define RELIABLE_PROGRESS_S 150

static void confirm(struct sip_session *session)
{
	session->state = SIP_SESSION_CONFIRMED;
	leg_review(session->leg, 0);
	session->events->confirmed(session->ctx, 200);
}

void accept_note_reinvite(struct sip_session *session)
{
	if (session->state != SIP_SESSION_ACCEPTED ||
	    !negotiator_has_session(&session->leg->negotiator))
		return;
	sip_server_release(&session->server);
	session->leg->state = LEG_ESTABLISHED;
	confirm(session);
}

static void on_acked(struct sip_session *session, const struct sip_message *ack)
{
	struct leg *leg = session->leg;

	leg->state = LEG_ESTABLISHED;
	if (session->state == SIP_SESSION_CLOSING) {
		session_send_bye(session);
	} else if (negotiator_has_session(&leg->negotiator) || leg_take_answer(leg, ack)) {
		confirm(session);
	} else {
		session->fault = NO_USABLE_ANSWER;
		session_send_bye(session);
	}
}

static void on_invite_event(void *ctx, enum sip_server_event event, const struct sip_message *msg)
{
	struct sip_session *session = ctx;

	switch (event) {
	case SIP_SERVER_CANCELLED:
		sip_server_reply(session->server, 487);
		session_end(session, false, 487, "the caller gave up");
		break;
	case SIP_SERVER_NEVER_PRACKED: /* RFC 3262 3 */
		sip_session_close(session, 500,
				  "the caller did not acknowledge a provisional response");
		break;
	case SIP_SERVER_ACKED:
		on_acked(session, msg);
		break;
	case SIP_SERVER_NEVER_ACKED: /* RFC 3261 13.3.1.4 */
		session->fault = "the caller did not acknowledge the answer";
		session_send_bye(session);
		break;
	}
}

/*
 * Our offer must go in the first response that is sure to arrive. An answer stays out of the 180,
 * where the caller would take it for early media and play no ringing tone.
 */
static void respond(struct sip_session *session, u16 status)
{
	struct negotiator *negotiator = &session->leg->negotiator;
	bool answers = negotiator->state == NEGOTIATOR_FIRST_OFFER_RECEIVED && status != 180;
	bool offers = negotiator->state == NEGOTIATOR_FIRST_OFFER_SENT &&
		      (status != 180 || session->reliable);

	respond_send(session->leg, session->server,
		     (struct sip_reply){ .status = status,
					 .reliable = session->reliable && status < 200 },
		     answers || offers);
	if (answers && (session->reliable || status >= 200))
		negotiator_commit(negotiator);
	if (status < 200)
		timer_start(&session->progress,
			    (session->reliable ? RELIABLE_PROGRESS_S : PROGRESS_S) * MS_PER_S);
}

static void on_progress_due(struct timer *timer)
{
	struct sip_session *session = container_of(timer, struct sip_session, progress);

	if (sip_server_awaits_prack(session->server))
		timer_start(timer, PROGRESS_S * MS_PER_S);
	else
		respond(session, session->state == SIP_SESSION_RESERVING || session->early_media ?
					 183 :
					 180);
}

/* RFC 3261 13.3.1 */
static void on_expired(struct timer *timer)
{
	sip_session_close(container_of(timer, struct sip_session, expires), 487,
			  "the invitation has expired");
}

static bool preconditions_met(const struct sip_session *session)
{
	const struct qos *qos = &session->leg->negotiator.agreed.qos;

	return !qos->in_use || (session->local.ready && qos_remote_met(qos));
}

/* Our resources may have come while the call rang, or a preference. What has left must stand. */
static void renew_answer(struct sip_session *session)
{
	struct negotiator *negotiator = &session->leg->negotiator;

	if (negotiator->state == NEGOTIATOR_FIRST_OFFER_RECEIVED &&
	    session->early_media != EARLY_MEDIA_FLOWING)
		negotiator_answer(negotiator,
				  sip_body(sip_server_request(session->server), SDP_TYPE),
				  session->local, negotiator->agreed.qos.in_use);
}

static void send_early_media(struct sip_session *session)
{
	renew_answer(session);
	session->early_media = EARLY_MEDIA_FLOWING;
	respond(session, 183);
	leg_review(session->leg, 0);
}

static void send_answer(struct sip_session *session)
{
	struct leg *leg = session->leg;

	renew_answer(session);
	timer_stop(&session->progress);
	timer_stop(&session->expires);
	session->state = SIP_SESSION_ACCEPTED;
	leg->state = LEG_MORATORIUM;
	respond(session, 200);
	leg_review(leg, 0);
}

static void advance(struct sip_session *session)
{
	if (!session->server || sip_server_awaits_prack(session->server))
		return;
	if (session->state == SIP_SESSION_ACCEPTING) {
		send_answer(session);
	} else if (session->early_media == EARLY_MEDIA_DUE) {
		send_early_media(session);
	} else if (session->state == SIP_SESSION_RESERVING && preconditions_met(session)) {
		session->state = SIP_SESSION_OFFERED;
		session->events->reserved(session->ctx);
	}
}

static void on_advance(struct timer *timer)
{
	advance(container_of(timer, struct sip_session, advance));
}

void sip_session_ring(struct sip_session *session)
{
	session->state = SIP_SESSION_RINGING;
	respond(session, 180);
}

void sip_session_prefer(struct sip_session *session, enum codec_id codec)
{
	session->leg->negotiator.preferred = codec;
}

void sip_session_send_early_media(struct sip_session *session)
{
	if (session->early_media || !session->leg->negotiator.agreed.number)
		return;
	session->early_media = EARLY_MEDIA_DUE;
	advance(session);
}

void sip_session_refuse(struct sip_session *session, u16 status, const struct buf *headers)
{
	sip_server_send(session->server,
			&(struct sip_reply){ .status = status, .headers = headers });
	session_end(session, false, status, "refused");
}

void sip_session_accept(struct sip_session *session)
{
	session->state = SIP_SESSION_ACCEPTING;
	advance(session);
}

static u16 make_dialog(struct sip_session *session, struct sip_server *server)
{
	int ret;

	session->leg = leg_new(session);
	if (!session->leg)
		return 500;
	modify_init(session->leg);
	ret = sip_dialog_from_request(&session->leg->dialog, sip_server_request(server),
				      sip_server_tag(server));
	if (ret == -ENOMEM)
		return 500;
	return ret ? 400 : 0;
}

static void begin(struct sip_session *session, struct sip_server *server)
{
	const struct sip_message *invite = sip_server_request(server);
	bool met = preconditions_met(session);
	u32 seconds;

	leg_learn(session->leg, invite);
	sip_server_own(server, &session->server, on_invite_event, session);
	timer_init(&session->advance, session_timers(session), on_advance);
	timer_init(&session->progress, session_timers(session), on_progress_due);
	timer_init(&session->expires, session_timers(session), on_expired);
	if (sip_header_seconds(invite, SIP_H_EXPIRES, &seconds))
		timer_start(&session->expires, seconds * MS_PER_S);
	session->reliable = !met || sip_lists(invite, SIP_H_REQUIRE, "100rel") ||
			    (session->reliable && sip_lists(invite, SIP_H_SUPPORTED, "100rel"));
	session->state = met ? SIP_SESSION_OFFERED : SIP_SESSION_RESERVING;
	if (!met)
		respond(session, 183);
}

bool sip_session_receive(struct sip_session *session, struct sip_server *server)
{
	u16 refusal = make_dialog(session, server);

	session->role = SESSION_CALLEE;
	if (refusal)
		sip_server_reply(server, refusal);
	if (refusal || !respond_negotiate(session->leg, server))
		return false;
	begin(session, server);
	return true;
}

/* RFC 3262 5: a PRACK may answer our offer, or bring a new one. */
void accept_receive_prack(struct leg *leg, struct sip_server *server)
{
	const struct sip_message *prack = sip_server_request(server);
	enum negotiator_state state = leg->negotiator.state;
	struct sip_session *session = leg->session;

	if (!session->server || !sip_server_take_prack(session->server, prack)) {
		sip_server_reply(server, 481);
		return;
	}
	if (!negotiator_has_session(&leg->negotiator) || !has_sdp(prack))
		respond_send(leg, server, (struct sip_reply){ .status = 200 }, false);
	else if (state == NEGOTIATOR_OFFER_SENT)
		sip_server_reply(server, 491);
	else if (respond_negotiate(leg, server))
		respond_send(leg, server, (struct sip_reply){ .status = 200 }, true);
	if (state == NEGOTIATOR_FIRST_OFFER_SENT && !leg_take_answer(leg, prack))
		sip_session_close(session, 488, NO_USABLE_ANSWER);
	else
		leg_review(leg, 0);
}
