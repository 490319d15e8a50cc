// SPDX-License-Identifier: MIT
/* Calls that we receive (TS 24.229 5.1.4). */
#include <errno.h>

#include "sip/diversion.h"
#include "ue/call/service.h"
#include "ue/common/headers.h"

static bool answers_by_itself(const struct call *call)
{
	return call_ua(call)->config->auto_answer && !call->info.waiting;
}

/* The 200 waits for the call's files and device. After a failure, a user can try another file. */
static void on_sound_ready(void *ctx, const struct error *failure)
{
	struct call *call = ctx;
	struct error err;
	int ret = failure ? 0 : waiting_make_room(call, on_sound_ready, &err);

	if (ret == -EINPROGRESS)
		return;
	if (ret)
		failure = &err;
	if (!failure) {
		call_set_state(call, CALL_ANSWERING, 0);
		sip_session_accept(call->session);
	} else if (answers_by_itself(call)) {
		call_hang_up(call, 500, failure->text);
	} else {
		call_announce(call, true, 0, failure->text);
	}
}

int callee_send_early_media(struct call *call, const struct sound_spec *sound, struct error *err)
{
	int ret = voice_set_sound(call, sound, err);

	if (!ret)
		sip_session_send_early_media(call->session);
	return ret;
}

int callee_answer(struct call *call, const struct sound_spec *sound, struct error *err)
{
	int ret;

	if (!stream_is_ready(call->stream) || call_is_busy(call))
		return error_set(err, EBUSY, "call %u is already being answered", call->info.id);
	ret = call->has_sound ? 0 : voice_set_sound(call, sound, err);
	if (!ret && stream_is_ready(call->stream))
		on_sound_ready(call, NULL);
	return ret;
}

/* TS 24.615 4.5.5.3 */
static bool must_wait(const struct call *call)
{
	list_for_each_entry(const struct call, other, &call->calls->all, link)
		if (other->info.state == CALL_ACTIVE)
			return call_ua(call)->config->call_waiting;
	return false;
}

static void alert(void *ctx)
{
	struct call *call = ctx;
	struct error err;
	int ret;

	call->info.waiting = must_wait(call);
	if (call->info.waiting)
		sip_session_set_alert_info(call->session, CALL_WAITING_URN);
	sip_session_ring(call->session);
	ua_log(INFO, call_ua(call), "call %u from %s is ringing", call->info.id, call->info.remote);
	call->info.codec = sip_session_codec(call->session);
	call_set_state(call, CALL_RINGING, 0);
	ret = answers_by_itself(call) ? callee_answer(call, NULL, &err) : 0;
	if (ret)
		call_hang_up(call, ret == -EBUSY ? 503 : 500, err.text);
}

static void on_ended(void *call, const struct sip_session_end *end)
{
	if (!replacement_outlives(call))
		call_end(call, end->failed, end->status, end->reason);
}

u16 calls_refusal(const struct calls *calls)
{
	if (registration_state(calls->registration) == UE_DEREGISTERING)
		return 480;
	return calls_are_at_limit(calls) ? 486 : 0;
}

static bool take_name(struct call *call, const struct sip_message *invite)
{
	struct buf name = { 0 };
	bool taken;

	headers_sender_name(invite, &name);
	if (name.len)
		call->info.name = str_dup(buf_str(&name));
	taken = !name.failed && (!name.len || call->info.name);
	buf_free(&name);
	return taken;
}

static bool take_diversion(struct call *call, const struct sip_message *invite)
{
	struct buf from = { 0 };
	bool taken;

	call->info.diversion_reason = sip_find_diversion(invite, &from);
	if (from.len)
		call->info.diverted_from = str_dup(buf_str(&from));
	taken = !from.failed && (!from.len || call->info.diverted_from);
	buf_free(&from);
	return taken;
}

/* Returns false once it has refused the INVITE. */
static bool take_invite(struct call *call, struct sip_server *server)
{
	static const struct stream_ops ops = { VOICE_STREAM_OPS, .ready = on_sound_ready };
	static const struct sip_session_events events = { CALL_SESSION_EVENTS, .reserved = alert,
							  .ended = on_ended };
	int ret = -ENOMEM;

	call->info.called =
		str_dup(identities_called(&call_ua(call)->identities, sip_server_request(server)));
	if (call->info.called && take_name(call, sip_server_request(server)) &&
	    take_diversion(call, sip_server_request(server)))
		ret = voice_open(call, &ops, &events);
	if (!ret)
		return sip_session_receive(call->session, server);
	if (ret == -EBUSY)
		sip_server_reply_with(server, 503,
				      "Warning: 399 - \"The media workers are full\"\r\n");
	else
		sip_server_reply(server, 500);
	return false;
}

static void receive_new_call(struct calls *calls, struct sip_server *server)
{
	u16 refusal = calls_refusal(calls);
	struct call *call =
		refusal ? NULL : call_new(calls, headers_sender(sip_server_request(server)), true);

	if (!call) {
		sip_server_reply(server, refusal ? refusal : 500);
		return;
	}
	if (!take_invite(call, server)) {
		call_free(call);
		return;
	}
	calls->ua->env->counters.calls_received++;
	if (sip_session_state(call->session) == SIP_SESSION_RESERVING)
		call_set_state(call, CALL_CALLING, 0);
	else
		alert(call);
}

void calls_receive_invite(struct calls *calls, struct sip_server *server)
{
	if (calls->ua->config->accept_transfer != ACCEPT_TRANSFER_NO &&
	    sip_header(sip_server_request(server), SIP_H_REPLACES).p)
		replacement_receive_invite(calls, server);
	else
		receive_new_call(calls, server);
}
