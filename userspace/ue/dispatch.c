// SPDX-License-Identifier: MIT
#include "sip/refer.h"
#include "sip/screen.h"
#include "sip/sdp.h"
#include "sip/summary.h"
#include "ue/common/headers.h"
#include "ue/dispatch.h"
#include "ue/options.h"
#include "ue/registration/reginfo.h"

static bool is_ours(void *ctx, const struct sip_uri *uri)
{
	struct ua *ua = ctx;

	return headers_is_our_contact(ua, security_current(ua->security), uri) ||
	       identities_include(&ua->identities, uri);
}

/* A P-CSCF may ping whatever address and port it has seen. */
static bool is_any(void *ctx, const struct sip_uri *uri)
{
	return true;
}

static bool is_event(const struct sip_message *request, const char *package)
{
	return request->method == SIP_NOTIFY &&
	       str_is(sip_base_value(sip_header(request, SIP_H_EVENT)), package);
}

static const char *notify_type(const struct sip_message *request)
{
	if (is_event(request, SIP_SUMMARY_EVENT))
		return SIP_SUMMARY_TYPE;
	return is_event(request, "refer") ? SIP_FRAGMENT_TYPE : REGINFO_TYPE;
}

static bool screen(struct ua *ua, struct sip_server *server)
{
	const struct sip_profile profile = {
		.allow = headers_methods(ua),
		.extensions = headers_extensions(ua),
		.body_types = { [SIP_INVITE] = SDP_TYPE, [SIP_PRACK] = SDP_TYPE, [SIP_UPDATE] = SDP_TYPE, [SIP_NOTIFY] = notify_type(sip_server_request(server)), },
		.is_ours = options_is_ping(sip_server_request(server)) ? is_any : is_ours,
	};

	return sip_screen(server, &profile, ua);
}

static void dispatch_ussd(struct ue *ue, struct sip_server *server)
{
	const struct sip_profile profile = { .allow = USSD_METHODS,
					     .extensions = headers_extensions(&ue->ua),
					     .is_ours = is_ours };

	if (sip_screen(server, &profile, &ue->ua))
		ussd_receive(&ue->ussd, server);
}

void dispatch_request(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct security *security = ue->ua.security;
	enum sip_method method = request->method;

	if (!security_current(security) ||
	    security_is_closing(security, sip_server_flow(server)->channel)) {
		ue->ua.sip.counters->inadmissible++;
		sip_server_discard(server);
		return;
	}
	if (ussd_claims(&ue->ussd, request)) {
		dispatch_ussd(ue, server);
		return;
	}
	if (!screen(&ue->ua, server))
		return;
	if (is_event(request, SIP_SUMMARY_EVENT) && ue->ua.config->message_waiting)
		mailbox_receive_notify(messaging_mailbox(ue->messaging), server);
	else if (method == SIP_NOTIFY && !is_event(request, "refer"))
		registration_receive_notify(ue->registration, server);
	else if (request->to.tag.p && !calls_receive_in_dialog(ue->calls, server))
		return;
	else if (method == SIP_INVITE)
		calls_receive_invite(ue->calls, server);
	else if (method == SIP_OPTIONS)
		options_receive(ue, server);
	else if (method == SIP_MESSAGE)
		messaging_receive(ue->messaging, server);
	else
		sip_server_reply(server, method == SIP_REFER ? 403 : 481);
}
