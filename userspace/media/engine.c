// SPDX-License-Identifier: MIT
/* Starts and ends the media workers, measures them, and decides whether there is room for more. */
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <time.h>

#include "base/list.h"
#include "base/log.h"
#include "base/worker.h"
#include "media/channel.h"
#include "media/engine.h"

/* The rest is for signalling, and for calls that become more expensive than they were. */
#define CAPACITY (ENGINE_CORE / 100 * 70)
/* Up to here a worker is filled before the next is started, so that few calls share wake-ups. */
#define LIGHT_LOAD (ENGINE_CORE / 100 * 20)
/* Less work than this says nothing of the machine's speed. */
#define MEASURABLE (ENGINE_CORE / 100 * 5)
/* One frame in so many late, so many samples in a row: others have the rest of a worker's core. */
#define LATE_SHARE 5
#define LATE_SAMPLES 2
#define SAMPLE_MS 500
#define IDLE_SAMPLES 2
#define NS_PER_US 1000

struct worker_thread {
	struct worker worker;
	struct channel_host host;
	struct loop_message stop;
	struct list link;
	clockid_t cpu_clock;
	u64 cpu_us; /* at the last sample */
	unsigned long handled, late; /* likewise */
	u32 late_samples;
};

struct media_worker {
	struct worker_thread *thread; /* or NULL */
	u32 channels, idle_samples;
	u64 reserved_sum; /* for each millisecond from the last sample to @summed_ms */
	u64 summed_ms;
	u32 reserved; /* by the estimates */
	u32 percent; /* of the estimates, that the work really takes; at least 100 */
};

static struct {
	struct loop *loop;
	struct media_worker *workers;
	u32 count;
	struct list threads; /* also those that are ending */
	struct timer sample;
	u64 sampled_ms;
	u64 refused;
	u64 late, dropped; /* by threads that have ended */
} engine = { .threads = { &engine.threads, &engine.threads } };

static u32 worker_count(void)
{
	cpu_set_t cores;

	if (!engine.count)
		engine.count = sched_getaffinity(0, sizeof(cores), &cores) ?
				       1 :
				       (u32)MIN(CPU_COUNT(&cores), ENGINE_MAX_WORKERS);
	return engine.count;
}

void engine_set_workers(u32 count)
{
	engine.count = count;
}

static void sum_reserved(struct media_worker *worker)
{
	u64 now = loop_real_ms(engine.loop, loop_timers(engine.loop)->now);

	worker->reserved_sum += worker->reserved * (now - worker->summed_ms);
	worker->summed_ms = now;
}

static u64 load_with(const struct media_worker *worker, u32 more)
{
	return ((u64)worker->reserved + more) * worker->percent / 100;
}

static bool stays_behind(struct worker_thread *thread)
{
	unsigned long late = thread->host.frames.late - thread->late;
	unsigned long handled = thread->host.frames.handled - thread->handled;

	thread->late += late;
	thread->handled += handled;
	thread->late_samples = late > handled / LATE_SHARE ? thread->late_samples + 1 : 0;
	return thread->late_samples >= LATE_SAMPLES;
}

static void run_thread(struct worker *worker)
{
	struct channel_host *host = &container_of(worker, struct worker_thread, worker)->host;
	int ret;

	pthread_setname_np(pthread_self(), "media");
	ret = loop_run(host->loop);
	if (ret) {
		log_error("the event loop of a media worker has failed: %s", strerror(-ret));
		abort();
	}
	udp_poller_close(&host->poller);
	loop_free(host->loop);
}

static void on_thread_ended(struct worker *worker)
{
	struct worker_thread *thread = container_of(worker, struct worker_thread, worker);

	list_del(&thread->link);
	engine.late += thread->host.frames.late;
	engine.dropped += thread->host.frames.dropped;
	free(thread);
}

static void on_stop(struct loop_message *message)
{
	loop_stop(container_of(message, struct worker_thread, stop)->host.loop);
}

static int start_thread(struct worker_thread *thread, struct error *err)
{
	struct channel_host *host = &thread->host;
	int ret;

	host->loop = loop_new(1, err);
	if (!host->loop)
		return -EIO;
	ret = udp_poller_open(&host->poller, host->loop);
	if (!ret) {
		ret = worker_start(&thread->worker, engine.loop);
		if (ret)
			udp_poller_close(&host->poller);
	}
	if (ret) {
		loop_free(host->loop);
		return error_set(err, -ret, "%s", strerror(-ret));
	}
	list_add_tail(&thread->link, &engine.threads);
	thread->stop.deliver = on_stop;
	pthread_getcpuclockid(thread->worker.thread, &thread->cpu_clock);
	worker_finish(&thread->worker, run_thread, on_thread_ended);
	return 0;
}

static void end_thread(struct media_worker *worker)
{
	loop_post(worker->thread->host.loop, &worker->thread->stop);
	worker->thread = NULL;
	worker->percent = 100;
}

