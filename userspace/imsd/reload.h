/* SPDX-License-Identifier: MIT */
/* Bringing the running UEs into line with the configuration file. */
#ifndef IMSD_RELOAD_H
#define IMSD_RELOAD_H

#include "base/worker.h"
#include "imsd/trunks.h"

/* In their order. Each takes one UE in a step, unless it waits or runs on the worker. */
enum reload_state {
	RELOAD_IDLE,
	RELOAD_READING, /* the file, on the worker */
	RELOAD_CHECKING,
	RELOAD_STOPPING_CHANGED,
	RELOAD_STOPPING_REMOVED,
	RELOAD_REMOVING, /* it waits for the agent */
	RELOAD_FLUSHING, /* it waits for the last writes of the UEs that are gone */
	RELOAD_LOADING, /* the state of the new UEs, on the worker */
	RELOAD_STARTING,
	RELOAD_FREEING,
};

struct reload {
	struct agent *agent;
	struct control_host *host;
	struct trunks *trunks;
	const char *path;
	void (*observer)(void *ctx, const struct reload_outcome *outcome);
	void *observer_ctx;

	enum reload_state state;
	bool again; /* it was asked for after the file was read */
	struct timer step;
	size_t steps; /* so far, in this state */
	struct ue_cursor cursor;
	struct worker worker;
	_Atomic bool cancelled;

	/* These belong to the worker while it is busy. */
	struct config config;
	struct reload_item *items; /* for each UE of @config */
	struct reload_outcome outcome;
};

/* It must stay in place until agent_close() has returned. */
void reload_init(struct reload *reload, struct trunks *trunks, const char *path);
/* Comes before agent_close(). */
void reload_clear(struct reload *reload);

/* The outcome is logged, and goes to the observer from the event loop. */
void reload_start(struct reload *reload);

#endif
