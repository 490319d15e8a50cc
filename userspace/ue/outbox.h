/* SPDX-License-Identifier: MIT */
/* The MESSAGE requests of a UE, which go to each target one at a time (RFC 3428 8). */
#ifndef UE_OUTBOX_H
#define UE_OUTBOX_H

#include "base/error.h"
#include "sip/client.h"
#include "sms/rp.h"

struct ue;

/* One text or one SMS. Its end is a UE_EVENT_REQUEST. */
struct letter {
	struct list link;
	struct ue *ue;
	u32 id;
	struct buf target, type;
	bool is_relayed; /* each body is an RP message, and waits for its report */
	void (*ended)(struct ue *ue, bool failed); /* optional */

	struct sip_client *client;
	struct timer timer; /* its turn; then the wait for a report */
	struct str call_id; /* of the body under way */
	size_t done, count;
	struct buf bodies[];
};

struct letter *letter_new(size_t count);
void letter_free(struct letter *letter);

/* Takes over @letter, also on failure. */
int outbox_post(struct ue *ue, struct letter *letter, u32 *id, struct error *err);

/* False if nothing waits for this RP-ACK or RP-ERROR, which came in @request. */
bool outbox_take_report(struct ue *ue, const struct sip_message *request,
			const struct rp_message *report);

/* Ends all with a failure. */
void outbox_drop(struct ue *ue, const char *why);

#endif
