/* SPDX-License-Identifier: MIT */
/* A reply with items for each UE. It is made in parts, as fast as the client reads them. */
#ifndef IMSD_LISTING_H
#define IMSD_LISTING_H

#include "imsd/agent.h"
#include "imsd/client.h"

struct listing {
	const struct agent *agent;
	const struct ue *only; /* or NULL */
	const char *name; /* of the array */
	json_t *(*items_of)(const struct agent *agent, const struct ue *ue);

	struct client_source source;
	size_t next;
	u64 last_serial; /* of the accounts that it has passed */
	bool has_items;
};

/* Replies with the members of @head, which it takes over, and then the array. */
void listing_reply(struct listing *listing, struct client *client, json_t *head);

#endif
