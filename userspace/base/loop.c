// SPDX-License-Identifier: MIT
#include <errno.h>
#include <liburing.h>
#include <malloc.h>
#include <stdlib.h>
#include <time.h>

#include "base/log.h"
#include "base/loop.h"

#define SUBMISSION_ENTRIES 256
#define COMPLETION_ENTRIES 2048
#define TURNS_BETWEEN_TRIMS 1000
/* Longer than any timer of a transaction. */
#define LULL_MS (200 * MS_PER_S)
#define NS_PER_US 1000ULL

/*
 * A poll's completion may come after its watch is freed, so it names the descriptor and a
 * generation instead. The low bit tells such a tag from the address of a loop_op.
 */
#define TAG_IS_WATCH 1
#define TAG_IGNORED 0

struct slot {
	struct watch *watch;
	u32 generation;
	bool armed;
	bool removing; /* a poll, and the kernel may not have been told yet */
};

struct loop {
	struct io_uring ring;
	struct timers timers;
	struct slot *slots; /* by descriptor */
	size_t slot_count;
	u64 epoch_us;
	u32 clock_rate;
	unsigned int pending_ops;
	unsigned int turns; /* since memory was last returned */
	bool stopped;
};

static u64 monotonic_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (u64)now.tv_sec * MS_PER_S * US_PER_MS + (u64)now.tv_nsec / NS_PER_US;
}

void loop_read_clock(struct loop *loop)
{
	loop->timers.now = (monotonic_us() - loop->epoch_us) * loop->clock_rate / US_PER_MS;
}

static int open_ring(struct io_uring *ring, u32 flags)
{
	struct io_uring_params params = {
		.flags = IORING_SETUP_CQSIZE | flags,
		.cq_entries = COMPLETION_ENTRIES,
	};

	return io_uring_queue_init_params(SUBMISSION_ENTRIES, ring, &params);
}

struct loop *loop_new(u32 clock_rate, struct error *err)
{
	struct loop *loop = calloc(1, sizeof(*loop));
	int ret;

	if (!loop) {
		error_format(err, "out of memory");
		return NULL;
	}
	/* From Linux 5.19, a packet need not interrupt a loop that is busy. */
	ret = open_ring(&loop->ring, IORING_SETUP_COOP_TASKRUN);
	if (ret == -EINVAL)
		ret = open_ring(&loop->ring, 0);
	if (ret) {
		error_format(err, "cannot start io_uring: %s; %s", strerror(-ret),
			     "allow it in kernel.io_uring_disabled and in any seccomp profile");
		free(loop);
		return NULL;
	}
	loop->clock_rate = clock_rate;
	loop->epoch_us = monotonic_us();
	return loop;
}

struct timers *loop_timers(struct loop *loop)
{
	return &loop->timers;
}

u64 loop_real_ms(const struct loop *loop, u64 ms)
{
	return (ms + loop->clock_rate - 1) / loop->clock_rate;
}

u64 loop_clock_ms(const struct loop *loop, u64 real_ms)
{
	return real_ms * loop->clock_rate;
}

static bool is_passing(int ret)
{
	return ret >= 0 || ret == -EINTR || ret == -EAGAIN || ret == -EBUSY || ret == -ETIME;
}

static struct io_uring_sqe *next_sqe(struct loop *loop)
{
	struct io_uring_sqe *sqe;

	while (!(sqe = io_uring_get_sqe(&loop->ring))) {
		int ret = io_uring_submit(&loop->ring);

		if (!is_passing(ret)) {
			log_error("io_uring takes no more requests: %s", strerror(-ret));
			abort();
		}
	}
	return sqe;
}

void loop_submit(struct loop *loop, struct loop_op *op, const struct io_uring_sqe *request)
{
	struct io_uring_sqe *sqe = next_sqe(loop);

	*sqe = *request;
	io_uring_sqe_set_data(sqe, op);
	loop->pending_ops++;
}

static u64 tag_of(const struct loop *loop, int fd)
{
	return (u64)loop->slots[fd].generation << 32 | (u64)fd << 1 | TAG_IS_WATCH;
}

static void arm(struct loop *loop, int fd)
{
	struct slot *slot = &loop->slots[fd];
	struct io_uring_sqe *sqe;

	if (!slot->watch || !slot->watch->events || slot->armed)
		return;
	sqe = next_sqe(loop);
	io_uring_prep_poll_add(sqe, fd, slot->watch->events);
	io_uring_sqe_set_data64(sqe, tag_of(loop, fd));
	slot->armed = true;
}

static void disarm(struct loop *loop, int fd)
{
	struct slot *slot = &loop->slots[fd];

	if (slot->armed) {
		struct io_uring_sqe *sqe = next_sqe(loop);

		io_uring_prep_poll_remove(sqe, tag_of(loop, fd));
		io_uring_sqe_set_data64(sqe, TAG_IGNORED);
		slot->removing = true;
	}
	slot->armed = false;
	slot->generation++;
}

