/* SPDX-License-Identifier: MIT */
/* The running daemon: its UEs, and all that they share. */
#ifndef IMSD_AGENT_H
#define IMSD_AGENT_H

#include "imsd/account.h"
#include "imsd/config.h"

struct agent {
	struct ue_env env;
	struct account *accounts;
	size_t account_count;
	bool stopping;
	size_t still_leaving;
	struct timer stop_patience;
	void (*observer)(void *ctx, struct ue *ue, const struct ue_event *event);
	void *observer_ctx;
};

/* @config must outlive the agent. Call agent_close() whatever the result. */
int agent_open(struct agent *agent, const struct config *config, struct error *err);
void agent_close(struct agent *agent);

/* Registers the UEs that do so by themselves. */
void agent_start(struct agent *agent, const struct config *config);

/* Hangs up and deregisters, then stops the loop. A second call stops it at once. */
void agent_stop(struct agent *agent);

/* With no @name, the only UE. */
struct ue *agent_find_ue(const struct agent *agent, const char *name, struct error *err);

#endif
