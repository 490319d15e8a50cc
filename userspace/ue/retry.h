/* SPDX-License-Identifier: MIT */
/* Where and when to register again after a failure. */
#ifndef UE_RETRY_H
#define UE_RETRY_H

#include "ue/exchange.h"
#include "ue/registration.h"

bool retry_blames_pcscf(const struct exchange_result *result);
bool retry_as_initial(const struct exchange_result *result);

/* In milliseconds. The first also counts the failure. */
u64 retry_delay(struct registration *reg, const struct exchange_result *result);
u64 retry_delay_after_notice(const struct reginfo *info);

#endif
