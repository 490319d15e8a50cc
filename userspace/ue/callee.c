// SPDX-License-Identifier: MIT
/* Calls that we receive (TS 24.229 5.1.4). */
#include <errno.h>

#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"

/* So that no proxy gives up on the call (RFC 3261 13.3.1.1, RFC 3262 3). */
#define PROGRESS_S 60
#define RELIABLE_PROGRESS_S 150

static void on_acked(struct call *call, const struct sip_message *ack)
{
	struct leg *leg = call->leg;
	bool agreed = leg->negotiated || leg_take_answer(leg, ack);

	call->confirmed = true;
	if (call->state == CALL_ENDING) {
		call_send_bye(call);
	} else if (agreed) {
		leg_review(leg);
		call_set_state(call, CALL_ACTIVE, 200);
	} else {
		call_hang_up(call, 0, NO_USABLE_ANSWER);
	}
}

static void on_invite_event(void *ctx, enum sip_server_event event, const struct sip_message *msg)
{
	struct call *call = ctx;

	switch (event) {
	case SIP_SERVER_CANCELLED:
		sip_server_reply(call->server, 487);
		call_end(call, false, 487, "the caller gave up");
		break;
	case SIP_SERVER_NEVER_PRACKED: /* RFC 3262 3 */
		call_hang_up(call, 500, "the caller did not acknowledge a provisional response");
		break;
	case SIP_SERVER_ACKED:
		on_acked(call, msg);
		break;
	case SIP_SERVER_NEVER_ACKED: /* RFC 3261 13.3.1.4 */
		call->fault = "the caller did not acknowledge the answer";
		call_send_bye(call);
		break;
	}
}

/*
 * Our offer must go in the first response that is sure to arrive. An answer stays out of the 180,
 * where the caller would take it for early media and play no ringing tone.
 */
static void respond(struct call *call, u16 status)
{
	struct leg *leg = call->leg;
	bool with_sdp = !leg->negotiated &&
			(status != 180 || (call->reliable && leg->session.offer_pending));

	leg_respond(leg, call->server,
		    (struct sip_reply){ .status = status,
					.reliable = call->reliable && status < 200 },
		    with_sdp);
	leg->negotiated |= with_sdp && !leg->session.offer_pending;
	if (status < 200)
		timer_start(&call->progress,
			    (call->reliable ? RELIABLE_PROGRESS_S : PROGRESS_S) * MS_PER_S);
	else
		timer_stop(&call->progress);
}

static bool preconditions_met(const struct call *call)
{
	const struct qos *qos = &call->leg->session.qos;

	return !qos->in_use || (call_stance(call).ready && qos_remote_met(qos));
}

static void alert(struct call *call)
{
	call->alerted = true;
	respond(call, 180);
	ue_log(INFO, call->ue, "call %u from %s is ringing", call->id, call->remote);
	call_set_state(call, CALL_RINGING, 0);
}

static bool can_respond(const struct call *call)
{
	return call_is_unanswered(call) && !sip_server_awaits_prack(call->server);
}

void callee_on_progress_due(struct timer *timer)
{
	struct call *call = container_of(timer, struct call, progress);

	if (can_respond(call))
		respond(call, call->alerted ? 180 : 183);
	else
		timer_start(timer, PROGRESS_S * MS_PER_S);
}

/* Our resources may have come while the call rang, and the answer has not left yet. */
static void refresh_answer(struct call *call)
{
	const struct sip_message *invite = sip_server_request(call->server);
	struct session *session = &call->leg->session;

	if (!call->leg->negotiated && !session->offer_pending)
		session_answer(session, invite->body, call_stance(call), session->qos.in_use);
}

static void answer_if_due(struct call *call)
{
	if (!can_respond(call) || call->state != CALL_ANSWERING)
		return;
	refresh_answer(call);
	timer_stop(&call->ring);
	respond(call, 200);
	voice_review(call);
}

/* A user can try again with another file, so the call rings on for them. */
void callee_sound_ready(struct call *call, const struct error *failure)
{
	if (!failure) {
		call_set_state(call, CALL_ANSWERING, 0);
		answer_if_due(call);
	} else if (call->ue->config->auto_answer) {
		call_hang_up(call, 500, failure->text);
	} else {
		call_announce(call, true, 0, failure->text);
	}
}