/* The estimates hold for a call before it has spoken; this makes them hold on a slower machine. */
static void measure(struct media_worker *worker, u64 elapsed_ms)
{
	struct worker_thread *thread = worker->thread;
	struct timespec cpu = { 0 };
	u64 cpu_us, used, estimate;

	clock_gettime(thread->cpu_clock, &cpu);
	cpu_us = (u64)cpu.tv_sec * MS_PER_S * US_PER_MS + (u64)cpu.tv_nsec / NS_PER_US;
	used = MIN((cpu_us - thread->cpu_us) * MS_PER_S / elapsed_ms, ENGINE_CORE);
	thread->cpu_us = cpu_us;
	if (stays_behind(thread))
		used = MAX(used, CAPACITY);
	sum_reserved(worker);
	estimate = MAX(worker->reserved_sum / elapsed_ms, MEASURABLE);
	worker->reserved_sum = 0;
	worker->percent = (u32)MAX(used * 100 / estimate, 100);
}

static void schedule_sample(void)
{
	if (timer_running(&engine.sample))
		return;
	engine.sampled_ms = loop_timers(engine.loop)->now;
	timer_start(&engine.sample, loop_clock_ms(engine.loop, SAMPLE_MS));
}

static void on_sample(struct timer *timer)
{
	u64 elapsed_ms = loop_real_ms(engine.loop, timer->timers->now - engine.sampled_ms);

	for (struct media_worker *worker = engine.workers; worker < engine.workers + engine.count;
	     worker++) {
		if (!worker->thread)
			continue;
		measure(worker, elapsed_ms);
		if (!worker->channels && ++worker->idle_samples == IDLE_SAMPLES)
			end_thread(worker);
		else
			schedule_sample();
	}
}

static bool open_engine(struct loop *loop)
{
	engine.workers = calloc(worker_count(), sizeof(*engine.workers));
	if (!engine.workers)
		return false;
	for (u32 i = 0; i < engine.count; i++)
		engine.workers[i].percent = 100;
	engine.loop = loop;
	timer_init(&engine.sample, loop_timers(loop), on_sample);
	return true;
}

void engine_close(void)
{
	if (!engine.workers)
		return;
	timer_stop(&engine.sample);
	for (u32 i = 0; i < engine.count; i++)
		if (engine.workers[i].thread)
			end_thread(&engine.workers[i]);
	free(engine.workers);
	engine.workers = NULL;
}

void engine_status(struct engine_status *status)
{
	u64 load = 0;

	*status = (struct engine_status){ .workers = worker_count(), .refused = engine.refused };
	for (u32 i = 0; engine.workers && i < engine.count; i++) {
		load += load_with(&engine.workers[i], 0);
		status->running += !!engine.workers[i].thread;
	}
	status->load_percent = (u32)(load * 100 / CAPACITY / MAX(engine.count, 1));
	status->late_frames = engine.late;
	status->dropped_frames = engine.dropped;
	list_for_each_entry(const struct worker_thread, thread, &engine.threads, link) {
		status->late_frames += thread->host.frames.late;
		status->dropped_frames += thread->host.frames.dropped;
	}
}

static struct media_worker *choose(u32 cost)
{
	struct media_worker *best = engine.workers;

	for (u32 i = 1; i < engine.count && load_with(best, cost) > LIGHT_LOAD; i++)
		if (load_with(&engine.workers[i], cost) < load_with(best, cost))
			best = &engine.workers[i];
	return best;
}

struct media_worker *engine_admit(struct loop *loop, struct media_worker *only, u32 cost)
{
	struct media_worker *worker;

	if (!engine.workers && !open_engine(loop))
		return NULL;
	worker = only ? only : choose(cost);
	if (load_with(worker, cost) <= CAPACITY)
		return worker;
	engine.refused++;
	errno = EBUSY;
	return NULL;
}

void engine_reserve(struct media_worker *worker, u32 before, u32 after)
{
	sum_reserved(worker);
	worker->reserved += after - before;
}

struct channel_host *engine_enter(struct media_worker *worker, struct error *err)
{
	if (!worker->thread) {
		struct worker_thread *thread = calloc(1, sizeof(*thread));

		if (thread ? start_thread(thread, err) : error_set(err, ENOMEM, "out of memory")) {
			error_prefix(err, "cannot start a media worker: ");
			free(thread);
			return NULL;
		}
		worker->thread = thread;
		sum_reserved(worker);
		worker->reserved_sum = 0;
		schedule_sample();
	}
	worker->channels++;
	worker->idle_samples = 0;
	return &worker->thread->host;
}

void engine_leave(struct media_worker *worker)
{
	worker->channels--;
}

struct barrier {
	struct loop_message message;
	sem_t reached;
};

static void on_barrier(struct loop_message *message)
{
	sem_post(&container_of(message, struct barrier, message)->reached);
}

void engine_settle(void)
{
	struct barrier barrier = { .message.deliver = on_barrier };

	sem_init(&barrier.reached, 0, 0);
	for (u32 i = 0; i < engine.count; i++) {
		if (!engine.workers[i].thread)
			continue;
		loop_post(engine.workers[i].thread->host.loop, &barrier.message);
		while (sem_wait(&barrier.reached))
			continue;
	}
	sem_destroy(&barrier.reached);
}
