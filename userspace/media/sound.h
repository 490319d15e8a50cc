/* SPDX-License-Identifier: MIT */
/* Where a call's sound comes from, and where it goes. */
#ifndef MEDIA_SOUND_H
#define MEDIA_SOUND_H

#include "base/addr.h"
#include "media/pump.h"

struct stream;

/* Any member may be absent. All zeros is silence. */
struct sound_spec {
	const char *play; /* it takes the place of the device's microphone */
	const char *record;
	const char *device;
	struct addr rtp; /* another program, in place of all the above */
	u16 rtp_port;
	struct stream *bridge; /* another stream, both ways, in place of all the above */
};

static inline bool sound_spec_is_empty(const struct sound_spec *spec)
{
	return !spec->play && !spec->record && !spec->device && !addr_family(&spec->rtp) &&
	       !spec->rtp_port && !spec->bridge;
}

/* Only the names, which @copy then owns. Returns 0 or -ENOMEM, and needs clearing either way. */
int sound_spec_copy(struct sound_spec *copy, const struct sound_spec *spec);
void sound_spec_clear(struct sound_spec *copy);

/* For the calls of a UE that are given no sound of their own. */
struct sound_defaults {
	char *play, *record_dir, *device;
	struct addr rtp;
};

/* The caller names the file in the directory. */
static inline struct sound_spec sound_spec_of(const struct sound_defaults *defaults)
{
	return (struct sound_spec){
		defaults->play, defaults->record_dir, defaults->device, defaults->rtp, 0, NULL
	};
}

/* All that can be told without touching a file or a device. */
int sound_spec_check(const struct sound_spec *spec, struct error *err);

enum sound_end {
	SOUND_PLAYER,
	SOUND_MICROPHONE,
	SOUND_SPEAKER,
	SOUND_RECORDER, /* the last to open, since it makes a file */
	SOUND_END_COUNT,
};

struct sound;
/* After a @failure the sound is closed. */
typedef void sound_opened_fn(struct sound *sound, const struct error *failure);

/* Files and a device. All zeros is none. */
struct sound {
	struct pump *ends[SOUND_END_COUNT];
	char *names[SOUND_END_COUNT];
	struct loop *loop;
	sound_opened_fn *opened; /* NULL unless it is opening */
};

/* If that leaves it opening, @opened follows from the loop, unless sound_close() comes first. */
int sound_open(struct sound *sound, struct loop *loop, const struct sound_spec *spec,
	       sound_opened_fn *opened, struct error *err);
void sound_close(struct sound *sound);

static inline bool sound_is_opening(const struct sound *sound)
{
	return sound->opened;
}

bool sound_is_heard(const struct sound *sound);
/* Why a file or the device has stopped working, or NULL. */
const char *sound_failure(const struct sound *sound);

/* Where there is nothing to say, @samples stay as they are. */
void sound_speak(struct sound *sound, s16 *samples, size_t count, u32 rate);
void sound_hear(struct sound *sound, const s16 *samples, size_t count, u32 rate);
/* Nothing will be heard for a while. */
void sound_pause(struct sound *sound);

#endif