static int pick_up(struct call *call, const struct sound_spec *sound, struct error *err)
{
	int ret = voice_set_sound(call, sound, err);

	if (!ret && stream_is_ready(call->stream))
		callee_sound_ready(call, NULL);
	return ret;
}

void callee_advance(struct call *call)
{
	struct error err;

	if (!can_respond(call) || call->alerted || !preconditions_met(call)) {
		answer_if_due(call);
		return;
	}
	alert(call);
	if (call->ue->config->auto_answer && pick_up(call, NULL, &err))
		callee_sound_ready(call, &err);
}

static void begin(struct call *call, struct sip_server *server)
{
	const struct sip_message *invite = sip_server_request(server);
	u32 seconds;

	call->ue->env->counters.calls_received++;
	leg_learn(call->leg, invite);
	sip_server_own(server, &call->server, on_invite_event, call);
	call->expires = sip_header_seconds(invite, SIP_H_EXPIRES, &seconds) &&
			seconds < RING_TIMEOUT_S;
	if (call->expires)
		timer_start(&call->ring, seconds * MS_PER_S);
	call->reliable = !preconditions_met(call) || sip_lists(invite, SIP_H_REQUIRE, "100rel") ||
			 (call->ue->config->reliable_ringing &&
			  sip_lists(invite, SIP_H_SUPPORTED, "100rel"));
	if (!preconditions_met(call)) {
		respond(call, 183);
		call_set_state(call, CALL_CALLING, 0);
	}
	callee_advance(call);
}

static u16 prepare(struct call *call, struct sip_server *server)
{
	int ret;

	call->leg = leg_new(call);
	if (!call->leg || voice_open(call, &call->leg->session))
		return 500;
	ret = sip_dialog_from_request(&call->leg->dialog, sip_server_request(server),
				      sip_server_tag(server));
	if (ret == -ENOMEM)
		return 500;
	return ret ? 400 : 0;
}

u16 callee_refusal(const struct ue *ue)
{
	if (ue->registration.leaving)
		return 480;
	return calls_busy(ue) ? 486 : 0;
}

void callee_receive_invite(struct ue *ue, struct sip_server *server)
{
	u16 refusal = callee_refusal(ue);
	struct call *call;

	if (refusal) {
		sip_server_reply(server, refusal);
		return;
	}
	call = call_new(ue, headers_sender(sip_server_request(server)), true);
	refusal = call ? prepare(call, server) : 500;
	if (refusal)
		sip_server_reply(server, refusal);
	if (!refusal && leg_negotiate(call->leg, server))
		begin(call, server);
	else if (call)
		call_free(call);
}

/* RFC 3262 5: a PRACK may answer our offer, or bring a new one. */
void callee_receive_prack(struct leg *leg, struct sip_server *server)
{
	const struct sip_message *prack = sip_server_request(server);
	struct call *call = leg->call;
	bool answers = !leg->negotiated && leg->session.offer_pending;

	if (!call->server || !sip_server_take_prack(call->server, prack)) {
		sip_server_reply(server, 481);
		return;
	}
	if (!leg->negotiated || !prack->body.len)
		leg_respond(leg, server, (struct sip_reply){ .status = 200 }, false);
	else if (leg->session.offer_pending)
		sip_server_reply(server, 491);
	else if (leg_negotiate(leg, server))
		leg_respond(leg, server, (struct sip_reply){ .status = 200 }, true);
	if (answers && !leg_take_answer(leg, prack))
		call_hang_up(call, 488, NO_USABLE_ANSWER);
	else
		leg_review(leg);
}

static bool is_ringing(const struct call *call)
{
	return call->incoming && call->state == CALL_RINGING;
}

int ue_answer(struct ue *ue, u32 *id, const struct sound_spec *sound, struct error *err)
{
	struct call *call;
	int ret = call_choose(ue, id, is_ringing, "ringing call", &call, err);

	if (ret)
		return ret;
	if (!stream_is_ready(call->stream))
		return error_set(err, EBUSY, "call %u is already being answered", call->id);
	return pick_up(call, sound, err);
}
