/* SPDX-License-Identifier: MIT */
/* The control protocol's verbs, and how each one's outcome is recognised. */
#ifndef IMSD_VERBS_H
#define IMSD_VERBS_H

#include "imsd/listing.h"

enum awaited {
	AWAIT_NOTHING,
	AWAIT_REGISTRATION,
	AWAIT_DEREGISTRATION,
	AWAIT_CALL_ACTIVE,
	AWAIT_CALL_END,
	AWAIT_HOLD,
	AWAIT_RESUMPTION,
	AWAIT_RESPONSE,
	AWAIT_EVENTS,
};

/* A client, and what it waits for. */
struct conversation {
	struct client client;
	struct agent *agent;
	enum awaited awaited;
	struct ue *ue;
	u32 id; /* of the call or the request */
	struct listing listing;
};

void verb_run(struct conversation *talk, struct str line);
void verb_observe(struct conversation *talk, struct ue *ue, const struct ue_event *event);

#endif
