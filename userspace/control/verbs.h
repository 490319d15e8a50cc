/* SPDX-License-Identifier: MIT */
/* The control protocol's verbs, and how each one's outcome is recognised. */
#ifndef CONTROL_VERBS_H
#define CONTROL_VERBS_H

#include "control/listing.h"
#include "config/section.h"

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
struct control_session {
	struct client client;
	struct control_host *host;
	enum awaited awaited;
	struct ue *ue;
	char ue_filter[SECTION_MAX_NAME + 1]; /* by a stream, which outlasts a reload; "" for all */
	u32 id; /* of the call or the request */
	bool traces_ike;
	struct listing listing;
};

void verb_run(struct control_session *session, struct str line);
void verb_observe(struct control_session *session, struct ue *ue, const struct ue_event *event);
void verb_observe_reload(struct control_session *session, const struct reload_outcome *outcome);
/* The client has gone. */
void verb_client_gone(struct control_session *session);

#endif
