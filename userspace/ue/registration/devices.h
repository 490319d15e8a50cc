/* SPDX-License-Identifier: MIT */
/* What a registration rests on: a card that gives the identity, and a bearer or a tunnel. */
#ifndef UE_REGISTRATION_DEVICES_H
#define UE_REGISTRATION_DEVICES_H

#include "ue/common/ua.h"

struct card;

struct devices {
	struct ua *ua;
	struct card *card; /* or NULL */
	const struct ue_config *config; /* with no profile of a card's choosing */
	struct identity identity; /* from the card; it outlasts that, for the deregistration */
	bool identity_is_current;
	bool connected; /* the access has been asked since the card or the user last gave cause */
};

void devices_init(struct devices *devices, struct ua *ua, struct card *card);
void devices_clear(struct devices *devices);

/* After the card's observer was called. Returns its state, as card_state() does. */
int devices_card_changed(struct devices *devices, struct error *why);

/*
 * 0 if a registration can begin. Otherwise @why is set, with -EINPROGRESS if nothing has failed.
 * Sets @new_subscriber if it has taken an identity from the card.
 */
int devices_prepare(struct devices *devices, bool *new_subscriber, struct error *why);

/* The UE needs no access for now. */
void devices_release(struct devices *devices);

/* What has failed is tried again at once. */
void devices_retry(struct devices *devices);

/* All that the configuration, the card and the access know of the way to a P-CSCF. */
struct locate_spec devices_describe(const struct devices *devices);

#endif
