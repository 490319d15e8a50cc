/* SPDX-License-Identifier: MIT */
/* The inside of registration.h. */
#ifndef UE_REGISTRATION_STATE_H
#define UE_REGISTRATION_STATE_H

#include "ue/registration/attempt.h"
#include "ue/registration/devices.h"
#include "ue/registration/liveness.h"
#include "ue/registration/registration.h"
#include "ue/registration/watcher.h"

struct registration {
	struct ua *ua;
	const struct registration_events *events;
	void *ctx;

	bool wanted; /* by the user */
	bool bound; /* the registrar holds our contact */
	bool disowned; /* by a 403 or a 504 since; only the SAs and the calls remain */
	bool deregistering;
	int device_error; /* from devices_prepare() */
	enum ue_state published;
	unsigned int failures; /* in a row */
	unsigned int calls;
	u32 refresh_request; /* which the next attempt to end ends too, or 0 */
	char *reason;

	struct turn turn;
	struct search *search;
	u64 retry_asked; /* the moment in the Retry-After of the last refusal */

	struct timer refresh;
	struct timer expiry;
	struct timer retry;
	struct timer
		release; /* before deregistering: how long calls and an attempt may take to end */

	struct devices devices;
	struct register_attempt attempt;
	struct subscription subscription;
	struct liveness liveness;
};

#endif
