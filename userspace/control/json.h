/* SPDX-License-Identifier: MIT */
/* What all replies and events are built with. NULL means no memory. */
#ifndef CONTROL_JSON_H
#define CONTROL_JSON_H

#include <jansson.h>

#include "base/buf.h"

/*
 * Callers do not check each member that they add. Once allocations are tracked, the second tells
 * whether a member has been lost since it was last called.
 */
void report_track_allocations(void);
bool report_take_allocation_failure(void);

json_t *report_success(void);
json_t *report_failure(const char *why);
/* Something that went wrong at @time, in seconds since 1970. */
json_t *report_fault(const char *why, s64 time);

/* Frees @value. @out fails too if a member has been lost. */
void report_write(struct buf *out, json_t *value);

void report_add_number(json_t *object, const char *key, u64 number);
/* As the member "base64". Returns 0 or -1. */
int report_add_base64(json_t *object, struct str bytes);
/* Each adds nothing for NULL, or for 0. Text is made safe to print first. */
void report_add_text(json_t *object, const char *key, const char *text);
void report_add_nonzero(json_t *object, const char *key, u64 number);

#endif
