// SPDX-License-Identifier: MIT
#include <errno.h>
#include <liburing.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/loop.h"

#define SUBMISSION_ENTRIES 256
#define COMPLETION_ENTRIES 2048
/* What one turn spends on timers that other timers have started with no delay. */
#define MAX_CHAINED_TIMERS 64
#define MAX_CHAINED_US 1000
#define TURNS_BETWEEN_TRIMS 1000
/* Longer than any timer of a transaction. */
#define IDLE_MS (200 * MS_PER_S)
/* In real time. No busy loop is this late. */
#define SLEEP_MS 2000
#define NS_PER_US 1000ULL
#define US_PER_S (MS_PER_S * US_PER_MS)
#define NEVER UINT64_MAX

/*
 * A poll's completion may come after its watch is freed, so it names the descriptor and a
 * generation instead. The low bit tells such a tag from one that is ignored.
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
	struct watch alarm; /* a timerfd: the ring's own timeouts stand still in sleep */
	u64 alarm_due; /* on the timers' clock */
	bool alarm_rung;
	struct slot *slots; /* by descriptor */
	size_t slot_count;
	struct watch doorbell; /* an eventfd */
	pthread_mutex_t lock; /* guards the messages */
	struct loop_message *messages, **last_message;
	u64 epoch_us;
	u32 clock_rate;
	unsigned int holds;
	unsigned int turns; /* since memory was last returned */
	bool stopped;
};

/* The network's lifetimes run on while this machine sleeps, so ours must. */
static u64 boot_time_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (u64)now.tv_sec * US_PER_S + (u64)now.tv_nsec / NS_PER_US;
}

void loop_read_clock(struct loop *loop)
{
	loop->timers.now = (boot_time_us() - loop->epoch_us) * loop->clock_rate / US_PER_MS;
}

static int open_ring(struct io_uring *ring, u32 flags)
{
	struct io_uring_params params = {
		.flags = IORING_SETUP_CQSIZE | flags,
		.cq_entries = COMPLETION_ENTRIES,
	};

	return io_uring_queue_init_params(SUBMISSION_ENTRIES, ring, &params);
}

/* Polls are all that is submitted. The read, like this way to ask, shows Linux 5.6 or later. */
static int check_ring(struct io_uring *ring)
{
	static const int needed[] = { IORING_OP_POLL_ADD, IORING_OP_POLL_REMOVE, IORING_OP_READ };
	size_t count = IORING_OP_READ + 1;
	struct io_uring_probe *probe = calloc(1, sizeof(*probe) + count * sizeof(*probe->ops));
	int ret = probe ? io_uring_register_probe(ring, probe, count) : -ENOMEM;

	for (size_t i = 0; !ret && i < ARRAY_SIZE(needed); i++)
		if (!io_uring_opcode_supported(probe, needed[i]))
			ret = -EOPNOTSUPP;
	free(probe);
	return ret;
}

static const char *ring_advice(int error)
{
	if (error == EINVAL || error == EOPNOTSUPP)
		return "this kernel's is too old; use Linux 5.10 or later";
	if (error == ENOMEM)
		return "before Linux 5.12 it needs 128 KiB of locked memory: see ulimit -l";
	if (error == ENOSYS)
		return "build the kernel with CONFIG_IO_URING, and allow it in any seccomp profile";
	return "allow it in kernel.io_uring_disabled and in any seccomp profile, such as Docker's";
}

static int start_ring(struct io_uring *ring, struct error *err)
{
	/* From Linux 5.19, a packet need not interrupt a loop that is busy. */
	int ret = open_ring(ring, IORING_SETUP_COOP_TASKRUN);

	if (ret == -EINVAL)
		ret = open_ring(ring, 0);
	if (!ret) {
		ret = check_ring(ring);
		if (!ret)
			return 0;
		io_uring_queue_exit(ring);
	}
	return error_set(err, -ret, "cannot start io_uring: %s; %s", strerror(-ret),
			 ring_advice(-ret));
}

static void on_alarm(struct watch *watch, unsigned int events)
{
	container_of(watch, struct loop, alarm)->alarm_rung = true;
}

static int open_alarm(struct loop *loop, struct error *err)
{
	int fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);

	if (fd < 0)
		return error_set(err, EIO, "cannot make a timer: %m");
	loop->alarm_due = NEVER;
	if (!watch_start(&loop->alarm, loop, fd, POLLIN, on_alarm))
		return 0;
	close(fd);
	return error_set(err, ENOMEM, "out of memory");
}

static void on_doorbell(struct watch *watch, unsigned int events)
{
	struct loop *loop = container_of(watch, struct loop, doorbell);
	struct loop_message *message, *next;
	eventfd_t count;

	eventfd_read(watch->fd, &count);
	pthread_mutex_lock(&loop->lock);
	message = loop->messages;
	loop->messages = NULL;
	loop->last_message = &loop->messages;
	pthread_mutex_unlock(&loop->lock);
	for (; message; message = next) {
		next = message->next;
		message->deliver(message);
	}
}

/* It rings under the lock, since the loop may be freed as soon as it has the message. */
void loop_post(struct loop *loop, struct loop_message *message)
{
	message->next = NULL;
	pthread_mutex_lock(&loop->lock);
	if (!loop->messages)
		eventfd_write(loop->doorbell.fd, 1);
	*loop->last_message = message;
	loop->last_message = &message->next;
	pthread_mutex_unlock(&loop->lock);
}

