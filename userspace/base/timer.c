// SPDX-License-Identifier: MIT
#include <time.h>

#include "base/timer.h"

static void attach(struct timer **link, struct timer *timer)
{
	*link = timer;
	if (timer)
		timer->link = link;
}

static bool earlier(const struct timer *a, const struct timer *b)
{
	return a->due != b->due ? a->due < b->due : a->order < b->order;
}

/* The caller attaches the result. */
static struct timer *meld(struct timer *a, struct timer *b)
{
	struct timer *first, *second;

	if (!a || !b)
		return a ? a : b;
	first = earlier(a, b) ? a : b;
	second = first == a ? b : a;
	attach(&second->sibling, first->child);
	attach(&first->child, second);
	return first;
}

static struct timer *pop_sibling(struct timer **list)
{
	struct timer *timer = *list;

	if (timer) {
		*list = timer->sibling;
		timer->sibling = NULL;
	}
	return timer;
}

/* Two passes, pairs and then the rest, keep removal logarithmic. */
static struct timer *meld_siblings(struct timer *list)
{
	struct timer *pairs = NULL, *heap = NULL;

	while (list) {
		struct timer *first = pop_sibling(&list);
		struct timer *pair = meld(first, pop_sibling(&list));

		pair->sibling = pairs;
		pairs = pair;
	}
	while (pairs)
		heap = meld(heap, pop_sibling(&pairs));
	return heap;
}

void timer_init(struct timer *timer, struct timers *timers, timer_fn *fn)
{
	*timer = (struct timer){ .timers = timers, .fn = fn };
}

void timer_stop(struct timer *timer)
{
	struct timers *timers = timer->timers;

	if (!timer->link)
		return;
	attach(timer->link, timer->sibling);
	attach(&timers->root, meld(timers->root, meld_siblings(timer->child)));
	timer->link = NULL;
	timer->child = NULL;
	timer->sibling = NULL;
}

void timer_start(struct timer *timer, u64 delay_ms)
{
	struct timers *timers = timer->timers;

	timer_stop(timer);
	timer->due = timers->now + delay_ms;
	timer->order = timers->started++;
	attach(&timers->root, meld(timers->root, timer));
}

void timer_repeat(struct timer *timer, u64 interval_ms)
{
	u64 late = timer->timers->now - timer->due;

	timer_start(timer, late < interval_ms ? interval_ms - late : interval_ms);
}

u64 timer_remaining(const struct timer *timer)
{
	if (!timer->link || timer->due < timer->timers->now)
		return 0;
	return timer->due - timer->timers->now;
}

struct timer *timers_first_due(const struct timers *timers)
{
	return timers->root && timers->root->due <= timers->now ? timers->root : NULL;
}

void timer_fire(struct timer *timer)
{
	timer_stop(timer);
	timer->fn(timer);
}

void timers_run(struct timers *timers)
{
	struct timer *timer;

	while ((timer = timers_first_due(timers)))
		timer_fire(timer);
}

u64 wall_clock_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (u64)now.tv_sec * MS_PER_S + (u64)now.tv_nsec / 1000000;
}
