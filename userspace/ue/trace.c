// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "ue/core.h"
#include "ue/trace.h"

static bool take_key_name(struct str *rest)
{
	struct str name = sip_take_token(rest);

	return (str_is(name, "ck") || str_is(name, "ik")) && sip_take_char(rest, '=');
}

/* A P-CSCF must take CK and IK out of a challenge, but a faulty one may not. */
static void blank_keys(char *text, size_t len)
{
	const char *body = memmem(text, len, "\r\n\r\n", 4), *end = body ? body : text + len;

	for (const char *at = text + 1; at < end; at++) {
		struct str rest = str_span(at, end), key;

		if (sip_is_token_char(at[-1]) || !sip_is_token_char(*at) || !take_key_name(&rest))
			continue;
		sip_take_char(&rest, '"');
		key = sip_take_token(&rest);
		if (key.len)
			memset(text + (key.p - text), 'x', key.len);
	}
}

static void log_message(const struct ue *ue, const struct sip_trace *trace)
{
	ue_log(DEBUG, ue, "%s %zu bytes by %s, %s%s", trace->sent ? "sent" : "received",
	       trace->text.len, trace->tcp ? "TCP" : "UDP",
	       trace->protected ? "protected" : "unprotected",
	       trace->compressed ? ", with SigComp" : "");
	for (struct str rest = trace->text; rest.len;) {
		struct str line = str_trim(str_cut(&rest, '\n'));

		ue_log(DEBUG, ue, "  %.*s", STR_ARG(line));
	}
}

/* A message goes between our port-c and the peer's port-s, or the other way round. */
static void set_ports(struct sip_trace *trace, const struct channel *channel,
		      const struct addr *from, const struct sip_flow *flow)
{
	trace->local = channel->local;
	trace->remote = from ? *from : channel->remote;
	if (flow->reliable && flow->accepted && channel->accepted && channel->peer_port_c)
		trace->remote = addr_with_port(&channel->remote, channel->peer_port_c);
	if (addr_port(&trace->remote) != addr_port(&channel->remote))
		trace->local = addr_with_port(&channel->local, channel->listening_port);
}

void trace_message(const struct channel *channel, const struct addr *from,
		   const struct sip_flow *flow, struct str text)
{
	struct sip_trace trace = {
		.sent = !from,
		.tcp = flow->reliable,
		.protected = channel->id != UNPROTECTED,
		.compressed = flow->compress,
	};
	struct ue *ue = channel->ue;

	if ((!ue->env->tracers && !log_enabled(LOG_LEVEL_DEBUG)) || str_keep(&trace.text, text))
		return;
	blank_keys((char *)trace.text.p, trace.text.len);
	set_ports(&trace, channel, from, flow);
	if (log_enabled(LOG_LEVEL_DEBUG))
		log_message(ue, &trace);
	if (ue->env->tracers)
		ue_emit(ue, &(struct ue_event){ .type = UE_EVENT_SIP, .sip = &trace });
	str_release(&trace.text);
}
