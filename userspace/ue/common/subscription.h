/* SPDX-License-Identifier: MIT */
/* A subscription to some state of our own identity, which is kept up (RFC 6665). */
#ifndef UE_COMMON_SUBSCRIPTION_H
#define UE_COMMON_SUBSCRIPTION_H

#include "sip/dialog.h"
#include "sip/server.h"
#include "ue/common/ua.h"

struct event_package {
	const char *name, *type;
	const char *subject; /* for the log */
};

struct subscription {
	struct ua *ua;
	const struct event_package *package;
	struct sip_client *client;
	struct sip_message *first_request; /* until there is a dialog */
	struct sip_dialog dialog;
	struct timer notify_wait; /* timer N */
	struct timer refresh;
	struct timer renew; /* a new subscription: this one has run out, or has failed */
	u32 expires; /* what we ask for */
	u32 version; /* of the last document */
	unsigned int failures;
	u64 proven_at; /* once it has lasted until then, they are forgotten; 0 until it is active */
};

void subscription_init(struct subscription *sub, struct ua *ua, const struct event_package *package,
		       u32 expires);

/* Begins a new one, in place of any other. */
void subscription_start(struct subscription *sub);
/* Forgets it, without a word to the network. */
void subscription_stop(struct subscription *sub);

/* Takes the body of a NOTIFY that is in the dialog. Returns the status that refuses it, or 0. */
typedef u16 subscription_read_fn(struct subscription *sub, const struct sip_message *notify,
				 void *ctx);

/* Answers it. True if it was accepted. */
bool subscription_receive_notify(struct subscription *sub, struct sip_server *server,
				 subscription_read_fn *read, void *ctx);

#endif
