// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/buf.h"
#include "base/log.h"
#include "base/pool.h"
#include "media/format.h"
#include "media/pump.h"
#include "media/resample.h"

#define BATCHES_AHEAD 3
#define MAX_BACKLOG_S 120
#define THREADS 4

/* An opening may wait for a lock, and a disk may be slow: neither holds up a device. */
static struct pool openers = POOL_INIT(openers, THREADS);
static struct pool files = POOL_INIT(files, THREADS);
static struct pool devices = POOL_INIT(devices, THREADS);

struct pump {
	const struct pump_ops *ops;
	char *name;
	pump_opened_fn *opened;
	void *ctx;
	struct pool_job task;

	/* The loop's. Samples wait at the rate of the file or the device. */
	struct buf queue;
	struct resampler resampler;
	u32 rate;
	bool ended, flushing, closing;
	char *failure;

	/* The thread's, while the task is busy. */
	struct {
		void *handle;
		struct buf samples;
		size_t wanted;
		u32 rate;
		long result;
		struct error error;
	} job;
};

static struct pump *pump_of(struct pool_job *task)
{
	return container_of(task, struct pump, task);
}

static struct pool *pool_of(const struct pump *pump)
{
	return pump->ops->batch_ms > PACKET_MS ? &files : &devices;
}

static size_t count_of(const struct buf *samples)
{
	return samples->len / sizeof(s16);
}

static s16 *make_room(struct buf *samples, size_t count)
{
	return buf_reserve(samples, count * sizeof(s16));
}

static void explain(const struct pump_ops *ops, const char *name, struct error *err)
{
	error_prefix(err, "cannot %s %.200s: ", ops->purpose, name);
}

static void fail(struct pump *pump, struct error *err)
{
	explain(pump->ops, pump->name, err);
	log_warning("%s", err->text);
	str_assign(&pump->failure, str_from(err->text));
	buf_free(&pump->queue);
	pump->ended = true;
}

static void fail_for(struct pump *pump, const char *cause)
{
	struct error err;

	error_format(&err, "%s", cause);
	fail(pump, &err);
}

static void read_job(struct pool_job *task)
{
	struct pump *pump = pump_of(task);
	s16 *room = make_room(&pump->job.samples, pump->job.wanted);

	pump->job.result =
		room ? pump->ops->read(pump->job.handle, room, pump->job.wanted, &pump->job.error) :
		       error_set(&pump->job.error, ENOMEM, "out of memory");
	if (pump->job.result > 0)
		buf_commit(&pump->job.samples, (size_t)pump->job.result * sizeof(s16));
}

static void write_job(struct pool_job *task)
{
	struct pump *pump = pump_of(task);

	pump->job.result = pump->ops->write(pump->job.handle, (const s16 *)pump->job.samples.data,
					    count_of(&pump->job.samples), pump->job.rate,
					    &pump->job.error);
}

static void open_job(struct pool_job *task)
{
	struct pump *pump = pump_of(task);

	pump->job.handle = pump->ops->open(pump->name, &pump->job.rate, &pump->job.error);
}

static void close_job(struct pool_job *task)
{
	struct pump *pump = pump_of(task);

	if (pump->job.handle)
		pump->ops->close(pump->job.handle);
}

static void free_pump(struct pool_job *task)
{
	struct pump *pump = pump_of(task);

	resampler_clear(&pump->resampler);
	buf_free(&pump->queue);
	buf_free(&pump->job.samples);
	free(pump->failure);
	free(pump->name);
	free(pump);
}

static void on_moved(struct pool_job *task);

static void advance(struct pump *pump)
{
	size_t batch = pump->rate * pump->ops->batch_ms / MS_PER_S, held = count_of(&pump->queue);
	bool at_once = pump->flushing || pump->closing;

	if (pump->task.busy)
		return;
	pump->flushing = false;
	if (pump->ops->write && held && (held >= batch || at_once)) {
		pump->job.samples = pump->queue;
		pump->job.rate = pump->rate;
		pump->queue = (struct buf){ 0 };
		pool_run(pool_of(pump), &pump->task, write_job, on_moved);
	} else if (pump->closing) {
		pool_run(pool_of(pump), &pump->task, close_job, free_pump);
	} else if (pump->ops->read && !pump->ended && held <= (BATCHES_AHEAD - 1) * batch) {
		pump->job.wanted = BATCHES_AHEAD * batch - held;
		pool_run(pool_of(pump), &pump->task, read_job, on_moved);
	}
}

