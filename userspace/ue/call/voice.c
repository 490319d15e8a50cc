// SPDX-License-Identifier: MIT
/* Keeps a call's stream in step with its session, and gives it its sound. */
#include <errno.h>
#include <time.h>

#include "ue/call/call.h"

void voice_on_digit(void *ctx, char digit)
{
	struct call *call = ctx;

	ua_emit(call_ua(call), &(struct ue_event){ .type = UE_EVENT_DIGIT,
						   .call.id = call->info.id,
						   .digit = digit });
}

void voice_on_digits_done(void *ctx, bool all)
{
	struct call *call = ctx;
	struct ue_event event = {
		.type = UE_EVENT_REQUEST,
		.request = call->digits_request,
		.failed = !all,
		.reason = all ? NULL : "the call was held or ended before the last digit",
	};

	call->digits_request = 0;
	ua_emit(call_ua(call), &event);
}

/* The peer may only be silent, so the dialog decides. */
void voice_on_timed_out(void *ctx)
{
	struct call *call = ctx;

	ua_log(INFO, call_ua(call), "call %u gets neither RTP nor RTCP; refreshing its session",
	       call->info.id);
	sip_session_probe(call->session);
}

int voice_open(struct call *call, const struct stream_ops *ops,
	       const struct sip_session_events *events)
{
	struct ua *ua = call_ua(call);

	call->stream = stream_new(ua->env->loop, &security_current(ua->security)->local, ops, call);
	if (!call->stream)
		return -errno;
	access_begin_media(ua->access);
	call->info.stream = call->stream;
	call->session = voice_new_session(call, events, call);
	return call->session ? 0 : -ENOMEM;
}

struct sip_session *voice_new_session(struct call *call, const struct sip_session_events *events,
				      void *ctx)
{
	struct ua *ua = call_ua(call);

	return sip_session_new(&call->calls->sessions,
			       &(struct sip_session_spec){
				       .media_address = stream_local(call->stream),
				       .codecs = &ua->config->codecs,
				       .preconditions = ua->config->preconditions,
				       .reliable_ringing = ua->config->reliable_ringing,
				       .holding = call->info.holding,
				       .ready = access_media_ready(ua->access),
				       .events = events,
				       .ctx = ctx,
			       });
}

void voice_close(struct call *call)
{
	if (call->digits_request)
		voice_on_digits_done(call, false);
	sip_session_free(call->session);
	if (call->stream)
		access_end_media(call_ua(call)->access);
	stream_free(call->stream);
	call->session = NULL;
	call->stream = NULL;
	call->info.stream = NULL;
}

static void name_recording(const struct call *call, struct buf *path)
{
	char moment[sizeof("YYYYMMDD-HHMMSS")] = "";
	time_t now = time(NULL);
	struct tm utc;

	if (gmtime_r(&now, &utc))
		strftime(moment, sizeof(moment), "%Y%m%d-%H%M%S", &utc);
	buf_printf(path, "%s/%s-%s-%u.wav", call_ua(call)->config->sound.record_dir,
		   call_ua(call)->config->name, moment, call->info.id);
}

int voice_set_sound(struct call *call, const struct sound_spec *spec, struct error *err)
{
	const struct sound_defaults *defaults = &call_ua(call)->config->sound;
	struct sound_spec usual = sound_spec_of(defaults);
	struct buf path = { 0 };
	int ret;

	if (call->bridged)
		return spec && spec->bridge ?
			       0 :
			       error_set(err, EBUSY, "call %u is a trunk's", call->info.id);
	if (spec && !sound_spec_is_empty(spec)) {
		ret = stream_set_sound(call->stream, spec, err);
		call->bridged = !ret && spec->bridge;
		return ret;
	}
	if (defaults->record_dir)
		name_recording(call, &path);
	usual.record = path.data;
	ret = path.failed ? error_set(err, ENOMEM, "out of memory") :
			    stream_set_sound(call->stream, &usual, err);
	buf_free(&path);
	return ret;
}

/* The stream stops with our BYE, and the call's record is written after the response. */
static void stop_stream(struct call *call)
{
	struct stream_status status;

	if (stream_status(call->stream, &status)) {
		call->last_media = status;
		call->info.last_media = &call->last_media;
	}
	stream_update(call->stream, NULL, VOICE_NONE);
}

void voice_review(struct call *call)
{
	const struct sdp_agreement *agreed;

	if (!call->session)
		return;
	agreed = sip_session_agreement(call->session);
	if (!agreed)
		stop_stream(call);
	else if (agreed->local.holding || call->muted)
		stream_update(call->stream, &agreed->params, VOICE_NONE);
	else
		stream_update(call->stream, &agreed->params,
			      call->info.state == CALL_ACTIVE ? VOICE_LIVE : VOICE_SILENCE);
}
