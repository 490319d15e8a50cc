/* SPDX-License-Identifier: MIT */
#ifndef IMSD_UE_RULES_H
#define IMSD_UE_RULES_H

#include "imsd/section.h"

/* Checks that a UE's keys go together, and works out what was left to defaults. */
int ue_rules_apply(struct ue_section *account, struct error *err);

#endif
