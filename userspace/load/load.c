// SPDX-License-Identifier: MIT
/* When each request falls due, and which UEs take it. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "load/actor.h"

#define US_PER_S 1e6
#define MAX_SECONDS (7 * 24 * 3600)
#define MAX_REQUESTS 1e9
/* Requests that begin between two looks at the sockets. */
#define BATCH 16
#define STOP_GRACE_MS 5000

enum load_phase {
	PHASE_PREPARING,
	PHASE_RUNNING,
	PHASE_STOPPING,
};

struct load {
	struct cast cast;
	struct ue_env *env;
	struct str to;
	enum load_phase phase;
	u64 start_us, stop_us;
	u64 authentications; /* before it */
	struct timer second, grace;
	size_t count;
	struct actor **by_ue;
	struct actor actors[];
};

const char *const load_scenario_names[] = {
	[LOAD_REGISTER] = "register",
	[LOAD_REAUTHENTICATE] = "reauthenticate",
	[LOAD_CALL] = "call",
	[LOAD_SMS] = "sms",
};

static double slope(const struct load_plan *plan)
{
	return (plan->final_rate - plan->rate) / plan->seconds;
}

static double rate_after(const struct load_plan *plan, double requests)
{
	return sqrt(MAX(plan->rate * plan->rate + 2 * slope(plan) * requests, 0));
}

/* The integral of the rate. */
static u32 due_by(const struct load *load, u64 now_us)
{
	const struct load_plan *plan = &load->cast.plan;
	double t = (double)(now_us - load->start_us) / US_PER_S;

	if (t >= plan->seconds)
		return plan->count;
	return (u32)MIN(plan->rate * t + slope(plan) * t * t / 2 + 1, plan->count);
}

/* Its inverse, in the form that holds for a slope of 0 too. */
static u64 due_us(const struct load *load, u32 index)
{
	const struct load_plan *plan = &load->cast.plan;
	double rate = rate_after(plan, index);

	return load->start_us + (index ? (u64)(2 * US_PER_S * index / (plan->rate + rate)) : 0);
}

static void describe(const struct load *load, struct load_status *status)
{
	const struct cast *cast = &load->cast;
	u64 now = load_now_us(), start = load->start_us ? load->start_us : now;
	u64 planned_end = start + (u64)(cast->plan.seconds * US_PER_S);
	u64 end = MAX(cast->tally.last_established_us, MIN(planned_end, load->stop_us));
	u32 due = load->phase == PHASE_RUNNING ? due_by(load, now) : 0;

	*status = (struct load_status){
		.plan = &cast->plan,
		.tally = &cast->tally,
		.main_step = cast_main_step(cast),
		.ues = load->count,
		.waiting = MAX(due, cast->tally.begun) - cast->tally.begun,
		.elapsed_us = now - start,
		.rate = end > start ? cast->tally.established * US_PER_S / (double)(end - start) :
				      0,
		.authentications = load->env->counters.authentications - load->authentications,
		.stopped = load->phase == PHASE_STOPPING,
	};
}

static void report_progress(struct load *load)
{
	struct load_status status;

	describe(load, &status);
	load->cast.ops->progress(load->cast.ctx, &status);
	memset(&load->cast.tally.recent, 0, sizeof(load->cast.tally.recent));
}

static void on_second(struct timer *timer)
{
	struct load *load = container_of(timer, struct load, second);

	timer_repeat(timer, loop_clock_ms(load->cast.loop, MS_PER_S));
	report_progress(load);
}

static void conclude(struct load *load)
{
	struct load_status status;

	report_progress(load);
	describe(load, &status);
	for (size_t i = 0; i < load->count; i++)
		actor_restore(&load->actors[i]);
	load->cast.ops->done(load->cast.ctx, &status);
}

static void on_grace(struct timer *timer)
{
	conclude(container_of(timer, struct load, grace));
}

static size_t actors_per_request(const struct load_plan *plan)
{
	return plan->scenario == LOAD_CALL && !plan->to ? 2 : 1;
}

/* Returns 0 once it has dealt with the next request, or else when to try again. */
static u64 begin_next(struct load *load)
{
	struct cast *cast = &load->cast;
	u64 due = due_us(load, cast->tally.begun), now = load_now_us();
	u64 expiry = due + cast->plan.timeout_ms * US_PER_MS;
	struct actor *first;

	if (now < due)
		return due;
	if (now >= expiry) {
		cast->tally.begun++;
		cast_note_latency(cast, cast_main_step(cast), due);
		tally_failure(&cast->tally, cast_main_step(cast), "no UE was free in time");
		return 0;
	}
	if (cast->free_count < actors_per_request(&cast->plan))
		return expiry;
	cast->tally.begun++;
	first = container_of(cast->free.next, struct actor, link);
	actor_begin(first,
		    actors_per_request(&cast->plan) > 1 ?
			    container_of(first->link.next, struct actor, link) :
			    NULL,
		    due);
	return 0;
}

static void begin_due(struct load *load)
{
	struct cast *cast = &load->cast;
	u64 next = 0, now;

	for (int i = 0; i < BATCH && !next && cast->tally.begun < cast->plan.count; i++)
		next = begin_next(load);
	now = load_now_us();
	timer_start(&cast->review,
		    next > now ? loop_clock_ms(cast->loop, (next - now - 1) / US_PER_MS + 1) : 0);
}

