// SPDX-License-Identifier: MIT
/* Sessions that their user has done with, and that only have to end in good order. */
#include "sip/session/leg.h"

static void ignore_status(void *session, u16 status)
{
}

static void ignore_refusal(void *session, const struct sip_outcome *outcome)
{
}

static void ignore_ending(void *session)
{
}

static void on_ended(void *session, const struct sip_session_end *end)
{
	sip_session_free(session);
}

/* No other comes once a session is closed. */
static const struct sip_session_events events = {
	.progress = ignore_status,
	.media_changed = ignore_status,
	.hold_refused = ignore_refusal,
	.ending = ignore_ending,
	.ended = on_ended,
};

void sip_session_abandon(struct sip_session *session, u16 refusal)
{
	sip_session_set_owner(session, &events, session);
	sip_session_close(session, refusal, NULL);
}

void abandoned_abort(struct sip_sessions *sessions)
{
	list_for_each_entry_safe(struct sip_session, session, &sessions->all, link) {
		if (session->events != &events)
			continue;
		sip_session_abort(session);
		sip_session_free(session);
	}
}
