/* SPDX-License-Identifier: MIT */
/* The webhook and the call records together: what tells of events without being asked. */
#ifndef CONTROL_OUTPUTS_H
#define CONTROL_OUTPUTS_H

#include <jansson.h>

#include "config/section.h"
#include "control/host.h"

/* It blocks, on any thread. */
int outputs_check(const struct daemon_section *daemon, struct error *err);
/* Once that has passed: starts, changes or ends each. They keep nothing of @daemon. */
int outputs_configure(struct control_host *host, const struct daemon_section *daemon,
		      struct error *err);
/* Comes before the UEs are freed. */
void outputs_close(struct control_host *host);

void outputs_observe(struct control_host *host, struct ue *ue, const struct ue_event *event);
/* Adds their state to @reply, and returns that. */
json_t *outputs_report(const struct control_host *host, json_t *reply);

#endif
