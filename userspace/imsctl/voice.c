// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "imsctl/member.h"
#include "imsctl/voice.h"

static bool add_text(json_t *request, const char *key, const char *text)
{
	return !text || !json_object_set_new(request, key, json_string(text));
}

/* imsd has a working directory of its own. */
static bool add_path(json_t *request, const char *key, const char *path)
{
	char *directory;
	bool added;

	if (!path || !path[0] || path[0] == '/')
		return add_text(request, key, path);
	directory = getcwd(NULL, 0);
	added = directory &&
		!json_object_set_new(request, key, json_sprintf("%s/%s", directory, path));
	free(directory);
	return added;
}

const char *voice_add_sound(json_t *request, const struct sound_options *options)
{
	if (!add_path(request, "play", options->play) ||
	    !add_path(request, "record", options->record))
		return "is not UTF-8, or its directory is gone";
	if (!add_text(request, "device", options->device) ||
	    !add_text(request, "rtp", options->rtp))
		return "is not UTF-8";
	if (options->rtp_port)
		json_object_set_new(request, "rtp_port", json_integer(options->rtp_port));
	return NULL;
}

static void show_line(json_t *media, const char *key, const char *label)
{
	if (json_object_get(media, key))
		printf("    %s %s\n", label, text_of(media, key));
}

static const char *direction_of(json_t *media)
{
	bool receiving = json_is_true(json_object_get(media, "receiving"));

	if (json_is_true(json_object_get(media, "sending")))
		return receiving ? "both ways" : "sending only";
	return receiving ? "receiving only" : "paused";
}

void show_media(json_t *media)
{
	long long received = number_of(media, "received"), lost = number_of(media, "lost");

	if (!media)
		return;
	printf("    codec %s", text_of(media, "codec"));
	if (json_object_get(media, "packing"))
		printf(" (%s)", text_of(media, "packing"));
	printf(", payload type %lld, %s\n", number_of(media, "payload_type"), direction_of(media));
	printf("    sent %lld, received %lld, lost %lld (%.1f %%), jitter %lld ms",
	       number_of(media, "sent"), received, lost,
	       lost ? 100.0 * (double)lost / (double)(lost + received) : 0.0,
	       number_of(media, "jitter_ms"));
	if (json_object_get(media, "round_trip_ms"))
		printf(", round trip %lld ms", number_of(media, "round_trip_ms"));
	printf("\n");
	show_line(media, "bridge", "is");
	show_line(media, "play", "plays");
	show_line(media, "record", "records to");
	show_line(media, "device", "uses the device");
	show_line(media, "rtp", "hands RTP to");
	show_line(media, "rtp_local", "takes RTP on");
	show_line(media, "fault", "fault:");
}

void show_digits_sent(json_t *reply)
{
	printf("digits sent\n");
}
