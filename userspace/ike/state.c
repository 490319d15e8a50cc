// SPDX-License-Identifier: MIT
/* What every exchange may do to its IKE: ask for a further one, note a sign of life, or end it. */
#include <stdio.h>

#include "base/random.h"
#include "ike/state.h"

void ike_stop_timers(struct ike *ike)
{
	timer_stop(&ike->ike_rekey);
	timer_stop(&ike->esp_rekey);
	timer_stop(&ike->liveness);
	timer_stop(&ike->reauthentication);
}

void ike_finish(struct ike *ike)
{
	if (ike->setup && ike->setup->eap.state == EAP_CHALLENGED)
		ike->spec.sim->cancel(ike->spec.sim);
	ike->failure.is_authentic |= ike->authentic &&
				     (ike->proof == IKE_PROOF_CERTIFICATE ||
				      ike->state == IKE_ESTABLISHED || ike->state == IKE_CLOSING);
	ike->state = IKE_CLOSED;
	ike_stop_timers(ike);
	timer_start(&ike->step, 0);
}

void ike_fail(struct ike *ike, const char *fmt, ...)
{
	va_list args;

	if (ike->state == IKE_CLOSED)
		return;
	va_start(args, fmt);
	vsnprintf(ike->failure.why.text, sizeof(ike->failure.why.text), fmt, args);
	va_end(args);
	ike_finish(ike);
}

void ike_note_refusal(struct ike *ike, u16 type)
{
	ike->failure.notify = type;
	if (ike_notify_name(type))
		error_format(&ike->failure.why, "it refuses with %s", ike_notify_name(type));
	else
		error_format(&ike->failure.why, "it refuses with the error %u", type);
}

void ike_schedule(struct ike *ike, enum ike_task task)
{
	ike->due |= 1U << task;
	timer_start(&ike->step, 0);
}

/* RFC 7296 2.8.1: with jitter, so that the two ends seldom cross. */
void ike_start_rekey_timer(struct timer *timer, u32 seconds)
{
	timer_start(timer, seconds * (u64)random_between(900, 1000));
}

s64 ike_count_inbound(const struct ike *ike)
{
	return ike->child ? ike->spec.ops->count_inbound(ike->spec.ctx, &ike->child->in) : 0;
}

void ike_note_heard(struct ike *ike)
{
	if (ike->state != IKE_ESTABLISHED)
		return;
	ike->inbound_count = ike_count_inbound(ike);
	if (ike->inbound_count < 0)
		ike_fail(ike, "another program has removed the SAs from the kernel");
	else
		timer_start(&ike->liveness, ike->liveness_s * MS_PER_S);
}
