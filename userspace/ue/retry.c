// SPDX-License-Identifier: MIT
#include "ue/retry.h"
#include "ue/backoff.h"

/* Counts of failures that make for a wait of at least 8, and at least 15 minutes. */
#define DISTRUSTED_FAILURES 5U
#define REJECTED_FAILURES 6U
/* Nearer to the end of a registration than this, no retry is squeezed in. */
#define LAST_CHANCE_MS (10 * MS_PER_S)

/* A refusal that another P-CSCF might not give (TS 24.229 5.1.1.2.1). */
bool retry_blames_pcscf(const struct exchange_result *result)
{
	u16 status = result->response ? result->response->status : 0;

	if (result->end != EXCHANGE_REFUSED)
		return result->end == EXCHANGE_UNANSWERED;
	return status == 305 || status == 408 || status == 480 || (status >= 500 && status < 600);
}

u64 retry_delay(struct registration *reg, const struct exchange_result *result)
{
	u64 asked = response_retry_after_ms(result->response), left = timer_remaining(&reg->expiry);

	reg->failures++;
	if (result->end == EXCHANGE_DISTRUSTED)
		return backoff_ms(MAX(reg->failures, DISTRUSTED_FAILURES));
	if (asked)
		return asked;
	if (left > LAST_CHANCE_MS)
		return MIN(backoff_ms(reg->failures), left / 2);
	return backoff_ms(reg->failures);
}

/* TS 24.229 5.1.1.4.1: the registrar may have lost us, and an initial registration mends that. */
bool retry_as_initial(const struct exchange_result *result)
{
	u16 status = result->response ? result->response->status : 0;

	return result->kind == EXCHANGE_REFRESH && result->end == EXCHANGE_REFUSED &&
	       (status == 408 || status == 500 || status == 504) &&
	       !response_retry_after_ms(result->response);
}

u64 retry_delay_after_notice(const struct reginfo *info)
{
	if (info->retry_after)
		return retry_after_ms(info->retry_after);
	return backoff_ms(info->event == REGINFO_REJECTED ? REJECTED_FAILURES : 1);
}
