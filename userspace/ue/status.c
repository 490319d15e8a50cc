// SPDX-License-Identifier: MIT
/* What can be asked of a registration, without changing it. */
#include <errno.h>

#include "ue/core.h"

enum ue_state ue_state(const struct ue *ue)
{
	const struct registration *reg = &ue->registration;

	if (reg->leaving)
		return UE_DEREGISTERING;
	if (reg->bound)
		return UE_REGISTERED;
	if (!reg->wanted)
		return UE_IDLE;
	if (reg->obstacle && reg->obstacle != -EINPROGRESS)
		return UE_WAITING;
	return timer_running(&reg->retry) ? UE_WAITING : UE_REGISTERING;
}

int registration_require(const struct ue *ue, struct error *err)
{
	const char *reason = ue->registration.reason;

	if (ue_state(ue) == UE_REGISTERED)
		return 0;
	return error_set(err, ENOTCONN, "%s is not registered: %s", ue->config->name,
			 reason ? reason : "run \"imsctl register\" first");
}

static s64 remaining_or_none(const struct timer *timer)
{
	return timer_running(timer) ? (s64)timer_remaining(timer) : -1;
}

void ue_status(const struct ue *ue, struct ue_status *status)
{
	const struct registration *reg = &ue->registration;
	const struct addr *pcscf = &ue->link.unprotected.remote;

	*status = (struct ue_status){
		.state = ue_state(ue),
		.identity = reg->bound ? reg->identity.p : ue->identity->impu,
		.reason = reg->reason,
		.failures = reg->failures,
		.pcscf = addr_family(pcscf) ? pcscf : NULL,
		.expires_in_ms = remaining_or_none(&reg->expiry),
		.retry_in_ms = remaining_or_none(&reg->retry),
	};
}
