/* SPDX-License-Identifier: MIT */
/* The control protocol's verbs, and how each one's outcome is recognised. */
#ifndef IMSD_VERBS_H
#define IMSD_VERBS_H

#include "imsd/listing.h"
#include "imsd/reload.h"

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
	AWAIT_TRACE,
	AWAIT_RELOAD,
};

/* A client, and what it waits for. */
struct conversation {
	struct client client;
	struct agent *agent;
	struct reload *reload;
	enum awaited awaited;
	struct ue *ue;
	char followed[SECTION_MAX_NAME + 1]; /* by a stream, which outlasts a reload; "" for all */
	u32 id; /* of the call or the request */
	struct listing listing;
};

void verb_run(struct conversation *talk, struct str line);
void verb_observe(struct conversation *talk, struct ue *ue, const struct ue_event *event);
void verb_observe_reload(struct conversation *talk, const struct reload_outcome *outcome);
/* The client has gone. */
void verb_abandon(struct conversation *talk);

#endif
