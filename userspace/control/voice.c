// SPDX-License-Identifier: MIT
#include <errno.h>

#include "config/voice.h"
#include "control/json.h"
#include "control/voice.h"
#include "media/engine.h"
#include "media/stream.h"

int voice_parse_sound(struct sound_spec *spec, const struct sound_arguments *args,
		      struct error *err)
{
	*spec = (struct sound_spec){
		.play = args->play,
		.record = args->record,
		.device = args->device,
		.rtp_port = (u16)args->rtp_port,
	};
	if (spec->rtp_port != args->rtp_port)
		return error_set(err, EINVAL, "rtp_port must be from 1 to 65535");
	if (args->rtp && setting_endpoint.parse(NULL, &spec->rtp, str_from(args->rtp), err)) {
		error_prefix(err, "rtp ");
		return -EINVAL;
	}
	return 0;
}

static void add_address(json_t *media, const char *key, const struct addr *addr)
{
	if (addr_family(addr))
		report_add_text(media, key, addr_text(addr).text);
}

static void add_agreement(json_t *media, const struct media_params *params)
{
	const struct codec_info *codec = &codecs[params->format.codec];
	struct buf modes = { 0 };

	report_add_text(media, "codec", codec->name);
	report_add_number(media, "rate", codec->rate);
	if (codec->modes)
		report_add_text(media, "packing", packing_names[params->format.octet_aligned]);
	mode_set_write(&modes, params->format.mode_set);
	report_add_text(media, "mode_set", modes.data);
	buf_free(&modes);
	report_add_number(media, "payload_type", params->format.payload_type);
	if (params->dtmf_payload_type != NO_PAYLOAD_TYPE)
		report_add_number(media, "dtmf_payload_type", params->dtmf_payload_type);
	add_address(media, "remote", &params->remote);
}

static void add_counts(json_t *media, const struct stream_status *status)
{
	const struct peer_view *view = &status->peer_view;

	report_add_number(media, "sent", status->sent);
	report_add_number(media, "received", status->received);
	report_add_number(media, "lost", status->lost);
	report_add_number(media, "discarded", status->discarded);
	report_add_number(media, "concealed", status->concealed);
	report_add_number(media, "late", status->late);
	report_add_number(media, "dropped", status->dropped);
	report_add_number(media, "jitter_ms", status->jitter_ms);
	if (view->known) {
		report_add_number(media, "remote_lost", view->lost);
		report_add_number(media, "remote_jitter_ms", view->jitter_ms);
	}
	if (view->has_round_trip)
		report_add_number(media, "round_trip_ms", view->round_trip_ms);
}

static void add_media(json_t *call, const struct stream_status *status)
{
	json_t *media = json_object();

	add_agreement(media, &status->params);
	add_address(media, "local", &status->local);
	json_object_set_new(media, "sending", json_boolean(status->sending));
	json_object_set_new(media, "receiving", json_boolean(status->receiving));
	add_counts(media, status);
	if (status->bridge != BRIDGE_NONE)
		report_add_text(media, "bridge",
				status->bridge == BRIDGE_RELAYED ? "relayed" : "transcoded");
	report_add_text(media, "play", status->sound.play);
	report_add_text(media, "record", status->sound.record);
	report_add_text(media, "device", status->sound.device);
	add_address(media, "rtp", &status->sound.rtp);
	add_address(media, "rtp_local", &status->handoff_local);
	report_add_text(media, "fault", status->failure);
	json_object_set_new(call, "media", media);
}

void voice_report_media(json_t *call, const struct stream *stream)
{
	struct stream_status status;

	if (stream && stream_status(stream, &status))
		add_media(call, &status);
}

void voice_report_last_media(json_t *record, const struct call_info *call)
{
	struct stream_status now = { 0 }, last;

	if (call->stream && stream_status(call->stream, &now)) {
		add_media(record, &now);
	} else if (call->last_media) {
		/* The names of a sound that failed to open since then are gone. */
		last = *call->last_media;
		last.sound = now.sound;
		add_media(record, &last);
	}
}

void voice_report_counters(json_t *counters)
{
	struct engine_status status;

	engine_status(&status);
	report_add_number(counters, "media_refused", status.refused);
	report_add_number(counters, "media_late_frames", status.late_frames);
	report_add_number(counters, "media_dropped_frames", status.dropped_frames);
}

json_t *voice_report_digit(const struct ue *ue, const struct ue_event *event)
{
	json_t *object = json_object();

	report_add_text(object, "event", "dtmf");
	report_add_text(object, "ue", ue_name(ue));
	report_add_number(object, "call", event->call.id);
	report_add_text(object, "digit", (char[]){ event->digit, '\0' });
	return object;
}
