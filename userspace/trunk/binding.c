// SPDX-License-Identifier: MIT
/* The trunk as a PBX's client: its registration (RFC 3261 10.2), and its answers to challenges. */
#include "base/random.h"
#include "sip/digest.h"
#include "trunk/state.h"

#define WANTED_S 300
#define FIRST_RETRY_MS 5000U
#define MAX_DOUBLINGS 6U

bool binding_authorize(struct sip_endpoint *ep, const struct sip_message *request,
		       const struct sip_message *response, struct buf *out)
{
	const struct trunk *trunk = container_of(ep, struct trunk, sip);
	const struct trunk_config *config = trunk->config;
	struct digest_challenge challenge = { 0 };
	bool by_proxy = response->status == 407;
	char cnonce[SIP_CALL_ID_SIZE];

	/* A softphone's password is not ours to give away. */
	if (!trunk_has_peer(trunk) || !config->password)
		return false;
	sip_for_each_header(it, response,
			    by_proxy ? SIP_H_PROXY_AUTHENTICATE : SIP_H_WWW_AUTHENTICATE) {
		if (digest_challenge_parse(&challenge, it.value) ||
		    (challenge.algorithm.p && !str_is(challenge.algorithm, "MD5")))
			continue;
		random_token(cnonce, sizeof(cnonce));
		buf_puts(out, by_proxy ? "Proxy-Authorization: " : "Authorization: ");
		digest_write(out, &challenge,
			     &(struct digest_request){ config->username, str_from(config->password),
						       request->method_name, request->uri.text,
						       request->body, cnonce, 1 });
		buf_puts(out, "\r\n");
		digest_challenge_clear(&challenge);
		return true;
	}
	digest_challenge_clear(&challenge);
	return false;
}

static void fail(struct trunk *trunk, const char *why)
{
	struct binding *binding = &trunk->binding;

	binding->state = TRUNK_WAITING;
	error_format(&trunk->failure, "cannot register at %s: %s",
		     addr_text(&trunk->config->peer).text, why);
	trunk_log(WARNING, trunk, "%s", trunk->failure.text);
	timer_start(&binding->timer, FIRST_RETRY_MS << MIN(binding->failures, MAX_DOUBLINGS));
	binding->failures++;
}

static u32 granted_seconds(const struct trunk *trunk, const struct sip_message *response)
{
	const struct addr *own = &trunk->config->listen;
	u32 seconds = trunk->binding.expires;
	struct sip_address contact;

	sip_header_seconds(response, SIP_H_EXPIRES, &seconds);
	sip_for_each_value(it, response, SIP_H_CONTACT)
		if (sip_parse_address(it.value, &contact) && sip_host_is(contact.uri.host, own) &&
		    (contact.uri.port ? contact.uri.port : SIP_DEFAULT_PORT) == addr_port(own))
			sip_parse_seconds(sip_param(contact.params, "expires"), &seconds);
	return MIN(seconds, trunk->binding.expires);
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	u16 status = response ? response->status : 0;
	struct trunk *trunk = ctx;
	struct binding *binding = &trunk->binding;
	struct error why;
	u32 seconds;

	if (trunk->stopping || (status && status < 200))
		return;
	if (status / 100 == 2 && granted_seconds(trunk, response)) {
		if (binding->state != TRUNK_REGISTERED)
			trunk_log(INFO, trunk, "registered at %s",
				  addr_text(&trunk->config->peer).text);
		binding->state = TRUNK_REGISTERED;
		binding->failures = 0;
		*trunk->failure.text = '\0';
		timer_start(&binding->timer, granted_seconds(trunk, response) * MS_PER_S / 2);
	} else if (status == 423 && sip_header_seconds(response, SIP_H_MIN_EXPIRES, &seconds) &&
		   seconds > binding->expires) {
		binding->expires = seconds;
		timer_start(&binding->timer, MS_PER_S);
	} else {
		sip_describe_outcome(&why, outcome);
		if (status == 401 || status == 403 || status == 407)
			error_prefix(&why, "check username and password, as it answers ");
		fail(trunk, why.text);
	}
}

static int send_register(struct trunk *trunk, u32 seconds)
{
	struct contact destinations[TRUNK_MAX_CONTACTS];
	const struct trunk_config *config = trunk->config;
	struct binding *binding = &trunk->binding;
	struct buf draft = { 0 }, registrar = { 0 }, own = { 0 };

	trunk_destinations(trunk, destinations);
	buf_printf(&registrar, "sip:%s", config->domain);
	buf_printf(&own, "sip:%s@%s", config->username, config->domain);
	sip_write_initial_head(&draft,
			       &(struct sip_request_head){ .method = SIP_REGISTER,
							   .uri = buf_str(&registrar),
							   .from = buf_str(&own),
							   .to = buf_str(&own),
							   .call_id = str_from(binding->call_id),
							   .cseq = ++binding->cseq });
	trunk_write_contact(trunk, &destinations->flow, &draft);
	buf_printf(&draft, "Expires: %u\r\n", seconds);
	sip_write_no_body(&draft);
	draft.failed |= registrar.failed || own.failed;
	buf_free(&registrar);
	buf_free(&own);
	sip_client_abort(&binding->client);
	return sip_client_start(&trunk->sip, &draft, &destinations->flow,
				(struct sip_client_owner){ &binding->client, on_outcome, trunk,
							   &binding->cseq });
}

static void on_due(struct timer *timer)
{
	struct trunk *trunk = container_of(timer, struct trunk, binding.timer);
	int ret = send_register(trunk, trunk->binding.expires);

	if (ret)
		fail(trunk, strerror(-ret));
}

void binding_start(struct trunk *trunk)
{
	struct binding *binding = &trunk->binding;

	binding->state = TRUNK_REGISTERING;
	binding->expires = WANTED_S;
	random_token(binding->call_id, sizeof(binding->call_id));
	timer_init(&binding->timer, trunk_timers(trunk), on_due);
	timer_start(&binding->timer, 0);
}

void binding_remove(struct trunk *trunk)
{
	timer_stop(&trunk->binding.timer);
	if (trunk->binding.state == TRUNK_REGISTERED)
		send_register(trunk, 0);
	trunk->binding.state = TRUNK_LISTENING;
}
