// SPDX-License-Identifier: MIT
/* Keeps a call's stream in step with its session, and gives it its sound. */
#include <errno.h>
#include <time.h>

#include "ue/call.h"
#include "ue/core.h"

static void on_ready(void *ctx, const struct error *failure)
{
	struct call *call = ctx;

	if (call->incoming)
		callee_sound_ready(call, failure);
	else
		caller_sound_ready(call, failure);
}

static void on_digit(void *ctx, char digit)
{
	struct call *call = ctx;

	ue_emit(call->ue,
		&(struct ue_event){ .type = UE_EVENT_DIGIT, .call.id = call->id, .digit = digit });
}

static void on_digits_done(void *ctx, bool all)
{
	struct call *call = ctx;
	struct ue_event event = {
		.type = UE_EVENT_REQUEST,
		.request = call->digits_request,
		.failed = !all,
		.reason = all ? NULL : "the call was held or ended before the last digit",
	};

	call->digits_request = 0;
	ue_emit(call->ue, &event);
}

int voice_open(struct call *call, struct session *session)
{
	static const struct stream_ops ops = { on_ready, on_digit, on_digits_done };
	struct ue *ue = call->ue;

	call->stream = stream_new(ue->env->loop, &security_current(ue)->local, &ops, call);
	if (!call->stream)
		return -errno;
	session_init(session, stream_local(call->stream), &ue->config->codecs);
	session->release_5 = ue->config->preconditions == PRECONDITIONS_REQUIRE;
	return 0;
}

void voice_close(struct call *call)
{
	if (call->digits_request)
		on_digits_done(call, false);
	stream_free(call->stream);
	call->stream = NULL;
}

static void name_recording(const struct call *call, struct buf *path)
{
	char moment[sizeof("YYYYMMDD-HHMMSS")] = "";
	time_t now = time(NULL);
	struct tm utc;

	if (gmtime_r(&now, &utc))
		strftime(moment, sizeof(moment), "%Y%m%d-%H%M%S", &utc);
	buf_printf(path, "%s/%s-%s-%u.wav", call->ue->config->sound.record_dir, ue_name(call->ue),
		   moment, call->id);
}

int voice_set_sound(struct call *call, const struct sound_spec *spec, struct error *err)
{
	const struct sound_defaults *defaults = &call->ue->config->sound;
	struct sound_spec usual = sound_spec_of(defaults);
	struct buf path = { 0 };
	int ret;

	if (spec && !sound_spec_is_empty(spec))
		return stream_set_sound(call->stream, spec, err);
	if (defaults->record_dir)
		name_recording(call, &path);
	usual.record = path.data;
	ret = path.failed ? error_set(err, ENOMEM, "out of memory") :
			    stream_set_sound(call->stream, &usual, err);
	buf_free(&path);
	return ret;
}

/* A caller has early media; a callee has none, and begins with its 200. */
static bool has_media(const struct call *call)
{
	return call->leg && call->leg->session.agreed.packet_ms && call->state < CALL_ENDING &&
	       (!call->incoming || (call->state >= CALL_ANSWERING && !call_is_unanswered(call)));
}

void voice_review(struct call *call)
{
	const struct session *session = has_media(call) ? &call->leg->session : NULL;

	if (!call->stream)
		return;
	if (!session)
		stream_update(call->stream, NULL, VOICE_NONE);
	else if (session->agreed_stance.holding)
		stream_update(call->stream, &session->agreed, VOICE_NONE);
	else
		stream_update(call->stream, &session->agreed,
			      call->state == CALL_ACTIVE ? VOICE_LIVE : VOICE_SILENCE);
}

static bool takes_digits(const struct call *call)
{
	return has_media(call) && !call->holding;
}

int ue_dtmf(struct ue *ue, u32 call_id, const char *digits, u32 *id, struct error *err)
{
	struct call *call;
	int ret = call_choose(ue, &call_id, takes_digits, "call that carries sound", &call, err);

	if (ret)
		return ret;
	ret = stream_send_digits(call->stream, digits, err);
	if (ret) {
		error_prefix(err, "cannot send digits in call %u: ", call->id);
		return ret;
	}
	call->digits_request = ++ue->env->last_id;
	*id = call->digits_request;
	return 0;
}
