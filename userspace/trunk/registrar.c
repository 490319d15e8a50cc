// SPDX-License-Identifier: MIT
/* The softphones that have registered with the trunk (RFC 3261 10.3). */
#include "trunk/state.h"

#define LONGEST_S 3600U

static u64 remaining_ms(const struct trunk *trunk, const struct contact *contact)
{
	u64 now = trunk_timers(trunk)->now;

	return contact->uri.p && contact->expires_at > now ? contact->expires_at - now : 0;
}

size_t trunk_destinations(const struct trunk *trunk, struct contact out[TRUNK_MAX_CONTACTS])
{
	const struct trunk_config *config = trunk->config;
	size_t count = 0;

	if (trunk_has_peer(trunk))
		out[count++] = (struct contact){
			.flow = trunk_flow(&config->peer, config->transport == TRANSPORT_USE_TCP)
		};
	for (size_t i = 0; i < TRUNK_MAX_CONTACTS; i++)
		if (remaining_ms(trunk, &trunk->contacts[i]))
			out[count++] = trunk->contacts[i];
	return count;
}

/* One that registers by UDP may open a connection just for a large INVITE (RFC 3261 18.1.1). */
struct sip_flow registrar_follow(struct trunk *trunk, const struct sip_flow *flow)
{
	if (trunk_flow_is_open(trunk, flow))
		return *flow;
	for (size_t i = 0; i < TRUNK_MAX_CONTACTS; i++) {
		const struct contact *contact = &trunk->contacts[i];

		if (remaining_ms(trunk, contact) &&
		    addr_same_ip(&contact->flow.remote, &flow->remote) &&
		    trunk_flow_is_open(trunk, &contact->flow))
			return contact->flow;
	}
	return *flow;
}

void registrar_clear(struct trunk *trunk)
{
	for (size_t i = 0; i < TRUNK_MAX_CONTACTS; i++)
		str_release(&trunk->contacts[i].uri);
}

/* A phone that restarts may name itself anew from the same port. Else the first to expire goes. */
static struct contact *slot_for(struct trunk *trunk, struct str uri, const struct sip_flow *flow,
				u32 seconds)
{
	struct contact *slot = trunk->contacts;

	for (size_t i = 0; i < TRUNK_MAX_CONTACTS; i++)
		if (str_eq(trunk->contacts[i].uri, uri))
			return &trunk->contacts[i];
	for (size_t i = 0; seconds && i < TRUNK_MAX_CONTACTS; i++) {
		struct contact *contact = &trunk->contacts[i];

		if (addr_equal(&contact->flow.remote, &flow->remote))
			return contact;
		if (remaining_ms(trunk, contact) < remaining_ms(trunk, slot))
			slot = contact;
	}
	return seconds ? slot : NULL;
}

/* Calls go to where the REGISTER came from, whatever the contact says. */
static u16 take_contact(struct trunk *trunk, struct sip_server *server, struct str value,
			u32 seconds)
{
	const struct sip_flow *flow = sip_server_flow(server);
	struct sip_address address;
	struct contact *contact;

	if (str_is(value, "*") && !seconds) {
		registrar_clear(trunk);
		return 200;
	}
	if (!sip_parse_address(value, &address) || address.uri.scheme != SIP_SCHEME_SIP ||
	    address.uri.text.len > SIP_MAX_REQUEST_URI)
		return 400;
	sip_parse_seconds(sip_param(address.params, "expires"), &seconds);
	contact = slot_for(trunk, sip_request_uri(&address.uri), flow, seconds);
	if (!contact)
		return 200;
	if (seconds && !remaining_ms(trunk, contact))
		trunk_log(INFO, trunk, "a phone has registered from %s",
			  addr_text(&flow->remote).text);
	contact->flow = *flow;
	contact->expires_at = trunk_timers(trunk)->now + MIN(seconds, LONGEST_S) * MS_PER_S;
	return str_keep(&contact->uri, sip_request_uri(&address.uri)) ? 500 : 200;
}

void registrar_receive(struct trunk *trunk, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct buf headers = { 0 };
	u32 seconds = LONGEST_S;
	u16 status = 200;

	sip_header_seconds(request, SIP_H_EXPIRES, &seconds);
	sip_for_each_value(it, request, SIP_H_CONTACT)
		if (status == 200)
			status = take_contact(trunk, server, it.value, seconds);
	for (size_t i = 0; status == 200 && i < TRUNK_MAX_CONTACTS; i++) {
		u64 ms = remaining_ms(trunk, &trunk->contacts[i]);

		if (ms)
			buf_printf(&headers, "Contact: <%s>;expires=%llu\r\n",
				   trunk->contacts[i].uri.p, (ms + MS_PER_S - 1) / MS_PER_S);
	}
	sip_server_send(server, &(struct sip_reply){ .status = status, .headers = &headers });
	buf_free(&headers);
}
