// SPDX-License-Identifier: MIT
/* What can be asked of a registration, without changing it. */
#include <errno.h>

#include "ue/registration/state.h"

enum ue_state registration_state(const struct registration *reg)
{
	if (reg->deregistering)
		return UE_DEREGISTERING;
	if (reg->bound && !reg->disowned)
		return UE_REGISTERED;
	if (!reg->wanted)
		return UE_IDLE;
	if (reg->device_error && reg->device_error != -EINPROGRESS)
		return UE_WAITING;
	return timer_running(&reg->retry) ? UE_WAITING : UE_REGISTERING;
}

bool registration_is_bound(const struct registration *reg)
{
	return reg->bound;
}

int registration_require(const struct registration *reg, struct error *err)
{
	const char *reason = reg->reason;

	if (registration_state(reg) == UE_REGISTERED)
		return 0;
	return error_set(err, ENOTCONN, "%s is not registered: %s", reg->ua->config->name,
			 reason ? reason : "run \"imsctl register\" first");
}

static s64 remaining_or_none(const struct timer *timer)
{
	return timer_running(timer) ? (s64)timer_remaining(timer) : -1;
}

void registration_status(const struct registration *reg, struct ue_status *status)
{
	const struct addr *pcscf = &transport_unprotected(reg->ua->transport)->remote;

	*status = (struct ue_status){
		.state = registration_state(reg),
		.identity = reg->bound ? reg->ua->identities.preferred.p :
					 reg->ua->identities.subscriber->impu,
		.profile = reg->ua->config->profile,
		.unprotected = reg->bound && security_mode(reg->ua->security) != SECURITY_AKA,
		.reason = reg->reason,
		.failures = reg->failures,
		.pcscf = addr_family(pcscf) ? pcscf : NULL,
		.expires_in_ms = reg->disowned ? -1 : remaining_or_none(&reg->expiry),
		.retry_in_ms = remaining_or_none(&reg->retry),
		.access = reg->wanted && !reg->device_error ? access_kind(reg->ua->access) :
							      ACCESS_HOST,
	};
	status->has_tunnel = access_tunnel_status(reg->ua->access, &status->tunnel);
	if (status->has_tunnel && status->tunnel.phase == EPDG_WAITING && reg->device_error)
		status->retry_in_ms = status->tunnel.retry_in_ms;
}
