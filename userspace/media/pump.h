/* SPDX-License-Identifier: MIT */
/*
 * Moves mono samples between the loop and a file or a device, in one direction. Whatever may block
 * happens on a pool of threads, ahead of time or afterwards.
 */
#ifndef MEDIA_PUMP_H
#define MEDIA_PUMP_H

#include "base/loop.h"

/* These run on any thread, one at a time. It has @read or @write. */
struct pump_ops {
	/* A @rate that is left 0 becomes that of the first samples to be written. */
	void *(*open)(const char *name, u32 *rate, struct error *err);
	/* Returns how many it had for now, -ENODATA at the end, or another error. */
	long (*read)(void *handle, s16 *samples, size_t count, struct error *err);
	int (*write)(void *handle, const s16 *samples, size_t count, u32 rate, struct error *err);
	void (*close)(void *handle);
	const char *purpose; /* "cannot ... NAME" */
	u32 batch_ms;
	const char *missing; /* the library that the build lacked, or NULL */
};

extern const struct pump_ops wav_player, wav_recorder, alsa_microphone, alsa_speaker;

/* Fails, with the library's name, for one that is not built in. */
int pump_check(const struct pump_ops *ops, const char *name, struct error *err);

struct pump;
/* @failure is NULL for success. */
typedef void pump_opened_fn(void *ctx, const struct error *failure);

/* NULL on failure. Otherwise @opened follows, from the loop, unless pump_close() comes first. */
struct pump *pump_open(struct loop *loop, const struct pump_ops *ops, const char *name,
		       pump_opened_fn *opened, void *ctx, struct error *err);
/* What was written still goes out. */
void pump_close(struct pump *pump);

/* Why it has stopped working, or NULL. */
const char *pump_failure(const struct pump *pump);

/* Both convert from or to @rate. Where there is nothing to read, @samples stay as they are. */
void pump_read(struct pump *pump, s16 *samples, size_t count, u32 rate);
void pump_write(struct pump *pump, const s16 *samples, size_t count, u32 rate);
/* Writes what is less than a batch. */
void pump_flush(struct pump *pump);

#endif
