// SPDX-License-Identifier: MIT
/* A trunk's life, and the way of each request and event to its part. */
#include <stdlib.h>

#include "sip/screen.h"
#include "trunk/call.h"

/* RFC 3261 17.1.1.1 */
static const struct sip_timing timing = { .t1 = 500, .t2 = 4000, .t4 = 5000 };

static struct trunk *trunk_of(struct sip_endpoint *ep)
{
	return container_of(ep, struct trunk, sip);
}

static void write_sent_by(struct sip_endpoint *ep, const struct sip_flow *flow, struct buf *out)
{
	buf_printf(out, "%s;rport", addr_text(&trunk_of(ep)->config->listen).text);
}

static bool admit(struct sip_endpoint *ep, const struct sip_message *response,
		  const struct sip_flow *flow, const struct sip_flow *sent)
{
	return addr_same_ip(&flow->remote, &sent->remote);
}

static void prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			     struct sip_flow *flow, struct buf *out)
{
}

static void on_settled(struct sip_endpoint *ep)
{
}

static bool has_dialog(const struct trunk *trunk, const struct sip_message *request,
		       const struct addr *source)
{
	return (request->to.tag.p || request->method == SIP_CANCEL) &&
	       trunk_leg_find(trunk, request, source);
}

/* The number decides, whatever host the Request-URI names. */
static bool is_any(void *ctx, const struct sip_uri *uri)
{
	return true;
}

static bool screen(struct trunk *trunk, struct sip_server *server)
{
	static const struct sip_profile profile = {
		.allow = TRUNK_ALLOW,
		.extensions = TRUNK_EXTENSIONS,
		.body_types = { [SIP_INVITE] = SDP_TYPE,
				[SIP_PRACK] = SDP_TYPE,
				[SIP_UPDATE] = SDP_TYPE,
				[SIP_MESSAGE] = "text/plain" },
		.is_ours = is_any,
	};
	const struct sip_message *request = sip_server_request(server);

	/* RFC 3261 16.3: as a proxy would, against a PBX that sends each call back. */
	if (request->method != SIP_OPTIONS && str_is(sip_header(request, SIP_H_MAX_FORWARDS), "0"))
		sip_server_reply(server, 483);
	else if (dial_is_emergency_service(&request->uri))
		trunk_refuse(trunk, server, 403, TRUNK_NO_EMERGENCY);
	else
		return sip_screen(server, &profile, trunk);
	return false;
}

static void answer_options(struct sip_server *server)
{
	sip_server_reply_with(server, 200,
			      "Allow: " TRUNK_ALLOW "\r\nAccept: " SDP_TYPE ", text/plain\r\n");
}

static void receive_in_dialog(struct trunk_leg *leg, struct sip_server *server)
{
	enum sip_method method = sip_server_request(server)->method;

	if (!sip_sessions_receive(&leg->sessions, server))
		return;
	if (method == SIP_INFO)
		trunk_dtmf_receive_info(leg->call, server);
	else if (method == SIP_OPTIONS)
		answer_options(server);
	else
		trunk_refuse(leg->trunk, server, 403,
			     "this trunk does not take that within a call");
}

static void receive_outside(struct trunk *trunk, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);

	if (request->to.tag.p && request->method != SIP_REGISTER) {
		sip_server_reply(server, 481);
	} else if (request->method == SIP_INVITE) {
		trunk_call_receive_invite(trunk, server);
	} else if (request->method == SIP_MESSAGE && trunk->config->sms) {
		trunk_sms_submit(trunk, server);
	} else if (request->method == SIP_REGISTER && !trunk_has_peer(trunk)) {
		registrar_receive(trunk, server);
		trunk_sms_retry(trunk);
	} else if (request->method == SIP_OPTIONS) {
		answer_options(server);
	} else {
		trunk_refuse(trunk, server, 403, "this trunk does not take that request");
	}
}

/* Phones and proxies ping with OPTIONS, and answer no challenge to it or to a stray BYE. */
static bool needs_authorization(struct trunk *trunk, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);

	return !guard_knows(trunk, &sip_server_flow(server)->remote) ||
	       request->method == SIP_REGISTER ||
	       (!request->to.tag.p &&
		(request->method == SIP_INVITE || request->method == SIP_MESSAGE));
}

