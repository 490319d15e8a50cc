// SPDX-License-Identifier: MIT
/* A REFER from the trunk becomes the UE's own: the other party calls the target (RFC 5589 6). */
#include "trunk/call.h"

static u16 check(const struct trunk_call *call, const struct sip_uri *target,
		 struct dialling *dialling)
{
	const char *fault = NULL;

	if (!call->trunk->config->transfer)
		fault = "this trunk transfers no calls";
	else if (target->headers.p)
		fault = "this trunk makes only blind transfers";
	else if (!call->ue || call->transfer_request)
		fault = "the call is ending, or is being transferred";
	else
		return dial_check_number(call->trunk, call->ue, target, dialling);
	error_format(&dialling->why, "%s", fault);
	return 403;
}

void trunk_transfer_receive(void *ctx, struct sip_server *server, const struct sip_uri *target)
{
	const struct trunk_leg *leg = ctx;
	struct trunk_call *call = leg->call;
	struct dialling dialling;
	u16 status = check(call, target, &dialling);
	u32 id = call->id;

	if (status) {
		trunk_refuse(call->trunk, server, status, dialling.why.text);
	} else if (sip_referral_accept(leg->session, server, &call->referral) &&
		   ue_transfer(call->ue, &id, dialling.number, &call->transfer_request,
			       &dialling.why)) {
		call->transfer_request = 0;
		sip_referral_report(&call->referral, 503);
	}
}

void trunk_transfer_ended(struct trunk *trunk, const struct ue_event *event)
{
	if (!trunk->config->transfer)
		return;
	list_for_each_entry(struct trunk_call, call, &trunk->calls, link) {
		if (call->transfer_request != event->request)
			continue;
		call->transfer_request = 0;
		sip_referral_report(&call->referral, !event->failed	  ? 200 :
						     event->status >= 400 ? event->status :
									    503);
	}
}
