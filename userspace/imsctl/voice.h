/* SPDX-License-Identifier: MIT */
/* A call's sound, in requests and in replies. */
#ifndef IMSCTL_VOICE_H
#define IMSCTL_VOICE_H

#include <jansson.h>

#include "base/util.h"

struct sound_options {
	const char *play, *record, *device, *rtp;
	u32 rtp_port;
};

static inline bool sound_options_given(const struct sound_options *options)
{
	return options->play || options->record || options->device || options->rtp ||
	       options->rtp_port;
}

/* Returns what is wrong with a name, or NULL. */
const char *voice_add_sound(json_t *request, const struct sound_options *options);

/* The lines under a call in the status. */
void show_media(json_t *media);
void show_digits_sent(json_t *reply);

#endif
