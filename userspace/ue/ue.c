// SPDX-License-Identifier: MIT
/* Makes a UE's parts, and routes what each of them reports to the one above it. */
#include <stdlib.h>

#include "ue/common/headers.h"
#include "ue/dispatch.h"
#include "ue/options.h"
#include "ue/registration/credentials.h"
#include "ue/trace.h"

static struct ua *ua_of(struct sip_endpoint *ep)
{
	return container_of(ep, struct ua, sip);
}

static int send_message(struct sip_endpoint *ep, const struct sip_flow *flow, struct str text)
{
	return transport_send(ua_of(ep)->transport, flow, text);
}

static void write_sent_by(struct sip_endpoint *ep, const struct sip_flow *flow, struct buf *out)
{
	transport_write_sent_by(ua_of(ep)->transport, flow, out);
}

static bool admit(struct sip_endpoint *ep, const struct sip_message *response,
		  const struct sip_flow *flow, const struct sip_flow *sent)
{
	return security_admit_response(ua_of(ep)->security, response, flow, sent);
}

static void on_request(struct sip_endpoint *ep, struct sip_server *server)
{
	dispatch_request(ua_of(ep)->ue, server);
}

static void prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			     struct sip_flow *flow, struct buf *out)
{
	headers_prepare_response(ua_of(ep), request, flow, out);
}

static bool authorize(struct sip_endpoint *ep, const struct sip_message *request,
		      const struct sip_message *response, struct buf *out)
{
	/* A REGISTER's challenges are its attempt's business. */
	return response->status == 407 && request->method != SIP_REGISTER &&
	       credentials_authorize(ua_of(ep), request, response, out);
}

static void on_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			       const struct sip_message *response)
{
	calls_unwanted_answer(ua_of(ep)->ue->calls, client, response);
}

static void on_settled(struct sip_endpoint *ep)
{
	security_transaction_settled(ua_of(ep)->security);
}

static void on_outcome(struct sip_endpoint *ep, const struct sip_outcome *outcome)
{
	struct ua *ua = ua_of(ep);

	if (!outcome->response)
		transport_note_unanswered(ua->transport);
	registration_note_outcome(ua->ue->registration, outcome);
}

static const struct sip_endpoint_ops endpoint_ops = {
	.send = send_message,
	.write_sent_by = write_sent_by,
	.admit = admit,
	.request = on_request,
	.prepare_response = prepare_response,
	.authorize = authorize,
	.unwanted_answer = on_unwanted_answer,
	.settled = on_settled,
	.outcome = on_outcome,
};

static void on_heard(void *ctx)
{
	struct ue *ue = ctx;

	registration_note_heard(ue->registration);
}

static void on_security_lost(void *ctx, bool exhausted)
{
	struct ue *ue = ctx;

	registration_security_lost(ue->registration, exhausted);
}

static void on_trace(void *ctx, const struct sip_trace *trace)
{
	struct ue *ue = ctx;

	trace_message(&ue->ua, trace);
}

static void on_ike_trace(void *ctx, const struct ike_trace *trace)
{
	struct ue *ue = ctx;

	trace_ike(&ue->ua, trace);
}

static void on_bearer_changed(void *ctx)
{
	struct ue *ue = ctx;

	registration_bearer_changed(ue->registration);
}

static void on_media_changed(void *ctx)
{
	struct ue *ue = ctx;

	calls_media_changed(ue->calls);
}

/* A UE that is being made or freed may lack a part. */
static void on_registration_lost(void *ctx, const char *why)
{
	struct ue *ue = ctx;

	if (ue->calls)
		calls_drop(ue->calls, why);
	options_drop(ue, why);
	ussd_drop(&ue->ussd, why);
	if (ue->messaging)
		messaging_drop(ue->messaging, why);
}

static void on_deregistering(void *ctx)
{
	struct ue *ue = ctx;

	calls_hang_up_all(ue->calls);
	ussd_cancel(&ue->ussd);
}

static void on_registered(void *ctx)
{
	struct ue *ue = ctx;

	mailbox_subscribe(messaging_mailbox(ue->messaging));
}

static struct transport *make_transport(struct ue *ue)
{
	static const struct transport_events events = { on_heard, on_security_lost, on_trace };
	struct ua *ua = &ue->ua;

	return transport_new(&(struct transport_spec){
		.name = ua->config->name,
		.instance = ua->instance,
		.config = &ua->config->transport,
		.loop = ua->env->loop,
		.datapath = ua->env->datapath,
		.sigcomp = &ua->env->sigcomp,
		.counters = &ua->env->counters.sigcomp,
		.sip = &ua->sip,
		.events = &events,
		.ctx = ue,
	});
}

static bool make_parts(struct ue *ue, const struct ue_equipment *equipment)
{
	static const struct registration_events events = { on_registration_lost, on_deregistering,
							   on_registered };
	struct ua *ua = &ue->ua;

	ua->transport = make_transport(ue);
	if (!ua->transport)
		return false;
	ua->security = transport_security(ua->transport);
	ue->registration = registration_new(ua, equipment->sim, equipment->card, &events, ue);
	if (!ue->registration)
		return false;
	ue->ussd = (struct ussd){ .ua = ua, .registration = ue->registration };
	ue->calls = calls_new(ua, ue->registration);
	ue->messaging = messaging_new(ua, ue->registration, equipment->inbox, equipment->sim,
				      equipment->card);
	return ue->calls && ue->messaging;
}

struct ue *ue_new(struct ue_env *env, const struct ue_config *config,
		  const struct ue_equipment *equipment)
{
	static const struct access_observer observer = { { on_bearer_changed, on_media_changed },
							 on_ike_trace };
	struct ue *ue = calloc(1, sizeof(*ue));

	if (!ue)
		return NULL;
	ue->ua = (struct ua){
		.ue = ue,
		.env = env,
		.config = config,
		.instance = equipment->instance,
		.access = equipment->access,
	};
	list_init(&ue->options);
	sip_endpoint_init(&ue->ua.sip, &endpoint_ops, ua_timers(&ue->ua), &env->counters.sip,
			  config->timing);
	if (!make_parts(ue, equipment)) {
		ue_free(ue);
		return NULL;
	}
	access_observe(equipment->access, &observer, ue);
	return ue;
}

void ue_free(struct ue *ue)
{
	if (!ue)
		return;
	access_observe(ue->ua.access, NULL, NULL);
	on_registration_lost(ue, "the UE is removed");
	calls_free(ue->calls);
	ue->calls = NULL;
	registration_free(ue->registration);
	messaging_free(ue->messaging);
	transport_free(ue->ua.transport);
	identities_clear(&ue->ua.identities);
	free(ue);
}
