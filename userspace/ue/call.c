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
	return (struct call_info){ call->id, call->incoming, call->state, call->remote };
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

static void announce(struct call *call, bool failed, u16 status, const char *reason)
{
	ue_emit(call->ue, &(struct ue_event){ .type = UE_EVENT_CALL,
					      .call = info_of(call),
					      .failed = failed,
					      .status = status,
					      .reason = reason });
}

void call_set_state(struct call *call, enum call_state state, u16 status)
{
	if (state > CALL_RINGING)
		timer_stop(&call->ring);
	if (state == CALL_ACTIVE)
		ue_log(INFO, call->ue, "call %u with %s is active", call->id, call->remote);
	call->state = state;
	announce(call, false, status, NULL);
}

void call_free(struct call *call)
{
	list_del(&call->link);
	timer_stop(&call->ring);
	sip_client_release(&call->client);
	sip_server_release(&call->server);
	sip_dialog_clear(&call->dialog);
	session_close(&call->session);
	free(call->remote);
	free(call);
}

void call_end(struct call *call, bool failed, u16 status, const char *reason)
{
	struct ue *ue = call->ue;

	ue_log(INFO, ue, "call %u with %s has ended: %s", call->id, call->remote, reason);
	call->state = CALL_ENDED;
	announce(call, failed, status, reason);
	call_free(call);
	registration_call_ended(ue);
}

static bool is_unanswered(const struct call *call)
{
	return call->incoming && call->state == CALL_RINGING;
}

void calls_drop(struct ue *ue, const char *why)
{
	list_for_each_entry_safe(struct call, call, &ue->calls, link) {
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

void call_send_bye(struct call *call, const char *fault)
{
	int ret = call_start_bye(call->ue, &call->dialog,
				 (struct sip_client_owner){ &call->client, on_bye_outcome, call,
							    NULL });
	struct error text;

	if (fault)
		call->fault = fault;
	if (ret) {
		error_format(&text, "cannot send BYE: %s", strerror(-ret));
		call_end(call, true, 0, text.text);
	} else if (call->state != CALL_ENDING) {
		call_set_state(call, CALL_ENDING, 0);
	}
}

static void hang_up(struct call *call, u16 refusal)
{
	if (call->state == CALL_ENDING)
		return;
	if (is_unanswered(call)) {
		sip_server_reply(call->server, refusal);
		call_end(call, false, refusal, call->fault ? call->fault : "refused");
	} else if (call->state == CALL_ACTIVE) {
		sip_server_release(&call->server);
		call_send_bye(call, NULL);
	} else {
		/* RFC 3261 15: a callee's BYE waits for the ACK, and a caller's for a 2xx. */
		if (!call->incoming)
			sip_client_cancel(call->client);
		call_set_state(call, CALL_ENDING, 0);
	}
}

static void on_rung_out(struct timer *timer)
{
	struct call *call = container_of(timer, struct call, ring);

	call->fault = "nobody answered";
	hang_up(call, 480);
}

void calls_hang_up(struct ue *ue)
{
	list_for_each_entry_safe(struct call, call, &ue->calls, link)
		hang_up(call, 480);
}

int call_new(struct ue *ue, struct str remote, bool incoming, struct call **out)
{
	struct call *call = calloc(1, sizeof(*call));
	int ret;

	if (!call)
		return -ENOMEM;
	call->ue = ue;
	call->id = ++ue->env->last_id;
	call->incoming = incoming;
	call->remote = str_dup(remote);
	list_add_tail(&call->link, &ue->calls);
	timer_init(&call->ring, ue_timers(ue), on_rung_out);
	timer_start(&call->ring, RING_TIMEOUT_S * MS_PER_S);
	ret = call->remote ? session_open(&call->session, &security_current(ue)->local) : -ENOMEM;
	if (ret)
		call_free(call);
	else
		*out = call;
	return ret;
}

struct call *call_find_dialog(struct ue *ue, const struct sip_message *request)
{
	list_for_each_entry(struct call, call, &ue->calls, link)
		if (sip_dialog_matches(&call->dialog, request))
			return call;
	return NULL;
}

void call_receive_bye(struct call *call, struct sip_server *server)
{
	sip_server_reply(server, 200);
	if (is_unanswered(call)) /* RFC 3261 15.1.2 */
		sip_server_reply(call->server, 487);
	call_end(call, false, 0, "the other side hung up");
}

/* A call that is ending is chosen only if there is no other. */
int call_choose(struct ue *ue, u32 *id, bool ringing_only, struct call **chosen, struct error *err)
{
	const char *kind = ringing_only ? "ringing call" : "call";
	unsigned int live = 0;

	*chosen = NULL;
	list_for_each_entry(struct call, call, &ue->calls, link) {
		if ((*id && call->id != *id) || (ringing_only && !is_unanswered(call)))
			continue;
		live += call->state != CALL_ENDING;
		if (!*chosen || call->state != CALL_ENDING)
			*chosen = call;
	}
	if (!*chosen && *id)
		return error_set(err, ENOENT, "%s has no %s %u", ue_name(ue), kind, *id);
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
	int ret = call_choose(ue, id, false, &call, err);

	if (!ret)
		hang_up(call, status ? status : 486);
	return ret;
}