void loop_hold(struct loop *loop)
{
	loop->holds++;
}

void loop_release(struct loop *loop)
{
	loop->holds--;
}

static int open_doorbell(struct loop *loop, struct error *err)
{
	int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

	if (fd < 0)
		return error_set(err, EIO, "cannot make an eventfd: %m");
	if (!watch_start(&loop->doorbell, loop, fd, POLLIN, on_doorbell))
		return 0;
	close(fd);
	return error_set(err, ENOMEM, "out of memory");
}

static void close_watch(struct watch *watch)
{
	if (!watch->loop)
		return;
	watch_stop(watch);
	close(watch->fd);
}

struct loop *loop_new(u32 clock_rate, struct error *err)
{
	struct loop *loop = calloc(1, sizeof(*loop));

	if (!loop) {
		error_format(err, "out of memory");
		return NULL;
	}
	loop->clock_rate = clock_rate;
	loop->timers.sleep_ms = loop_clock_ms(loop, SLEEP_MS);
	loop->epoch_us = boot_time_us();
	if (start_ring(&loop->ring, err)) {
		free(loop);
		return NULL;
	}
	pthread_mutex_init(&loop->lock, NULL);
	loop->last_message = &loop->messages;
	if (!open_alarm(loop, err) && !open_doorbell(loop, err))
		return loop;
	loop_free(loop);
	return NULL;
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

static bool is_transient(int ret)
{
	return ret >= 0 || ret == -EINTR || ret == -EAGAIN || ret == -EBUSY;
}

static struct io_uring_sqe *next_sqe(struct loop *loop)
{
	struct io_uring_sqe *sqe;

	while (!(sqe = io_uring_get_sqe(&loop->ring))) {
		int ret = io_uring_submit(&loop->ring);

		if (!is_transient(ret)) {
			log_error("io_uring takes no more requests: %s", strerror(-ret));
			abort();
		}
	}
	return sqe;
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

void watch_stop(struct watch *watch)
{
	struct loop *loop = watch->loop;
	bool polled;

	if (!loop)
		return;
	disarm(loop, watch->fd);
	polled = loop->slots[watch->fd].removing;
	loop->slots[watch->fd].watch = NULL;
	loop->slots[watch->fd].removing = false;
	watch->loop = NULL;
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
		u64 tag = cqe->user_data;
		int result = cqe->res;

		io_uring_cqe_seen(&loop->ring, cqe);
		loop_read_clock(loop);
		if (tag != TAG_IGNORED)
			complete_watch(loop, tag, result);
	}
}

/* All that were due fire, or heavy I/O would starve them. A chain goes on in the next turn. */
static void run_timers(struct timers *timers)
{
	u64 first_chained = timers->started, began_us = 0;
	unsigned int chained = 0;
	struct timer *timer;

	while ((timer = timers_first_due(timers))) {
		if (timer->order >= first_chained) {
			u64 now_us = boot_time_us();

			if (!chained++)
				began_us = now_us;
			if (chained > MAX_CHAINED_TIMERS || now_us - began_us > MAX_CHAINED_US)
				return;
		}
		timer_fire(timer);
	}
}

/* glibc keeps what is freed amid the heap, so a busy hour would set the size for good. */
static void return_memory(struct loop *loop)
{
	u64 idle_until = loop->timers.now + IDLE_MS;

	if (++loop->turns < TURNS_BETWEEN_TRIMS ||
	    (loop->timers.root && loop->timers.root->due < idle_until))
		return;
	loop->turns = 0;
#ifdef __GLIBC__
	malloc_trim(0);
#endif
}

/* Most timers are stopped before they are due, so one that is too early is left to ring. */
static void set_alarm(struct loop *loop)
{
	u64 due = loop->timers.root ? loop->timers.root->due : NEVER;
	struct itimerspec when = { 0 };

	if (!loop->alarm_rung && loop->alarm_due <= due)
		return;
	if (due != NEVER) {
		u64 us = loop->epoch_us + due * US_PER_MS / loop->clock_rate + 1;

		/* Where time_t has 32 bits, a lifetime from the network may not fit. */
		when.it_value.tv_sec = (time_t)MIN(us / US_PER_S, INT32_MAX);
		when.it_value.tv_nsec = (long)(us % US_PER_S * NS_PER_US);
	}
	/* This also silences it. */
	timerfd_settime(loop->alarm.fd, TFD_TIMER_ABSTIME, &when, NULL);
	loop->alarm_due = due;
	loop->alarm_rung = false;
}

int loop_run(struct loop *loop)
{
	int ret = 0;

	while (is_transient(ret)) {
		complete_all(loop);
		loop_read_clock(loop);
		run_timers(&loop->timers);
		if (loop->stopped) {
			loop->stopped = false;
			return 0;
		}
		return_memory(loop);
		set_alarm(loop);
		ret = io_uring_submit_and_wait(&loop->ring, 1);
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
	close_watch(&loop->alarm);
	while (loop->holds && is_transient(io_uring_submit_and_wait(&loop->ring, 1)))
		complete_all(loop);
	close_watch(&loop->doorbell);
	pthread_mutex_destroy(&loop->lock);
	io_uring_queue_exit(&loop->ring);
	free(loop->slots);
	free(loop);
}
