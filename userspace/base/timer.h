/* SPDX-License-Identifier: MIT */
/* Timers on a clock that someone else advances: the event loop, or a test. */
#ifndef BASE_TIMER_H
#define BASE_TIMER_H

#include "base/util.h"

#define MS_PER_S 1000ULL
#define US_PER_MS 1000ULL

struct timer;
typedef void timer_fn(struct timer *timer);

/* A pairing heap: starting a timer takes constant time and no memory. All zeros is an empty one. */
struct timers {
	struct timer *root;
	u64 now; /* milliseconds */
	u64 sleep_ms; /* a timer that is later than this was slept through; 0 for never */
	u64 started; /* orders timers that fall due together */
};

struct timer {
	struct timers *timers;
	timer_fn *fn;
	u64 due;
	u64 order;
	struct timer *child, *sibling;
	struct timer **link; /* what points here; NULL when stopped */
};

void timer_init(struct timer *timer, struct timers *timers, timer_fn *fn);

/*
 * Starts or restarts. With a delay of 0 it fires once the current event is done. The loop serves
 * I/O between the links of a long chain of those, so long work is a timer that restarts itself.
 */
void timer_start(struct timer *timer, u64 delay_ms);
void timer_stop(struct timer *timer);

/* Starts a timer that has just fired again, counting from when it was due, so as not to drift. */
void timer_repeat(struct timer *timer, u64 interval_ms);

static inline bool timer_running(const struct timer *timer)
{
	return timer->link;
}

/* Whether it fell due while the machine slept or the process was stopped. */
static inline bool timer_slept_through(const struct timer *timer)
{
	return timer->timers->sleep_ms && timer->timers->now > timer->due + timer->timers->sleep_ms;
}

u64 timer_remaining(const struct timer *timer);

/* Since 1970, for records. No timer runs on it, as it may be set back. */
u64 wall_clock_ms(void);

/* The earliest timer if it is due at @timers->now, or NULL. timer_fire() runs it. */
struct timer *timers_first_due(const struct timers *timers);
void timer_fire(struct timer *timer);

/* Fires, in order, all that is due at @timers->now. */
void timers_run(struct timers *timers);

#endif
