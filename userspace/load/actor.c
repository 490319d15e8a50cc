// SPDX-License-Identifier: MIT
#include <errno.h>
#include <time.h>

#include "load/actor.h"
#include "media/stream.h"

#define SMS_TEXT "This is a load test."
#define REST_MS 1000
#define NO_OUTCOME "no outcome within the timeout"

u64 load_now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (u64)now.tv_sec * MS_PER_S * US_PER_MS + (u64)now.tv_nsec / 1000;
}

enum load_step cast_main_step(const struct cast *cast)
{
	static const enum load_step steps[] = {
		[LOAD_REGISTER] = STEP_REGISTER,
		[LOAD_REAUTHENTICATE] = STEP_REAUTHENTICATE,
		[LOAD_CALL] = STEP_ANSWER,
		[LOAD_SMS] = STEP_SMS,
	};

	return steps[cast->plan.scenario];
}

void cast_note_latency(struct cast *cast, enum load_step step, u64 since_us)
{
	u64 latency = load_now_us() - since_us;

	histogram_add(&cast->tally.steps[step], latency);
	if (step == cast_main_step(cast))
		histogram_add(&cast->tally.recent, latency);
}

/* An event may not call a verb, so each is left to the timer. */
static void later(struct actor *actor, u64 ms, void (*next)(struct actor *))
{
	actor->next = next;
	timer_start(&actor->timer, loop_clock_ms(actor->cast->loop, ms));
}

static void on_timer(struct timer *timer)
{
	struct actor *actor = container_of(timer, struct actor, timer);

	actor->next(actor);
}

static bool registers(const struct actor *actor)
{
	return actor->cast->plan.scenario == LOAD_REGISTER;
}

static void count_stage(struct actor *actor, int change)
{
	struct cast *cast = actor->cast;

	if (actor->stage == ACTOR_FREE)
		cast->free_count += change;
	else if (actor->stage != ACTOR_RETIRED)
		cast->busy += change;
	if (actor->stage == ACTOR_ENDING && registers(actor))
		cast->returning += change;
}

static void set_stage(struct actor *actor, enum actor_stage stage)
{
	if (actor->stage == ACTOR_FREE)
		list_del(&actor->link);
	count_stage(actor, -1);
	actor->stage = stage;
	count_stage(actor, 1);
	if (stage == ACTOR_FREE)
		list_add_tail(&actor->link, &actor->cast->free);
}

static enum load_step current_step(const struct actor *actor)
{
	if (actor->stage == ACTOR_ASKING)
		return cast_main_step(actor->cast);
	return registers(actor) ? STEP_DEREGISTER : STEP_HANGUP;
}

static void fail(struct actor *actor, const char *why)
{
	if (actor->counts)
		tally_failure(&actor->cast->tally, current_step(actor), why);
	actor->counts = false;
}

/* @failure is NULL for a success. */
static void end_step(struct actor *actor, const char *failure)
{
	struct tally *tally = &actor->cast->tally;

	if (!actor->counts)
		return;
	cast_note_latency(actor->cast, current_step(actor), actor->since_us);
	if (failure) {
		fail(actor, failure);
	} else if (actor->stage == ACTOR_ASKING) {
		tally->established++;
		tally->last_established_us = load_now_us();
	}
}

static const char *failure_of(const struct ue_event *event, bool failed)
{
	if (!failed)
		return NULL;
	return event->reason ? event->reason : "it failed";
}

static void hang_up(struct actor *actor);

static void finish(struct actor *actor, enum actor_stage stage)
{
	struct actor *partner = actor->partner;

	actor->cast->tally.succeeded += actor->counts;
	actor->counts = false;
	actor->partner = NULL;
	timer_stop(&actor->timer);
	set_stage(actor, stage);
	timer_start(&actor->cast->review, 0);
	if (!partner)
		return;
	partner->partner = NULL;
	if (partner->stage == ACTOR_CALLED)
		later(partner, 0, hang_up);
}

/* Its UE may be stuck for long, and would fail each request that it is given. */
static void give_up(struct actor *actor)
{
	end_step(actor, NO_OUTCOME);
	finish(actor, ACTOR_RETIRED);
}

