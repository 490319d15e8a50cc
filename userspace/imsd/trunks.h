/* SPDX-License-Identifier: MIT */
/* The trunks of the process, in the order of the configuration. */
#ifndef IMSD_TRUNKS_H
#define IMSD_TRUNKS_H

#include "config/config.h"
#include "imsd/agent.h"

struct trunks {
	struct trunk_host host;
	struct agent *agent;
	struct list all;
	struct ue_cursor cursor; /* of the inboxes that are yet to be offered */
	struct timer step;
};

void trunks_init(struct trunks *trunks, struct agent *agent);
/*
 * Takes the trunks out of @config, once its UEs are there. One that has not changed keeps its
 * calls. One that cannot be opened is left out, and is the failure.
 */
int trunks_configure(struct trunks *trunks, struct config *config, struct error *err);
void trunks_stop(struct trunks *trunks);
void trunks_close(struct trunks *trunks);

void trunks_ue_event(struct trunks *trunks, struct ue *ue, const struct ue_event *event);
/* NULL past the last. */
const struct trunk *trunks_at(const struct trunks *trunks, size_t index);

#endif
