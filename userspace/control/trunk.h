/* SPDX-License-Identifier: MIT */
/* The trunks, as `status` and `stats` report them. */
#ifndef CONTROL_TRUNK_H
#define CONTROL_TRUNK_H

#include <jansson.h>

#include "control/host.h"

/* Adds nothing if there are none. */
void trunks_report(struct control_host *host, json_t *reply);

#endif
