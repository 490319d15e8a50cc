// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"

const char *const call_state_names[] = {
	[CALL_CALLING] = "calling", [CALL_RINGING] = "ringing", [CALL_ANSWERING] = "answering",
	[CALL_ACTIVE] = "active",   [CALL_ENDING] = "ending",	[CALL_ENDED] = "ended",
};

static struct call_info info_of(const struct call *call)
{
	const struct session *session = call->confirmed ? &call->leg->session : NULL;

	return (struct call_info){
		.id = call->id,
		.incoming = call->incoming,
		.emergency = call->emergency,
		.state = call->state,
		.remote = call->remote,
		.stream = call->stream,
		.holding = session && session->agreed_stance.holding,
		.held = session && session->held_by_peer,
	};
}

void ue_each_call(const struct ue *ue, void (*fn)(void *ctx, const struct call_info *), void *ctx)
{
	list_for_each_entry(const struct call, call, &ue->calls, link) {
		struct call_info info = info_of(call);

		fn(ctx, &info);
	}
}

bool calls_busy(const struct ue *ue)
{
	u32 count = 0;

	list_for_each_entry(const struct call, call, &ue->calls, link)
		count += call->state != CALL_ENDING;
	return count >= ue->config->max_calls;
}

void call_announce(struct call *call, bool failed, u16 status, const char *reason)
{
	ue_emit(call->ue, &(struct ue_event){ .type = UE_EVENT_CALL,
					      .call = info_of(call),
					      .failed = failed,
					      .status = status,
					      .reason = reason });
}

void call_set_state(struct call *call, enum call_state state, u16 status)
{
	if (state >= CALL_ACTIVE)
		timer_stop(&call->ring);
	if (state == CALL_ACTIVE)
		ue_log(INFO, call->ue, "call %u with %s is active", call->id, call->remote);
	call->state = state;
	voice_review(call);
	call_announce(call, false, status, NULL);
}

struct stance call_stance(const struct call *call)
{
	return (struct stance){ .ready = access_media_ready(call->ue->access),
				.holding = call->holding };
}

void calls_media_changed(struct ue *ue)
{
	list_for_each_entry(struct call, call, &ue->calls, link)
		list_for_each_entry(struct leg, leg, &call->legs, link)
			leg_review(leg);
}

void call_free(struct call *call)
{
	list_del(&call->link);
	voice_close(call);
	timer_stop(&call->ring);
	timer_stop(&call->progress);
	sip_client_release(&call->client);
	sip_server_release(&call->server);
	list_for_each_entry_safe(struct leg, leg, &call->legs, link)
		leg_free(leg);
	session_clear(&call->first_offer);
	free(call->remote);
	free(call);
}

void call_end(struct call *call, bool failed, u16 status, const char *reason)
{
	struct ue *ue = call->ue;

	ue_log(INFO, ue, "call %u with %s has ended: %s", call->id, call->remote, reason);
	call->state = CALL_ENDED;
	call_announce(call, failed, status, reason);
	call_free(call);
	registration_call_ended(ue);
}

bool call_is_unanswered(const struct call *call)
{
	return call->server && !sip_server_is_answered(call->server);
}

/* An emergency call does not rest on the registration, and nothing but its user ends it. */
void calls_drop(struct ue *ue, const char *why)
{
	list_for_each_entry_safe(struct call, call, &ue->calls, link) {
		if (call->emergency)
			continue;
		sip_client_abort(&call->client);
		if (call->server)
			sip_server_discard(call->server);
		call_end(call, true, 0, why);
	}
}

/* RFC 3261 15.1.1: the call is over whatever the answer, and 481 only says so too. */
static void on_bye_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 0;
	struct call *call = ctx;
	struct error text;

	if (status && status < 200)
		return;
	describe_outcome(&text, outcome);
	if (call->fault)
		call_end(call, true, 0, call->fault);
	else if (status && (status < 300 || status == 481))
		call_end(call, false, status, "hung up");
	else
		call_end(call, true, status, text.text);
}

int call_start_bye(struct ue *ue, struct sip_dialog *dialog, struct sip_client_owner owner)
{
	struct buf draft = { 0 };

	headers_begin_in_dialog(ue, &draft, SIP_BYE, dialog);
	sip_write_no_body(&draft);
	return headers_send(ue, &draft, owner);
}

void call_send_bye(struct call *call)
{
	struct sip_dialog *dialog = &call->leg->dialog;
	struct error text;
	int ret;

	leg_quiet(call->leg);
	ret = call_start_bye(call->ue, dialog,
			     (struct sip_client_owner){ &call->client, on_bye_outcome, call,
							&dialog->local_cseq });
	if (ret) {
		error_format(&text, "cannot send BYE: %s", strerror(-ret));
		call_end(call, true, 0, text.text);
	} else if (call->state != CALL_ENDING) {
		call_set_state(call, CALL_ENDING, 0);
	}
}

