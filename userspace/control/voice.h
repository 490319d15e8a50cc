/* SPDX-License-Identifier: MIT */
/* Sound, media status and DTMF in the control protocol. */
#ifndef CONTROL_VOICE_H
#define CONTROL_VOICE_H

#include <jansson.h>

#include "ue/ue.h"

/* As a request has them. */
struct sound_arguments {
	const char *play, *record, *device, *rtp;
	json_int_t rtp_port;
};

int voice_parse_sound(struct sound_spec *spec, const struct sound_arguments *args,
		      struct error *err);

/* Adds "media" to a call, once it has any. */
void voice_report_media(json_t *call, const struct stream *stream);
/* Likewise, and also once the stream has stopped. */
void voice_report_last_media(json_t *record, const struct call_info *call);
void voice_report_counters(json_t *counters);
json_t *voice_report_digit(const struct ue *ue, const struct ue_event *event);

#endif
