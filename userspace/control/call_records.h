/* SPDX-License-Identifier: MIT */
/* A line of JSON for each call that has ended, appended to a file by a thread. */
#ifndef CONTROL_CALL_RECORDS_H
#define CONTROL_CALL_RECORDS_H

#include <jansson.h>

#include "control/host.h"

/* Makes the file at @path, unless that is NULL. It blocks, on any thread. */
int call_records_check(const char *path, struct error *err);

/* Makes, changes or closes host->call_records. Returns 0 or -errno. */
int call_records_configure(struct control_host *host, const char *path);

/* Each does nothing for NULL. What is left to write is written by loop_free() at the latest. */
void call_records_close(struct call_records *records);
void call_records_observe(struct call_records *records, const struct ue *ue,
			  const struct ue_event *event);
/* For a process that exits without waiting for its calls to end. */
void call_records_cut_all(struct call_records *records);
void call_records_report(const struct call_records *records, json_t *reply);

#endif
