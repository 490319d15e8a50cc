// SPDX-License-Identifier: MIT
#include "sip/cause.h"

/* Leaves room for the advice that follows. */
#define MAX_TEXT 200

static void add_reason(struct buf *out, struct str value)
{
	struct str protocol = sip_base_value(value), cause = sip_param(value, "cause");
	struct str text = sip_param(value, "text");

	buf_printf(out, " (%.*s", STR_ARG(protocol));
	if (cause.len)
		buf_printf(out, " cause %.*s", STR_ARG(cause));
	buf_puts(out, text.len ? ": " : "");
	sip_add_unquoted(out, text);
	buf_puts(out, ")");
}

/* Who warns is of no use to a user. Some networks leave out the quotes. */
static void add_warning(struct buf *out, struct str value)
{
	const char *quote = str_find(value, '"');

	buf_puts(out, " (");
	sip_add_unquoted(out, quote ? str_span(quote, value.p + value.len) : value);
	buf_puts(out, ")");
}

void sip_explain(struct error *text, const char *lead, const struct sip_message *msg)
{
	struct buf causes = { 0 };

	sip_for_each_value(it, msg, SIP_H_REASON)
		add_reason(&causes, it.value);
	sip_for_each_value(it, msg, SIP_H_WARNING)
		add_warning(&causes, it.value);
	error_format(text, "%s%.*s", lead, (int)MIN(causes.len, MAX_TEXT),
		     causes.len ? causes.data : "");
	buf_free(&causes);
}

void sip_describe_response(struct error *text, const struct sip_message *response)
{
	struct error status;

	error_format(&status, "%u %.*s", response->status, STR_ARG(response->reason));
	sip_explain(text, status.text, response);
}

u8 sip_q850_cause(const struct sip_message *msg)
{
	u32 cause = 0;

	sip_for_each_value(it, msg, SIP_H_REASON)
		if (str_is(sip_base_value(it.value), "Q.850"))
			str_to_u32(sip_param(it.value, "cause"), INT8_MAX, &cause);
	return (u8)cause;
}
