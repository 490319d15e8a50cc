/* SPDX-License-Identifier: MIT */
/* The agent's state and events, as the JSON of the control protocol. NULL means no memory. */
#ifndef IMSD_REPORT_H
#define IMSD_REPORT_H

#include <jansson.h>

#include "imsd/agent.h"

/* All but the list of UEs. @only limits it to one UE, unless it is NULL. */
json_t *report_status(const struct agent *agent, const struct ue *only);
/* Each gives an array: what @ue adds to the list of "status", or of "sa". */
json_t *report_ue(const struct agent *agent, const struct ue *ue);
json_t *report_sets(const struct agent *agent, const struct ue *ue);
json_t *report_stats(const struct agent *agent);
json_t *report_event(const struct ue *ue, const struct ue_event *event);
json_t *report_sip(const struct ue *ue, const struct sip_trace *sip);

json_t *report_success(void);
json_t *report_failure(const char *why);

void report_add_number(json_t *object, const char *key, u64 number);
/* As the member "base64". Returns 0 or -1. */
int report_add_base64(json_t *object, struct str bytes);
/* Each adds nothing for NULL, or for 0. Text is made safe to print first. */
void report_add_text(json_t *object, const char *key, const char *text);
void report_add_nonzero(json_t *object, const char *key, u64 number);

#endif
