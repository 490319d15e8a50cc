/* SPDX-License-Identifier: MIT */
/* One UE's part in a load: a request at a time, step by step. */
#ifndef LOAD_ACTOR_H
#define LOAD_ACTOR_H

#include "load/load.h"

enum actor_stage {
	ACTOR_FREE,
	ACTOR_PREPARING, /* it deregisters, so that it can register */
	ACTOR_ASKING, /* the main step */
	ACTOR_TALKING,
	ACTOR_ENDING, /* it hangs up or deregisters */
	ACTOR_CALLED, /* by another actor */
	ACTOR_RESTING, /* it could not begin, and would fail all that wait if it were free at once */
	ACTOR_RETIRED,
};

/* What the actors of a load share. */
struct cast {
	struct load_plan plan;
	struct loop *loop;
	const struct load_ops *ops;
	void *ctx;
	struct tally tally;
	struct list free; /* the one that has rested longest is first */
	size_t free_count;
	size_t busy;
	size_t returning; /* have registered, and deregister to do so again */
	struct timer review; /* started when an actor is no longer busy */
};

struct actor {
	const struct ue *key; /* @ue, also once that is gone */
	struct ue *ue;
	struct cast *cast;
	struct list link;
	enum actor_stage stage;
	bool was_idle;
	struct timer timer;
	void (*next)(struct actor *actor); /* when @timer fires */

	u32 id; /* of the call or the request */
	u64 since_us; /* when the step was due */
	bool counts; /* the request has yet to be counted as a success or a failure */
	bool rang, answered;
	struct actor *partner;
};

u64 load_now_us(void);
enum load_step cast_main_step(const struct cast *cast);
void cast_note_latency(struct cast *cast, enum load_step step, u64 since_us);

void actor_init(struct actor *actor, struct cast *cast, struct ue *ue);
/* Both are free. @callee is NULL unless the call is among the actors. */
void actor_begin(struct actor *actor, struct actor *callee, u64 due_us);
void actor_observe(struct actor *actor, const struct ue_event *event);
/* Ends a call early, which is no failure. */
void actor_stop(struct actor *actor);
/* A UE that was to be registered before the load is so again, and one that was called hangs up. */
void actor_restore(struct actor *actor);

#endif