static void on_request(struct sip_endpoint *ep, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct trunk *trunk = trunk_of(ep);
	struct trunk_leg *leg = NULL;

	if (request->to.tag.p)
		leg = trunk_leg_find(trunk, request, &sip_server_flow(server)->remote);
	if ((!leg && needs_authorization(trunk, server) && !guard_authorize(trunk, server)) ||
	    !screen(trunk, server))
		return;
	if (leg)
		receive_in_dialog(leg, server);
	else
		receive_outside(trunk, server);
}

static const struct sip_endpoint_ops endpoint_ops = {
	.send = trunk_send,
	.write_sent_by = write_sent_by,
	.admit = admit,
	.request = on_request,
	.prepare_response = prepare_response,
	.authorize = binding_authorize,
	.unwanted_answer = trunk_unwanted_answer,
	.settled = on_settled,
};

struct trunk *trunk_open(struct trunk_host *host, const struct trunk_config *config,
			 struct error *err)
{
	struct trunk *trunk = calloc(1, sizeof(*trunk));

	if (!trunk) {
		error_format(err, "out of memory");
		return NULL;
	}
	trunk->host = host;
	trunk->config = config;
	trunk->has_dialog = has_dialog;
	list_init(&trunk->connections);
	list_init(&trunk->calls);
	sip_endpoint_init(&trunk->sip, &endpoint_ops, trunk_timers(trunk), &trunk->sip_counters,
			  timing);
	guard_init(&trunk->guard);
	trunk_sms_init(trunk);
	if (trunk_transport_open(trunk, err)) {
		trunk_close(trunk);
		return NULL;
	}
	if (config->registers)
		binding_start(trunk);
	trunk_log(INFO, trunk, "listening on %s", addr_text(&config->listen).text);
	return trunk;
}

void trunk_stop(struct trunk *trunk)
{
	trunk->stopping = true;
	binding_remove(trunk);
}

void trunk_close(struct trunk *trunk)
{
	trunk_stop(trunk);
	trunk_calls_close(trunk);
	trunk_sms_clear(trunk, NULL);
	sip_endpoint_reset(&trunk->sip);
	trunk_transport_close(trunk);
	registrar_clear(trunk);
	guard_clear(&trunk->guard);
	free(trunk);
}

/* If messages stay after delivery, there is no telling which of them the trunk has had. */
void trunk_take_inbox(struct trunk *trunk, struct ue *ue)
{
	if (trunk->host->keeps_messages)
		return;
	list_for_each_entry(const struct message, message, ue_messages(ue), link)
		trunk_sms_queue(trunk, ue, message);
}

void trunk_ue_event(struct trunk *trunk, struct ue *ue, const struct ue_event *event, bool is_first)
{
	if (event->type == UE_EVENT_REMOVAL)
		trunk_sms_clear(trunk, ue);
	if (event->type == UE_EVENT_CALL || event->type == UE_EVENT_DIGIT ||
	    event->type == UE_EVENT_REMOVAL)
		trunk_call_ue_event(trunk, ue, event, is_first);
	if (event->type == UE_EVENT_MESSAGE && is_first)
		trunk_sms_queue(trunk, ue, event->message);
	if (event->type != UE_EVENT_REQUEST)
		return;
	trunk_sms_submitted(trunk, event);
	trunk_transfer_ended(trunk, event);
}

void trunk_status(const struct trunk *trunk, struct trunk_status *status)
{
	struct contact unused[TRUNK_MAX_CONTACTS];

	*status = (struct trunk_status){
		.config = trunk->config,
		.counters = &trunk->counters,
		.reason = *trunk->failure.text ? trunk->failure.text : NULL,
		.state = trunk->binding.state,
		.calls = trunk->calls_by_id.count,
		.contacts = trunk_has_peer(trunk) ? 0 : trunk_destinations(trunk, unused),
		.waiting_messages = trunk->spool.by_id.count,
	};
}
