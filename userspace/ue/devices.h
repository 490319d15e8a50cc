/* SPDX-License-Identifier: MIT */
/* What a registration rests on: a card that gives the identity, and the modem's bearer. */
#ifndef UE_DEVICES_H
#define UE_DEVICES_H

#include "ue/ue.h"

struct devices {
	struct card *card; /* or NULL */
	struct identity identity; /* from the card; it outlasts that, for the deregistration */
	bool identity_is_current;
	bool connected; /* the modem has been asked since the card or the user last gave cause */
};

void devices_init(struct ue *ue, struct card *card);
void devices_clear(struct ue *ue);

/*
 * 0 if a registration can begin. Otherwise @why is set, with -EINPROGRESS if nothing has failed,
 * and the registration hears when that changes.
 */
int devices_prepare(struct ue *ue, struct error *why);

/* What has failed is tried again at once. */
void devices_retry(struct ue *ue);

/* All that the configuration, the card and the modem know of the way to a P-CSCF. */
struct locate_spec devices_describe(const struct ue *ue);

#endif
