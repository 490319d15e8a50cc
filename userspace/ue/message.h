/* SPDX-License-Identifier: MIT */
/* Page-mode messages (RFC 3428), and the way of all received ones into the inbox. */
#ifndef UE_MESSAGE_H
#define UE_MESSAGE_H

#include "inbox/inbox.h"
#include "sip/server.h"

struct ue;

struct messaging {
	struct inbox *inbox;
	struct list outbox;
	struct list errands; /* work that the inbox has not finished */
	u8 reference; /* of the next SMS, in both layers */
	u8 concatenation;
	struct timer room; /* when to see whether a refused SMS would fit now */
	u8 room_tries; /* that are left, to tell the gateway so */
	bool telling; /* a try is under way */
	bool refused_again; /* since that try began */
};

/* It must answer @server. If the registration ends first, nobody is left to be answered. */
typedef void stored_fn(struct ue *ue, struct sip_server *server, int error);

void messaging_init(struct ue *ue, struct inbox *inbox);
/* The inbox must be closed before the loop runs again. */
void messaging_clear(struct ue *ue);

void message_receive(struct ue *ue, struct sip_server *server);

/* For Accept. Most others are stored too. */
const char *message_types(const struct ue *ue);

/* @stored may be called before this returns. */
void message_store(struct ue *ue, struct sip_server *server, const struct entry *entry,
		   stored_fn *stored);

#endif
