/* SPDX-License-Identifier: MIT */
/* The event loop, on io_uring. */
#ifndef BASE_LOOP_H
#define BASE_LOOP_H

#include <poll.h>

#include "base/error.h"
#include "base/timer.h"

struct loop;

/* Its timers run @clock_rate times as fast as real time, and on while the machine sleeps. */
struct loop *loop_new(u32 clock_rate, struct error *err);

/* Waits for each loop_hold() to be released. */
void loop_free(struct loop *loop);

struct timers *loop_timers(struct loop *loop);

/* The real milliseconds in @ms of the timers' clock, rounded up. */
u64 loop_real_ms(const struct loop *loop, u64 ms);

/* The reverse: for waiting on devices, which do not run any faster. */
u64 loop_clock_ms(const struct loop *loop, u64 real_ms);

/* For after work that has blocked, or timers would start in the past. Each turn does it too. */
void loop_read_clock(struct loop *loop);

/* Runs until loop_stop(). Returns 0, or -errno if the ring breaks. */
int loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

struct watch;
typedef void watch_fn(struct watch *watch, unsigned int events);

/* Calls @fn for as long as @fd is ready, as poll(2) would. All zeros is a stopped watch. */
struct watch {
	struct loop *loop;
	watch_fn *fn;
	int fd;
	unsigned int events;
};

int watch_start(struct watch *watch, struct loop *loop, int fd, unsigned int events, watch_fn *fn);
void watch_set_events(struct watch *watch, unsigned int events);

/* Comes before close(). The watch may be freed at once, also from its own callback. */
void watch_stop(struct watch *watch);

struct loop_message {
	void (*deliver)(struct loop_message *message); /* on the loop; it may free the message */
	struct loop_message *next;
};

/* The one call that another thread may make. Messages arrive in the order of their posting. */
void loop_post(struct loop *loop, struct loop_message *message);

/* From the first to the second, loop_free() goes on delivering messages. */
void loop_hold(struct loop *loop);
void loop_release(struct loop *loop);

#endif
