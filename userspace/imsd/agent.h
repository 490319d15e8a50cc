/* SPDX-License-Identifier: MIT */
/* The running daemon: its UEs, and all that they share. */
#ifndef IMSD_AGENT_H
#define IMSD_AGENT_H

#include "imsd/account.h"
#include "config/config.h"
#include "control/host.h"

enum removal_state {
	REMOVAL_IDLE,
	REMOVAL_STOPPING_ALL, /* one account in each step */
	REMOVAL_DEREGISTERING,
	REMOVAL_CLOSING, /* one account in each step */
};

/* The accounts that are on their way out. */
struct removal {
	enum removal_state state;
	struct timer timer;
	struct ue_cursor cursor;
	struct list accounts;
	size_t deregistering; /* of those */
	unsigned int card_polls; /* left, in the wait for their cards */
	void (*done)(void *ctx);
	void *ctx;
};

struct agent {
	struct ue_env env;
	const struct daemon_section *daemon;
	struct pacer tunnel_pacer; /* apart, so that a silent ePDG holds up no registration */
	int state_lock;
	struct account **accounts;
	size_t account_count, capacity;
	u64 last_serial;
	struct table by_name;
	bool stopping;
	struct removal removal;

	void (*observer)(void *ctx, struct ue *ue, const struct ue_event *event);
	void *observer_ctx;
};

/* Only @config's [daemon] must outlive the agent. Call agent_close() whatever the result. */
int agent_open(struct agent *agent, const struct config *config, struct error *err);
/* This is the first to touch the stored state. */
int agent_add_all(struct agent *agent, const struct config *config, struct error *err);
void agent_close(struct agent *agent);

/* Registers the UEs that do so by themselves. */
void agent_start(struct agent *agent);

/* Hangs up and deregisters, then stops the loop. A second call stops it at once. */
void agent_stop(struct agent *agent);

struct account *agent_find(const struct agent *agent, const char *name);
/* With no @name, the only UE. */
struct ue *agent_find_ue(const struct agent *agent, const char *name, struct error *err);

/* In the order in which they were added. NULL after the last. */
struct account *agent_next(const struct agent *agent, struct ue_cursor *cursor);

/* Takes over @account, from account_load(), also on failure. The new UE is idle. */
int agent_add(struct agent *agent, struct account *account, struct error *err);
/* Makes room for the descriptors of this many UEs, or warns. It blocks, on any thread. */
void agent_reserve_descriptors(const struct agent *agent, size_t ue_count);

/* Has the UE hang up and deregister for good. It pauses the pacer, and the next resumes it. */
void agent_stop_account(struct agent *agent, struct account *account);
/* Removes the stopped accounts once all have deregistered, then calls @done from the event loop. */
void agent_remove_stopped(struct agent *agent, void (*done)(void *ctx), void *ctx);

#endif