static void begin_ending(struct actor *actor, void (*at_timeout)(struct actor *))
{
	set_stage(actor, ACTOR_ENDING);
	actor->since_us = load_now_us();
	later(actor, actor->cast->plan.timeout_ms, at_timeout);
}

static void abandon_call(struct actor *actor)
{
	end_step(actor, NO_OUTCOME);
	finish(actor, ACTOR_FREE);
}

static void hang_up(struct actor *actor)
{
	struct error unused;

	begin_ending(actor, abandon_call);
	if (!actor->id || ue_hangup(actor->ue, &actor->id, 0, &unused))
		finish(actor, ACTOR_FREE);
}

static void deregister(struct actor *actor)
{
	if (ue_state(actor->ue) == UE_IDLE) {
		finish(actor, ACTOR_FREE);
		return;
	}
	if (actor->stage != ACTOR_PREPARING)
		begin_ending(actor, give_up);
	ue_deregister(actor->ue);
}

static void on_timeout(struct actor *actor)
{
	end_step(actor, NO_OUTCOME);
	if (registers(actor))
		deregister(actor);
	else if (actor->cast->plan.scenario == LOAD_CALL)
		hang_up(actor);
	else
		finish(actor, ACTOR_FREE);
}

/* It stays registered unless the load will need it again. */
static void after_registering(struct actor *actor)
{
	struct cast *cast = actor->cast;

	if (actor->counts &&
	    cast->plan.count - cast->tally.begun <= cast->free_count + cast->returning)
		finish(actor, ACTOR_RETIRED);
	else
		deregister(actor);
}

static void observe_registration(struct actor *actor, const struct ue_event *event)
{
	if (actor->stage != ACTOR_ASKING) {
		if (event->state != UE_IDLE)
			return;
		end_step(actor, event->reason);
		finish(actor, ACTOR_FREE);
	} else if (actor->next == on_timeout && event->state != UE_REGISTERING) {
		end_step(actor, failure_of(event, event->state != UE_REGISTERED));
		later(actor, 0, after_registering);
	}
}

static void note_stream(struct actor *actor, const struct call_info *call)
{
	struct stream_status status;

	if (actor->cast->plan.rtp && actor->answered)
		tally_stream(&actor->cast->tally,
			     call->stream && stream_status(call->stream, &status) ?
				     &status :
				     call->last_media);
}

static void answer(struct actor *actor)
{
	struct error unused;

	ue_mark_test_call(actor->ue, actor->id, !actor->cast->plan.rtp);
	/* It fails where auto_answer was first. Any other failure is the caller's to count. */
	ue_answer(actor->ue, &actor->id, NULL, &unused);
}

static void observe_call_ended(struct actor *actor, const struct ue_event *event)
{
	note_stream(actor, &event->call);
	if (actor->stage == ACTOR_TALKING)
		fail(actor, failure_of(event, event->failed) ?: "the other side hung up first");
	else
		end_step(actor, failure_of(event, event->failed || actor->stage == ACTOR_ASKING));
	finish(actor, ACTOR_FREE);
}

static void observe_call(struct actor *actor, const struct ue_event *event)
{
	const struct call_info *call = &event->call;

	if (actor->stage == ACTOR_CALLED && !actor->id && call->incoming &&
	    call->state <= CALL_ANSWERING)
		actor->id = call->id;
	if (call->id != actor->id)
		return;
	actor->answered |= call->state == CALL_ACTIVE;
	if (call->state == CALL_ENDED) {
		observe_call_ended(actor, event);
	} else if (actor->stage == ACTOR_CALLED && call->state == CALL_RINGING && actor->partner &&
		   !actor->rang) {
		actor->rang = true;
		later(actor, 0, answer);
	} else if (actor->stage == ACTOR_ASKING && call->state == CALL_RINGING && !actor->rang) {
		actor->rang = true;
		cast_note_latency(actor->cast, STEP_RINGING, actor->since_us);
	} else if (actor->stage == ACTOR_ASKING && call->state == CALL_ACTIVE) {
		end_step(actor, NULL);
		set_stage(actor, ACTOR_TALKING);
		later(actor, actor->cast->plan.hold_ms, hang_up);
	}
}

