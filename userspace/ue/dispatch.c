// SPDX-License-Identifier: MIT
/* The way of each new request to the part that handles it. */
#include "sip/screen.h"
#include "ue/call.h"
#include "ue/core.h"
#include "ue/dispatch.h"
#include "ue/headers.h"
#include "ue/request.h"

static bool is_ours(void *ctx, const struct sip_uri *uri)
{
	struct ue *ue = ctx;

	return headers_is_our_contact(ue, security_current(ue), uri) ||
	       registration_has_identity(ue, uri);
}

static bool screen(struct ue *ue, struct sip_server *server)
{
	const struct sip_profile profile = {
		.allow = ALLOWED_METHODS,
		.extensions = headers_extensions(ue),
		.body_types = { [SIP_INVITE] = SDP_TYPE, [SIP_PRACK] = SDP_TYPE, [SIP_UPDATE] = SDP_TYPE, [SIP_NOTIFY] = REGINFO_TYPE, },
		.is_ours = is_ours,
	};

	return sip_screen(server, &profile, ue);
}

static void dispatch_in_call(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct leg *leg = calls_find_leg(ue, request);

	if (!leg)
		sip_server_reply(server, 481);
	else if (!sip_dialog_sequence(&leg->dialog, request))
		sip_server_reply(server, 500);
	else if (request->method == SIP_BYE)
		call_receive_bye(leg, server);
	else if (request->method == SIP_PRACK)
		callee_receive_prack(leg, server);
	else if (request->method == SIP_OPTIONS)
		request_receive_options(ue, server);
	else if (request->method == SIP_MESSAGE)
		message_receive(ue, server);
	else
		leg_receive_modification(leg, server);
}

void dispatch_request(struct sip_endpoint *ep, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct ue *ue = ue_of(ep);

	if (!security_current(ue) || security_is_closing(ue, sip_server_flow(server)->channel)) {
		ep->counters->inadmissible++;
		sip_server_discard(server);
		return;
	}
	if (!screen(ue, server))
		return;
	if (request->method == SIP_NOTIFY)
		subscription_receive_notify(ue, server);
	else if (request->method == SIP_INVITE && !request->to.tag.p)
		callee_receive_invite(ue, server);
	else if (request->method == SIP_OPTIONS && !request->to.tag.p)
		request_receive_options(ue, server);
	else if (request->method == SIP_MESSAGE && !request->to.tag.p)
		message_receive(ue, server);
	else
		dispatch_in_call(ue, server);
}
