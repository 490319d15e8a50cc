/* SPDX-License-Identifier: MIT */
#ifndef IMSD_SUMMARY_H
#define IMSD_SUMMARY_H

#include <jansson.h>

#include "imsd/agent.h"

/* The UEs counted by state and by cause of failure; @only one, unless it is NULL. */
json_t *summary_report(const struct agent *agent, const struct ue *only);

#endif
