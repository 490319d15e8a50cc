// SPDX-License-Identifier: MIT
/* A UE's making and end, and the way of each new request to the part that handles it. */
#include <stdlib.h>

#include "compress/compressor.h"
#include "sip/screen.h"
#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"
#include "ue/request.h"

const char *const ue_state_names[] = {
	[UE_IDLE] = "idle",
	[UE_REGISTERING] = "registering",
	[UE_REGISTERED] = "registered",
	[UE_DEREGISTERING] = "deregistering",
	[UE_WAITING] = "waiting",
};

const char *ue_name(const struct ue *ue)
{
	return ue->config->name;
}

static bool is_ours(void *ctx, const struct sip_uri *uri)
{
	struct ue *ue = ctx;

	return headers_is_our_contact(ue, security_current(ue), uri) ||
	       registration_has_identity(ue, uri);
}

static const struct sip_profile profile = {
	.allow = ALLOWED_METHODS,
	.extensions = EXTENSIONS,
	.body_types = { [SIP_INVITE] = SDP_TYPE, [SIP_NOTIFY] = REGINFO_TYPE },
	.is_ours = is_ours,
};

static void dispatch_in_call(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct call *call = call_find_dialog(ue, request);

	if (!call)
		sip_server_reply(server, 481);
	else if (!sip_dialog_sequence(&call->dialog, request))
		sip_server_reply(server, 500);
	else if (request->method == SIP_BYE)
		call_receive_bye(call, server);
	else if (request->method == SIP_INVITE)
		callee_receive_reinvite(call, server);
	else
		request_receive_options(ue, server);
}

static void on_request(struct sip_endpoint *ep, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct ue *ue = ue_of(ep);

	if (!security_current(ue) || security_is_closing(ue, sip_server_flow(server)->channel)) {
		ep->counters->inadmissible++;
		sip_server_discard(server);
		return;
	}
	if (!sip_screen(server, &profile, ue))
		return;
	if (request->method == SIP_NOTIFY)
		subscription_receive_notify(ue, server);
	else if (request->to.tag.p || request->method == SIP_BYE)
		dispatch_in_call(ue, server);
	else if (request->method == SIP_INVITE)
		callee_receive_invite(ue, server);
	else
		request_receive_options(ue, server);
}

static const struct sip_endpoint_ops endpoint_ops = {
	.send = link_send,
	.write_sent_by = link_write_sent_by,
	.admit = security_admit_response,
	.request = on_request,
	.prepare_response = headers_prepare_response,
	.unwanted_answer = caller_unwanted_answer,
	.settled = security_transaction_settled,
};

struct ue *ue_new(struct ue_env *env, const struct ue_config *config, struct sim *sim,
		  const char *instance)
{
	struct ue *ue = calloc(1, sizeof(*ue));

	if (!ue)
		return NULL;
	ue->env = env;
	ue->config = config;
	ue->sim = sim;
	ue->instance = instance;
	sip_parse_uri(str_from(config->impu), &ue->impu);
	list_init(&ue->calls);
	list_init(&ue->requests);
	sip_endpoint_init(&ue->sip, &endpoint_ops, ue_timers(ue), &env->counters.sip,
			  config->timing);
	security_init(ue);
	exchange_init(ue);
	registration_init(ue);
	subscription_init(ue);
	if (config->sigcomp == SIGCOMP_USE_NO)
		return ue;
	ue->link.compressor = compressor_new(&env->sigcomp);
	if (ue->link.compressor)
		return ue;
	free(ue);
	return NULL;
}

void ue_free(struct ue *ue)
{
	if (!ue)
		return;
	registration_clear(ue);
	exchange_clear(ue);
	link_close(ue);
	if (ue->link.compressor)
		compressor_free(ue->link.compressor);
	free(ue);
}
