/* SPDX-License-Identifier: MIT */
/* The agent's state and events, as the JSON of the control protocol. NULL means no memory. */
#ifndef CONTROL_REPORT_H
#define CONTROL_REPORT_H

#include <jansson.h>

#include "control/host.h"

/* All but the list of UEs. @only limits it to one UE, unless it is NULL. */
json_t *report_status(struct control_host *host, const struct ue *only);
/* Each gives an array: what @ue adds to the list of "status", or of "sa". */
json_t *report_ue(struct control_host *host, const struct ue *ue);
json_t *report_sets(struct control_host *host, const struct ue *ue);
json_t *report_stats(struct control_host *host);
json_t *report_event(const struct ue *ue, const struct ue_event *event);
json_t *report_trace(const struct ue *ue, const struct ue_event *event);

#endif