static void on_review(struct timer *timer)
{
	struct load *load = container_of(timer, struct load, cast.review);
	struct cast *cast = &load->cast;

	if (load->phase == PHASE_PREPARING && !cast->busy) {
		load->phase = PHASE_RUNNING;
		load->start_us = load_now_us();
		load->authentications = load->env->counters.authentications;
		timer_start(&load->second, loop_clock_ms(cast->loop, MS_PER_S));
	}
	if (load->phase == PHASE_RUNNING && cast->tally.begun < cast->plan.count)
		begin_due(load);
	else if (!cast->busy)
		conclude(load);
}

static int compare_actors(const void *a, const void *b)
{
	uintptr_t x = (uintptr_t)(*(struct actor *const *)a)->key;
	uintptr_t y = (uintptr_t)(*(struct actor *const *)b)->key;

	return (x > y) - (x < y);
}

void load_observe(struct load *load, const struct ue *ue, const struct ue_event *event)
{
	const struct actor wanted = { .key = ue }, *key = &wanted;
	struct actor **found =
		bsearch(&key, load->by_ue, load->count, sizeof(struct actor *), compare_actors);

	/* A later UE may have the address of one that is gone. */
	if (found && (*found)->ue)
		actor_observe(*found, event);
}

/* The ramp keeps its slope, and ends where it has made @count requests. */
static void cut_short(struct load_plan *plan, double count)
{
	plan->final_rate = rate_after(plan, count);
	plan->seconds = 2 * count / (plan->rate + plan->final_rate);
}

/* Gives the plan whichever of its bounds it lacks. */
static int bound(struct load_plan *plan, size_t ues, struct error *err)
{
	double mean = (plan->rate + plan->final_rate) / 2, count = plan->count;

	if (!count && !plan->seconds)
		count = (double)ues;
	if (!plan->seconds)
		plan->seconds = count / mean;
	else if (!count || count > mean * plan->seconds)
		count = MAX(round(mean * plan->seconds), 1);
	else
		cut_short(plan, count);
	if (plan->seconds > MAX_SECONDS || count > MAX_REQUESTS)
		return error_set(err, EINVAL,
				 "a load lasts at most 7 days, and has at most 10^9 requests");
	plan->count = (u32)count;
	return 0;
}

static int choose(struct load *load, struct ue *const *ues, size_t count, struct error *err)
{
	const struct load_plan *plan = &load->cast.plan;

	for (size_t i = 0; i < count; i++) {
		if (plan->scenario != LOAD_REGISTER && ue_state(ues[i]) != UE_REGISTERED)
			continue;
		if (plan->to && ue_is_emergency_target(ues[i], plan->to))
			return error_set(err, EPERM, "a load cannot go to an emergency number");
		load->by_ue[load->count] = &load->actors[load->count];
		actor_init(&load->actors[load->count++], &load->cast, ues[i]);
	}
	if (!load->count)
		return error_set(err, ENOENT, "no UE is registered; see \"imsctl status --wait\"");
	if (load->count < actors_per_request(plan))
		return error_set(err, ENOENT,
				 "calls among the UEs need two that are registered; or give --to");
	qsort(load->by_ue, load->count, sizeof(struct actor *), compare_actors);
	return 0;
}

struct load *load_start(struct ue_env *env, const struct load_plan *plan, struct ue *const *ues,
			size_t count, const struct load_ops *ops, void *ctx, struct error *err)
{
	struct load *load = calloc(1, sizeof(*load) + count * sizeof(*load->actors));

	error_format(err, "out of memory");
	if (!load)
		return NULL;
	load->env = env;
	load->stop_us = UINT64_MAX;
	load->cast.plan = *plan;
	load->cast.loop = env->loop;
	load->cast.ops = ops;
	load->cast.ctx = ctx;
	list_init(&load->cast.free);
	timer_init(&load->cast.review, loop_timers(env->loop), on_review);
	timer_init(&load->second, loop_timers(env->loop), on_second);
	timer_init(&load->grace, loop_timers(env->loop), on_grace);
	load->by_ue = calloc(count + 1, sizeof(struct actor *));
	if (!load->by_ue || (plan->to && str_keep(&load->to, str_from(plan->to))) ||
	    choose(load, ues, count, err) || bound(&load->cast.plan, load->count, err)) {
		load_free(load);
		return NULL;
	}
	load->cast.plan.to = load->to.p;
	timer_start(&load->cast.review, 0);
	timer_start(&load->second, loop_clock_ms(env->loop, MS_PER_S));
	return load;
}

void load_stop(struct load *load)
{
	if (load->phase == PHASE_STOPPING)
		return;
	load->phase = PHASE_STOPPING;
	load->stop_us = load_now_us();
	for (size_t i = 0; i < load->count; i++)
		actor_stop(&load->actors[i]);
	timer_start(&load->cast.review, 0);
	timer_start(&load->grace, loop_clock_ms(load->cast.loop, STOP_GRACE_MS));
}

void load_free(struct load *load)
{
	for (size_t i = 0; i < load->count; i++)
		timer_stop(&load->actors[i].timer);
	timer_stop(&load->cast.review);
	timer_stop(&load->second);
	timer_stop(&load->grace);
	str_release(&load->to);
	free(load->by_ue);
	free(load);
}