void actor_observe(struct actor *actor, const struct ue_event *event)
{
	if (event->type == UE_EVENT_REMOVAL) {
		fail(actor, "the UE has been stopped");
		finish(actor, ACTOR_RETIRED);
		actor->ue = NULL;
	} else if (actor->stage == ACTOR_FREE || actor->stage >= ACTOR_RESTING) {
		return;
	} else if (event->type == UE_EVENT_REGISTRATION && registers(actor)) {
		observe_registration(actor, event);
	} else if (event->type == UE_EVENT_CALL) {
		observe_call(actor, event);
	} else if (event->type == UE_EVENT_REQUEST && event->request == actor->id) {
		end_step(actor, failure_of(event, event->failed));
		finish(actor, ACTOR_FREE);
	}
}

static void take(struct actor *actor, enum actor_stage stage, struct actor *partner)
{
	set_stage(actor, stage);
	actor->id = 0;
	actor->rang = false;
	actor->answered = false;
	actor->partner = partner;
}

static int call(struct actor *actor, struct error *err)
{
	const struct load_plan *plan = &actor->cast->plan;
	struct buf to = { 0 };
	int ret;

	if (ue_is_busy(actor->ue))
		return error_set(err, EBUSY, "the UE is in another call");
	buf_add_str(&to, actor->partner ? ue_number(actor->partner->ue) : str_from(plan->to));
	ret = to.data ? ue_call(actor->ue, to.data, false, NULL, &actor->id, err) :
			error_set(err, ENOENT, "the UE to call has no number");
	if (!ret)
		ue_mark_test_call(actor->ue, actor->id, !plan->rtp);
	buf_free(&to);
	return ret;
}

static int ask(struct actor *actor, struct error *err)
{
	struct cast *cast = actor->cast;
	const struct sms_request sms = { .number = cast->plan.to, .text = STR(SMS_TEXT) };

	if (registers(actor)) {
		if (ue_state(actor->ue) != UE_IDLE ||
		    !cast->ops->may_register(cast->ctx, actor->ue))
			return error_set(err, EBUSY,
					 "the UE is being stopped, or registers anyway");
		ue_register(actor->ue);
		return 0;
	}
	if (ue_state(actor->ue) != UE_REGISTERED)
		return error_set(err, ENOTCONN, "the UE is not registered");
	if (cast->plan.scenario == LOAD_CALL)
		return call(actor, err);
	if (cast->plan.scenario == LOAD_SMS)
		return ue_sms(actor->ue, &sms, &actor->id, err);
	ue_refresh(actor->ue, &actor->id);
	return 0;
}

static void wake(struct actor *actor)
{
	finish(actor, ACTOR_FREE);
}

void actor_begin(struct actor *actor, struct actor *callee, u64 due_us)
{
	struct error err;

	take(actor, ACTOR_ASKING, callee);
	if (callee)
		take(callee, ACTOR_CALLED, actor);
	actor->since_us = due_us;
	actor->counts = true;
	later(actor, actor->cast->plan.timeout_ms, on_timeout);
	if (ask(actor, &err)) {
		fail(actor, err.text);
		finish(actor, ACTOR_RESTING);
		later(actor, REST_MS, wake);
	}
}

void actor_stop(struct actor *actor)
{
	if (actor->cast->plan.scenario != LOAD_CALL)
		return;
	if (actor->stage == ACTOR_ASKING)
		actor->counts = false;
	if (actor->stage == ACTOR_ASKING || actor->stage == ACTOR_TALKING)
		hang_up(actor);
}

void actor_restore(struct actor *actor)
{
	struct cast *cast = actor->cast;

	if (actor->stage == ACTOR_CALLED)
		hang_up(actor);
	if (actor->ue && registers(actor) && !actor->was_idle &&
	    cast->ops->may_register(cast->ctx, actor->ue))
		ue_register(actor->ue);
}

void actor_init(struct actor *actor, struct cast *cast, struct ue *ue)
{
	*actor = (struct actor){
		.key = ue,
		.ue = ue,
		.cast = cast,
		.stage = ACTOR_RETIRED,
		.was_idle = ue_state(ue) == UE_IDLE,
	};
	timer_init(&actor->timer, loop_timers(cast->loop), on_timer);
	set_stage(actor, registers(actor) ? ACTOR_PREPARING : ACTOR_FREE);
	if (registers(actor))
		later(actor, 0, deregister);
}
