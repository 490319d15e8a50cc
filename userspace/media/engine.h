/* SPDX-License-Identifier: MIT */
/*
 * The threads that media runs on, and how much each has taken on. A process has one set, which is
 * used from one loop. A worker starts with its first channel, and ends soon after its last.
 */
#ifndef MEDIA_ENGINE_H
#define MEDIA_ENGINE_H

#include "base/loop.h"

#define ENGINE_MAX_WORKERS 256
/* Work is counted in millionths of a core. */
#define ENGINE_CORE 1000000

struct engine_status {
	u32 workers, running;
	u32 load_percent; /* of what they may take on */
	u64 refused, late_frames, dropped_frames;
};

/* Comes before the first stream. With 0, or without this call, there is one for each core. */
void engine_set_workers(u32 count);
/* Once all streams are freed. loop_free() then waits for the workers. */
void engine_close(void);
void engine_status(struct engine_status *status);

/* The rest is for streams. */
struct channel_host;
struct media_worker;

/* One that has room for @cost more, as @only must if it is given. NULL with errno set otherwise. */
struct media_worker *engine_admit(struct loop *loop, struct media_worker *only, u32 cost);
/* Replaces a stream's share of the worker. */
void engine_reserve(struct media_worker *worker, u32 before, u32 after);

/* For each channel. Its loop takes messages until engine_leave(). NULL on failure. */
struct channel_host *engine_enter(struct media_worker *worker, struct error *err);
void engine_leave(struct media_worker *worker);

/* Blocks until the workers have taken all messages so far, which is a tick at most. */
void engine_settle(void);

#endif
