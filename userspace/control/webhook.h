/* SPDX-License-Identifier: MIT */
/* The webhook: what waits to be posted, in which order, and when it is tried again. */
#ifndef CONTROL_WEBHOOK_H
#define CONTROL_WEBHOOK_H

#include <jansson.h>

#include "config/webhook.h"
#include "control/host.h"

/* Whether @config can be followed. It loads libcurl if that is needed, and blocks, on any thread. */
int webhook_check(const struct webhook_config *config, struct error *err);

/* Makes, changes or frees host->webhook, for a @config that has passed the check. It is copied. */
int webhook_configure(struct control_host *host, const struct webhook_config *config);

/* Each does nothing for NULL. */
void webhook_free(struct webhook *webhook);
/* Once UEs have been added: looks through all inboxes for what has not been posted. */
void webhook_scan(struct webhook *webhook);
void webhook_observe(struct webhook *webhook, struct ue *ue, const struct ue_event *event);
void webhook_report(const struct webhook *webhook, json_t *reply);

#endif
