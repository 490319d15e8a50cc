/* SPDX-License-Identifier: MIT */
/* imsd's replies, for people. */
#ifndef IMSCTL_SHOW_H
#define IMSCTL_SHOW_H

#include <jansson.h>

void show_status(json_t *reply);
void show_sets(json_t *reply);
void show_stats(json_t *reply);
void show_event(json_t *event);
void show_reloaded(json_t *reply);
void show_registered(json_t *reply);
void show_deregistered(json_t *reply);
void show_call_placed(json_t *reply);
void show_call_active(json_t *reply);
void show_call_held(json_t *reply);
void show_call_transferred(json_t *reply);
void show_conference(json_t *reply);
void show_call_ended(json_t *reply);
void show_response(json_t *reply);

#endif
