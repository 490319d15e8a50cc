/* SPDX-License-Identifier: MIT */
/* A UE's tunnel, as `status` reports it. */
#ifndef CONTROL_TUNNEL_H
#define CONTROL_TUNNEL_H

#include <jansson.h>

#include "access/epdg/epdg.h"

json_t *tunnel_report(const struct epdg_status *status);

#endif
