// SPDX-License-Identifier: MIT
/* Calls that we place (TS 24.229 5.1.3). */
#include <errno.h>

#include "sip/cause.h"
#include "ue/call/service.h"
#include "ue/common/ims_xml.h"

static void write_invite(void *ctx, struct buf *out, const struct sip_message *previous)
{
	struct call *call = ctx;

	call_write_invite(call, call->info.remote, out, previous);
}

/* TS 24.615 4.5.5.1. A 180 that is the first tells of it along with the ringing. */
static void on_alert_info(void *ctx, const struct sip_message *response)
{
	struct call *call = ctx;

	if (call->info.waiting || call->info.state > CALL_RINGING ||
	    !waiting_is_indicated(response))
		return;
	call->info.waiting = true;
	if (response->status != 180 || call->info.state == CALL_RINGING)
		call_announce(call, false, response->status, NULL);
}

static void on_progress(void *ctx, u16 status)
{
	struct call *call = ctx;

	if (status == 180 && call->info.state == CALL_CALLING)
		call_set_state(call, CALL_RINGING, status);
}

/* A trunk could not carry the CS domain's sound, and neither a test nor a factory is an emergency. */
static bool may_be_emergency(const struct call *call)
{
	return !call->bridged && !call->is_test && !call->info.conference;
}

static void on_ended(void *ctx, const struct sip_session_end *end)
{
	struct call *call = ctx;
	struct error err;

	if (replacement_outlives(call))
		return;
	if (end->refusal)
		call->info.q850_cause = sip_q850_cause(end->refusal);
	if (end->refusal && end->refusal->status == 380 && may_be_emergency(call) &&
	    ims_xml_alternative_service(end->refusal) == ALTERNATIVE_EMERGENCY)
		emergency_dial(call, &err);
	else
		call_end(call, end->failed, end->status, end->reason);
}

static void on_other_source(void *ctx, const struct addr *source)
{
	struct call *call = ctx;

	sip_session_follow_fork(call->session, source);
}

static void on_sound_ready(void *call, const struct error *failure);

static int invite(struct call *call, struct error *err)
{
	int ret = registration_require(call->calls->registration, err);

	if (!ret)
		ret = waiting_make_room(call, on_sound_ready, err);
	if (ret)
		return ret == -EINPROGRESS ? 0 : ret;
	ret = sip_session_connect(call->session);
	if (ret)
		return error_set(err, -ret, "cannot send INVITE: %s", strerror(-ret));
	call_ua(call)->env->counters.calls_placed++;
	return 0;
}

/* The INVITE waits for the call's files and device, and for other calls to be held. */
static void on_sound_ready(void *call, const struct error *failure)
{
	struct error err;

	if (failure || invite(call, &err))
		call_end(call, true, 0, failure ? failure->text : err.text);
}

int caller_begin(struct call *call, const struct sound_spec *sound, struct error *err)
{
	static const struct stream_ops ops = { VOICE_STREAM_OPS, .ready = on_sound_ready,
					       .other_source = on_other_source };
	static const struct sip_session_events events = {
		CALL_SESSION_EVENTS,	 .write_invite = write_invite,
		.progress = on_progress, .alert_info = on_alert_info,
		.ended = on_ended,
	};
	int ret = voice_open(call, &ops, &events);

	if (ret)
		return error_set(err, -ret, "cannot open the call's media ports: %s",
				 stream_strerror(-ret));
	ret = voice_set_sound(call, sound, err);
	if (!ret && stream_is_ready(call->stream))
		ret = invite(call, err);
	if (!ret)
		call_set_state(call, CALL_CALLING, 0);
	return ret;
}

static int check_can_call(struct calls *calls, struct error *err)
{
	int ret = registration_require(calls->registration, err);

	if (!ret && calls_are_at_limit(calls))
		ret = error_set(err, EBUSY, "%s is in a call; hang up first, or raise max_calls",
				calls->ua->config->name);
	return ret;
}

static int dial(struct calls *calls, const char *uri, bool anonymous,
		const struct sound_spec *sound, u32 *id, struct error *err)
{
	bool emergency = emergency_is_number(calls->ua, uri);
	int ret = emergency ? 0 : check_can_call(calls, err);
	struct call *call;

	if (ret)
		return ret;
	call = call_new(calls, str_from(uri), false);
	if (!call)
		return error_set(err, ENOMEM, "out of memory");
	call->anonymous = anonymous;
	if (emergency) {
		ret = emergency_dial(call, err);
	} else {
		ret = caller_begin(call, sound, err);
		if (ret)
			call_free(call);
	}
	if (!ret)
		*id = call->info.id;
	return ret;
}

bool calls_is_emergency_target(struct calls *calls, const char *target)
{
	struct buf uri = { 0 };
	struct error unused;
	bool emergency = !ua_parse_target(calls->ua, &uri, target, &unused) &&
			 emergency_is_number(calls->ua, uri.data);

	buf_free(&uri);
	return emergency;
}

int calls_dial(struct calls *calls, const char *target, bool anonymous,
	       const struct sound_spec *sound, u32 *id, struct error *err)
{
	struct buf uri = { 0 };
	int ret = ua_parse_target(calls->ua, &uri, target, err);

	if (!ret)
		ret = dial(calls, uri.data, anonymous, sound, id, err);
	buf_free(&uri);
	return ret;
}