static int reserve_slot(struct loop *loop, int fd)
{
	size_t count = MAX((size_t)fd + 1, 2 * loop->slot_count);
	struct slot *slots;

	if ((size_t)fd < loop->slot_count)
		return 0;
	slots = reallocarray(loop->slots, count, sizeof(*slots));
	if (!slots)
		return -ENOMEM;
	memset(slots + loop->slot_count, 0, (count - loop->slot_count) * sizeof(*slots));
	loop->slots = slots;
	loop->slot_count = count;
	return 0;
}

int watch_start(struct watch *watch, struct loop *loop, int fd, unsigned int events, watch_fn *fn)
{
	if (reserve_slot(loop, fd))
		return -ENOMEM;
	*watch = (struct watch){ .loop = loop, .fn = fn, .fd = fd, .events = events };
	loop->slots[fd].watch = watch;
	arm(loop, fd);
	return 0;
}

void watch_set_events(struct watch *watch, unsigned int events)
{
	if (!watch->loop || watch->events == events)
		return;
	watch->events = events;
	disarm(watch->loop, watch->fd);
	arm(watch->loop, watch->fd);
}

void watch_stop_lazily(struct watch *watch)
{
	if (!watch->loop)
		return;
	disarm(watch->loop, watch->fd);
	watch->loop->slots[watch->fd].watch = NULL;
	watch->loop->slots[watch->fd].removing = false;
	watch->loop = NULL;
}

void watch_stop(struct watch *watch)
{
	struct loop *loop = watch->loop;
	bool polled = loop && (loop->slots[watch->fd].armed || loop->slots[watch->fd].removing);

	watch_stop_lazily(watch);
	/* A pending poll holds the file, and with it a socket's port. */
	if (polled && io_uring_sq_ready(&loop->ring))
		io_uring_submit(&loop->ring);
}

static void complete_watch(struct loop *loop, u64 tag, int result)
{
	int fd = (int)((u32)tag >> 1);
	struct watch *watch = loop->slots[fd].watch;

	if (tag != tag_of(loop, fd))
		return;
	loop->slots[fd].armed = false;
	watch->fn(watch, result < 0 ? POLLERR : (unsigned int)result);
	arm(loop, fd);
}

/* Takes only what is there now, so that a busy descriptor cannot starve the timers. */
static void complete_all(struct loop *loop)
{
	struct io_uring_cqe *cqe;

	for (unsigned int left = io_uring_cq_ready(&loop->ring);
	     left && !io_uring_peek_cqe(&loop->ring, &cqe); left--) {
		struct loop_op *op = io_uring_cqe_get_data(cqe);
		u64 tag = cqe->user_data;
		int result = cqe->res;

		io_uring_cqe_seen(&loop->ring, cqe);
		loop_read_clock(loop);
		if (tag & TAG_IS_WATCH) {
			complete_watch(loop, tag, result);
		} else if (tag != TAG_IGNORED) {
			loop->pending_ops--;
			op->done(op, result);
		}
	}
}

/* glibc keeps what is freed amid the heap, so a busy hour would set the size for good. */
static void return_memory(struct loop *loop)
{
	u64 lull = loop->timers.now + LULL_MS;

	if (++loop->turns < TURNS_BETWEEN_TRIMS ||
	    (loop->timers.root && loop->timers.root->due < lull))
		return;
	loop->turns = 0;
#ifdef __GLIBC__
	malloc_trim(0);
#endif
}

static int wait_for_events(struct loop *loop)
{
	struct __kernel_timespec timeout;
	struct io_uring_cqe *cqe;
	u64 due_us, elapsed_us, us;

	if (!loop->timers.root)
		return io_uring_submit_and_wait(&loop->ring, 1);
	due_us = loop->timers.root->due * US_PER_MS / loop->clock_rate + 1;
	elapsed_us = monotonic_us() - loop->epoch_us;
	us = due_us > elapsed_us ? due_us - elapsed_us : 0;
	timeout.tv_sec = (s64)(us / (MS_PER_S * US_PER_MS));
	timeout.tv_nsec = (s64)(us % (MS_PER_S * US_PER_MS) * NS_PER_US);
	return io_uring_submit_and_wait_timeout(&loop->ring, &cqe, 1, &timeout, NULL);
}

int loop_run(struct loop *loop)
{
	int ret = 0;

	while (is_passing(ret)) {
		complete_all(loop);
		loop_read_clock(loop);
		timers_run(&loop->timers);
		if (loop->stopped) {
			loop->stopped = false;
			return 0;
		}
		return_memory(loop);
		ret = wait_for_events(loop);
	}
	return ret;
}

void loop_stop(struct loop *loop)
{
	loop->stopped = true;
}

void loop_free(struct loop *loop)
{
	if (!loop)
		return;
	while (loop->pending_ops && is_passing(io_uring_submit_and_wait(&loop->ring, 1)))
		complete_all(loop);
	io_uring_queue_exit(&loop->ring);
	free(loop->slots);
	free(loop);
}
