// SPDX-License-Identifier: MIT
#include <stdlib.h>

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

static void log_message(const struct ua *ua, const struct sip_trace *trace)
{
	ua_log(DEBUG, ua, "%s %zu bytes by %s, %s%s", trace->sent ? "sent" : "received",
	       trace->text.len, trace->tcp ? "TCP" : "UDP",
	       trace->protected ? "protected" : "unprotected",
	       trace->compressed ? ", with SigComp" : "");
	for (struct str rest = trace->text; rest.len;) {
		struct str line = str_trim(str_cut(&rest, '\n'));

		ua_log(DEBUG, ua, "  %.*s", STR_ARG(line));
	}
}

void trace_message(const struct ua *ua, const struct sip_trace *message)
{
	struct sip_trace trace = *message;

	trace.text = STR_NONE;
	if ((!ua->env->tracers && !log_enabled(LOG_LEVEL_DEBUG)) ||
	    str_keep(&trace.text, message->text))
		return;
	blank_keys((char *)trace.text.p, trace.text.len);
	if (log_enabled(LOG_LEVEL_DEBUG))
		log_message(ua, &trace);
	if (ua->env->tracers)
		ua_emit(ua, &(struct ue_event){ .type = UE_EVENT_SIP, .sip = &trace });
	str_release(&trace.text);
}

/* The names of the payloads only: what they hold stays encrypted. */
void trace_ike(const struct ua *ua, const struct ike_trace *ike)
{
	const struct sip_trace trace = { .text = ike->message,
					 .local = ike->path->local,
					 .remote = ike->path->remote,
					 .sent = ike->sent };
	struct buf summary = { 0 };
	struct ike_header header;

	if ((!ua->env->tracers && !log_enabled(LOG_LEVEL_DEBUG)) ||
	    !ike_header_read(ike->message, &header))
		return;
	ike_describe(&summary, &header, ike->payloads);
	ua_log(DEBUG, ua, "%s %.*s", ike->sent ? "sent" : "received", STR_ARG(buf_str(&summary)));
	if (ua->env->tracers)
		ua_emit(ua, &(struct ue_event){
				    .type = UE_EVENT_IKE, .sip = &trace, .reason = summary.data });
	buf_free(&summary);
}
