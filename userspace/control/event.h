/* SPDX-License-Identifier: MIT */
/* Which events of a UE "monitor" and the webhook pass on, and as what. */
#ifndef CONTROL_EVENT_H
#define CONTROL_EVENT_H

#include <jansson.h>

#include "ue/ue.h"

/* It takes over @event, which is NULL for no memory. */
typedef void event_tell_fn(void *ctx, const struct ue *ue, json_t *event);

/* Calls @tell if @event is one of them. A new name also goes into config/webhook.c. */
void event_describe(const struct ue *ue, const struct ue_event *event, event_tell_fn *tell,
		    void *ctx);

#endif