/* The next read waits for pump_read(), or a device with nothing to give would keep us spinning. */
static void on_moved(struct pool_job *task)
{
	struct pump *pump = pump_of(task);

	if (pump->job.result == -ENODATA)
		pump->ended = true;
	else if (pump->job.result < 0)
		fail(pump, &pump->job.error);
	else if (pump->ops->read && pump->job.result)
		buf_add_str(&pump->queue, buf_str(&pump->job.samples));
	buf_free(&pump->job.samples);
	if (pump->ops->write || pump->closing)
		advance(pump);
}

static void on_opened(struct pool_job *task)
{
	struct pump *pump = pump_of(task);
	bool wanted = !pump->closing;

	pump->rate = pump->job.rate;
	pump->ended = !pump->job.handle;
	if (pump->ended)
		explain(pump->ops, pump->name, &pump->job.error);
	advance(pump);
	if (wanted)
		pump->opened(pump->ctx, pump->ended ? &pump->job.error : NULL);
}

int pump_check(const struct pump_ops *ops, const char *name, struct error *err)
{
#ifdef HAVE_SPEEXDSP
	const char *missing = ops->missing;
#else
	const char *missing = "speexdsp";
#endif

	if (!missing)
		return 0;
	error_format(err, "imsd was built without %s; install that and build it again", missing);
	explain(ops, name, err);
	return -ENOTSUP;
}

struct pump *pump_open(struct loop *loop, const struct pump_ops *ops, const char *name,
		       pump_opened_fn *opened, void *ctx, struct error *err)
{
	struct pump *pump = malloc(sizeof(*pump));
	char *copy = strdup(name);

	if (pump && copy) {
		*pump = (struct pump){
			.ops = ops, .name = copy, .opened = opened, .ctx = ctx, .task.loop = loop
		};
		pool_run(&openers, &pump->task, open_job, on_opened);
		return pump;
	}
	error_format(err, "out of memory");
	explain(ops, name, err);
	free(copy);
	free(pump);
	return NULL;
}

void pump_close(struct pump *pump)
{
	if (!pump)
		return;
	pump->closing = true;
	advance(pump);
}

const char *pump_failure(const struct pump *pump)
{
	return pump->failure;
}

/* Half a frame would click, so it waits for a whole one unless no more will come. */
void pump_read(struct pump *pump, s16 *samples, size_t count, u32 rate)
{
	u32 taken = (u32)count_of(&pump->queue), made = (u32)count;

	if (taken && (pump->ended || (u64)taken * rate >= (u64)made * pump->rate)) {
		if (resample(&pump->resampler, pump->rate, (const s16 *)pump->queue.data, &taken,
			     rate, samples, &made))
			buf_consume(&pump->queue, taken * sizeof(s16));
		else
			fail_for(pump, "out of memory");
	}
	advance(pump);
}

void pump_write(struct pump *pump, const s16 *samples, size_t count, u32 rate)
{
	u32 taken = (u32)count, made;
	s16 *room;

	if (pump->ended)
		return;
	if (!pump->rate)
		pump->rate = rate;
	made = taken * pump->rate / rate + 1;
	room = make_room(&pump->queue, made);
	if (!room || !resample(&pump->resampler, rate, samples, &taken, pump->rate, room, &made))
		fail_for(pump, "out of memory");
	else if (count_of(&pump->queue) > (size_t)pump->rate * MAX_BACKLOG_S)
		fail_for(pump, "it has stopped taking sound");
	else
		buf_commit(&pump->queue, made * sizeof(s16));
	advance(pump);
}

void pump_flush(struct pump *pump)
{
	pump->flushing = true;
	advance(pump);
}
