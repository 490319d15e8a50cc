/* SPDX-License-Identifier: MIT */
/* Voice in the configuration and in the control protocol. */
#ifndef IMSD_VOICE_H
#define IMSD_VOICE_H

#include <jansson.h>

#include "imsd/setting.h"
#include "ue/ue.h"

extern const struct setting_kind setting_codecs; /* struct codec_list */
extern const struct setting_kind setting_mode_set; /* u16; @min is the codec */
extern const struct setting_kind setting_endpoint; /* struct addr, with a port */

/* Fills in the default codecs, and checks the keys against each other and the build. */
int voice_complete_config(struct ue_config *config, struct error *err);

/* As a request has them. */
struct sound_arguments {
	const char *play, *record, *device, *rtp;
	json_int_t rtp_port;
};

int voice_parse_sound(struct sound_spec *spec, const struct sound_arguments *args,
		      struct error *err);

/* Adds "media" to a call, once it has any. */
void voice_report_media(json_t *call, const struct stream *stream);
json_t *voice_report_digit(const struct ue *ue, const struct ue_event *event);

#endif
