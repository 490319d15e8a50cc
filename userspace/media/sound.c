// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "media/sound.h"

static const struct pump_ops *const ops_of[SOUND_END_COUNT] = {
	[SOUND_PLAYER] = &wav_player,
	[SOUND_MICROPHONE] = &alsa_microphone,
	[SOUND_SPEAKER] = &alsa_speaker,
	[SOUND_RECORDER] = &wav_recorder,
};

static const char *name_of(const struct sound_spec *spec, enum sound_end end)
{
	if (end == SOUND_PLAYER)
		return spec->play;
	if (end == SOUND_RECORDER)
		return spec->record;
	return end == SOUND_MICROPHONE && spec->play ? NULL : spec->device;
}

static const char *copy_of(const char *name)
{
	return name ? strdup(name) : NULL;
}

int sound_spec_copy(struct sound_spec *copy, const struct sound_spec *spec)
{
	*copy = (struct sound_spec){ .play = copy_of(spec->play),
				     .record = copy_of(spec->record),
				     .device = copy_of(spec->device) };
	if (!copy->play != !spec->play || !copy->record != !spec->record ||
	    !copy->device != !spec->device)
		return -ENOMEM;
	return 0;
}

void sound_spec_clear(struct sound_spec *copy)
{
	free((char *)copy->play);
	free((char *)copy->record);
	free((char *)copy->device);
	*copy = (struct sound_spec){ 0 };
}

int sound_spec_check(const struct sound_spec *spec, struct error *err)
{
	if (spec->rtp_port && !addr_family(&spec->rtp))
		return error_set(err, EINVAL, "rtp_port needs rtp, the program to hand RTP to");
	for (enum sound_end end = 0; end < SOUND_END_COUNT; end++) {
		const char *name = name_of(spec, end);

		if (!name)
			continue;
		if (addr_family(&spec->rtp))
			return error_set(err, EINVAL, "cannot both hand off RTP and %s %.200s",
					 ops_of[end]->purpose, name);
		if ((end == SOUND_PLAYER || end == SOUND_RECORDER) && name[0] != '/')
			return error_set(err, EINVAL, "cannot %s \"%.200s\": give an absolute path",
					 ops_of[end]->purpose, name);
		if (pump_check(ops_of[end], name, err))
			return -ENOTSUP;
	}
	return 0;
}

static void on_end_opened(void *ctx, const struct error *failure);

/* Returns 1 if it has begun to open one, and 0 if none is left. */
static int open_next(struct sound *sound, struct error *err)
{
	for (enum sound_end end = 0; end < SOUND_END_COUNT; end++) {
		if (!sound->names[end] || sound->ends[end])
			continue;
		sound->ends[end] = pump_open(sound->loop, ops_of[end], sound->names[end],
					     on_end_opened, sound, err);
		return sound->ends[end] ? 1 : -EIO;
	}
	return 0;
}

static void on_end_opened(void *ctx, const struct error *failure)
{
	struct sound *sound = ctx;
	sound_opened_fn *opened = sound->opened;
	struct error err;
	int ret = failure ? error_set(&err, EIO, "%s", failure->text) : open_next(sound, &err);

	if (ret > 0)
		return;
	sound->opened = NULL;
	if (ret)
		sound_close(sound);
	opened(sound, ret ? &err : NULL);
}

int sound_open(struct sound *sound, struct loop *loop, const struct sound_spec *spec,
	       sound_opened_fn *opened, struct error *err)
{
	int ret = sound_spec_check(spec, err);

	*sound = (struct sound){ .loop = loop };
	for (enum sound_end end = 0; !ret && end < SOUND_END_COUNT; end++)
		if (name_of(spec, end) &&
		    str_assign(&sound->names[end], str_from(name_of(spec, end))))
			ret = error_set(err, ENOMEM, "out of memory");
	if (!ret)
		ret = open_next(sound, err);
	if (ret > 0)
		sound->opened = opened;
	else
		sound_close(sound);
	return MIN(ret, 0);
}

void sound_close(struct sound *sound)
{
	for (enum sound_end end = 0; end < SOUND_END_COUNT; end++) {
		pump_close(sound->ends[end]);
		free(sound->names[end]);
	}
	*sound = (struct sound){ 0 };
}

/* A pump takes no samples until it is open. */
bool sound_is_heard(const struct sound *sound)
{
	return !sound_is_opening(sound) &&
	       (sound->ends[SOUND_SPEAKER] || sound->ends[SOUND_RECORDER]);
}

const char *sound_failure(const struct sound *sound)
{
	for (enum sound_end end = 0; end < SOUND_END_COUNT; end++)
		if (sound->ends[end] && pump_failure(sound->ends[end]))
			return pump_failure(sound->ends[end]);
	return NULL;
}

void sound_speak(struct sound *sound, s16 *samples, size_t count, u32 rate)
{
	for (enum sound_end end = SOUND_PLAYER; end <= SOUND_MICROPHONE; end++)
		if (sound->ends[end])
			pump_read(sound->ends[end], samples, count, rate);
}

void sound_hear(struct sound *sound, const s16 *samples, size_t count, u32 rate)
{
	for (enum sound_end end = SOUND_SPEAKER; end <= SOUND_RECORDER; end++)
		if (sound->ends[end])
			pump_write(sound->ends[end], samples, count, rate);
}

void sound_pause(struct sound *sound)
{
	if (sound->ends[SOUND_RECORDER])
		pump_flush(sound->ends[SOUND_RECORDER]);
}
