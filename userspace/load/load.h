/* SPDX-License-Identifier: MIT */
/* A load on the UEs' network: requests that fall due at a given rate, whatever it answers. */
#ifndef LOAD_LOAD_H
#define LOAD_LOAD_H

#include "load/tally.h"
#include "ue/ue.h"

enum load_scenario {
	LOAD_REGISTER,
	LOAD_REAUTHENTICATE,
	LOAD_CALL,
	LOAD_SMS,
	LOAD_SCENARIOS,
};

/* Its times are real, whatever the clock's rate. */
struct load_plan {
	enum load_scenario scenario;
	double rate, final_rate; /* a second; from one to the other in a straight line */
	u32 count; /* with neither this nor @seconds, one for each UE */
	double seconds;
	const char *to; /* or NULL, for calls among the UEs */
	u32 hold_ms;
	u32 timeout_ms; /* for each step */
	bool rtp;
};

struct load_status {
	const struct load_plan *plan; /* with both of its bounds */
	const struct tally *tally;
	enum load_step main_step;
	size_t ues;
	u32 waiting; /* are due, and have no UE yet */
	u64 elapsed_us;
	double rate; /* of those that passed the main step */
	u64 authentications;
	bool stopped;
};

struct load_ops {
	bool (*may_register)(void *ctx, const struct ue *ue);
	/* Each second, and before @done for what is left of the last. */
	void (*progress)(void *ctx, const struct load_status *status);
	/* It must call load_free(). */
	void (*done)(void *ctx, const struct load_status *status);
};

extern const char *const load_scenario_names[LOAD_SCENARIOS];

/* Of @ues it takes those that can do what is planned. It calls nothing back before it returns. */
struct load *load_start(struct ue_env *env, const struct load_plan *plan, struct ue *const *ues,
			size_t count, const struct load_ops *ops, void *ctx, struct error *err);
/* Begins nothing more, and hangs up. It is done within some seconds. */
void load_stop(struct load *load);
void load_free(struct load *load);

void load_observe(struct load *load, const struct ue *ue, const struct ue_event *event);

#endif