void call_hang_up(struct call *call, u16 refusal, const char *fault)
{
	if (call->state == CALL_ENDING)
		return;
	call->fault = fault;
	if (call_is_unanswered(call)) {
		sip_server_reply(call->server, refusal);
		call_end(call, fault, refusal, fault ? fault : "refused");
	} else if (call->confirmed) {
		call_send_bye(call);
	} else if (!call->incoming && !call->emergency && !call->invites) {
		call_end(call, fault, 0, fault ? fault : "cancelled");
	} else {
		/* RFC 3261 15: a callee's BYE waits for the ACK, and a caller's for a 2xx. */
		if (call->emergency)
			access_hang_up_emergency(call->ue->access);
		else if (!call->incoming)
			sip_client_cancel(call->client);
		call_set_state(call, CALL_ENDING, 0);
	}
}

static void on_rung_out(struct timer *timer)
{
	struct call *call = container_of(timer, struct call, ring);

	if (call->expires) /* RFC 3261 13.3.1 */
		call_hang_up(call, 487, "the invitation has expired");
	else if (call->incoming && !call->alerted)
		call_hang_up(call, 580, "its resources were not reserved in time");
	else
		call_hang_up(call, 480, "nobody answered");
}

void calls_hang_up(struct ue *ue)
{
	list_for_each_entry_safe(struct call, call, &ue->calls, link)
		if (!call->emergency)
			call_hang_up(call, 480, NULL);
}

struct call *call_new(struct ue *ue, struct str remote, bool incoming)
{
	struct call *call = calloc(1, sizeof(*call));

	if (call)
		call->remote = str_dup(remote);
	if (!call || !call->remote) {
		free(call);
		return NULL;
	}
	call->ue = ue;
	call->id = ++ue->env->last_id;
	call->incoming = incoming;
	list_init(&call->legs);
	list_add_tail(&call->link, &ue->calls);
	timer_init(&call->ring, ue_timers(ue), on_rung_out);
	timer_init(&call->progress, ue_timers(ue), callee_on_progress_due);
	timer_start(&call->ring, RING_TIMEOUT_S * MS_PER_S);
	return call;
}

struct leg *calls_find_leg(struct ue *ue, const struct sip_message *request)
{
	list_for_each_entry(struct call, call, &ue->calls, link)
		list_for_each_entry(struct leg, leg, &call->legs, link)
			if (sip_dialog_matches(&leg->dialog, request) &&
			    (!call->confirmed || leg == call->leg))
				return leg;
	return NULL;
}

/* RFC 3261 15: a callee may not end an early dialog with BYE, and the other forks go on. */
void call_receive_bye(struct leg *leg, struct sip_server *server)
{
	struct call *call = leg->call;

	sip_server_reply(server, 200);
	if (!call->incoming && !call->confirmed) {
		leg_free(leg);
		return;
	}
	if (call_is_unanswered(call))
		sip_server_reply(call->server, 487);
	call_end(call, false, 0, "the other side hung up");
}

/* A call that is ending is chosen only if there is no other. */
int call_choose(struct ue *ue, u32 *id, bool (*fits)(const struct call *), const char *kind,
		struct call **chosen, struct error *err)
{
	unsigned int live = 0;

	*chosen = NULL;
	list_for_each_entry(struct call, call, &ue->calls, link) {
		if ((*id && call->id != *id) || (fits && !fits(call)))
			continue;
		live += call->state != CALL_ENDING;
		if (!*chosen || call->state != CALL_ENDING)
			*chosen = call;
	}
	if (!*chosen && *id)
		return error_set(err, ENOENT, "%s has no %s with the number %u", ue_name(ue), kind,
				 *id);
	if (!*chosen)
		return error_set(err, ENOENT, "%s has no %s", ue_name(ue), kind);
	if (live > 1)
		return error_set(err, EINVAL, "%s has more than one %s; name one with --call",
				 ue_name(ue), kind);
	*id = (*chosen)->id;
	return 0;
}

int ue_hangup(struct ue *ue, u32 *id, u16 status, struct error *err)
{
	struct call *call;
	int ret = call_choose(ue, id, NULL, "call", &call, err);

	if (!ret)
		call_hang_up(call, status ? status : 486, NULL);
	return ret;
}

static bool can_be_held(const struct call *call)
{
	return call->state == CALL_ACTIVE && !call->emergency && !call->holding;
}

static bool can_be_resumed(const struct call *call)
{
	return call->state == CALL_ACTIVE && call->holding;
}

int ue_hold(struct ue *ue, u32 *id, bool hold, bool by_update, struct error *err)
{
	struct call *call;
	int ret = hold ? call_choose(ue, id, can_be_held, "active call to hold", &call, err) :
			 call_choose(ue, id, can_be_resumed, "call on hold", &call, err);

	if (ret)
		return ret;
	if (call->holding != call->leg->session.agreed_stance.holding)
		return error_set(err, EBUSY,
				 "call %u is still being held or resumed; wait for that", call->id);
	call->holding = hold;
	call->hold_by_update = by_update;
	leg_review(call->leg);
	return 0;
}
