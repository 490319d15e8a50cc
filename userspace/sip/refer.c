// SPDX-License-Identifier: MIT
#include "sip/compose.h"
#include "sip/refer.h"
#include "sip/scan.h"

bool sip_parse_replaces(struct str value, struct sip_replaces *replaces)
{
	struct str params = value, id = str_trim(str_cut(&params, ';'));

	*replaces = (struct sip_replaces){
		.call_id = id,
		.to_tag = sip_param(params, "to-tag"),
		.from_tag = sip_param(params, "from-tag"),
		.early_only = sip_param(params, "early-only").p,
	};
	return id.len && sip_scan(id.p, sip_end(id), SIP_CALL_ID) == sip_end(id) &&
	       sip_is_token(replaces->to_tag) && sip_is_token(replaces->from_tag);
}

u16 sip_parse_refer_to(const struct sip_message *refer, struct sip_uri *target)
{
	struct sip_cursor values = { .msg = refer, .id = SIP_H_REFER_TO };
	struct sip_address address;
	struct str method;

	if (!sip_next_value(&values) || !sip_parse_address(values.value, &address) ||
	    sip_next_value(&values))
		return 400;
	*target = address.uri;
	if (target->scheme != SIP_SCHEME_SIP && target->scheme != SIP_SCHEME_TEL)
		return 416;
	/* Phones put headers on a tel URI too, which has no syntax for them. */
	if (target->scheme == SIP_SCHEME_TEL) {
		struct str headers = target->text;

		if (!sip_parse_uri(str_cut(&headers, '?'), target))
			return 400;
		target->text = address.uri.text;
		target->headers = headers;
	}
	method = sip_param(target->params, "method");
	return method.p && !str_is(method, "INVITE") ? 501 : 0;
}

void sip_write_referred_uri(struct buf *out, const struct sip_uri *target)
{
	struct str bare = sip_request_uri(target), params = target->params;

	bare.len -= params.len;
	buf_add_str(out, bare);
	while (params.p) {
		struct str param = str_cut(&params, ';'), value = param;

		if (param.len && !str_is(str_cut(&value, '='), "method"))
			buf_printf(out, ";%.*s", STR_ARG(param));
	}
}

/* It is written anew from its parts, since an escape could hide a line break. */
static bool write_replaces(struct buf *out, struct str escaped)
{
	struct sip_replaces replaces;
	struct buf value = { 0 };
	bool valid;

	sip_add_unescaped(&value, escaped);
	valid = sip_parse_replaces(buf_str(&value), &replaces);
	if (valid)
		buf_printf(out, "Replaces: %.*s;to-tag=%.*s;from-tag=%.*s%s\r\n",
			   STR_ARG(replaces.call_id), STR_ARG(replaces.to_tag),
			   STR_ARG(replaces.from_tag), replaces.early_only ? ";early-only" : "");
	out->failed |= value.failed;
	buf_free(&value);
	return valid;
}

bool sip_write_referred_headers(struct buf *out, const struct sip_message *refer,
				const struct sip_uri *target)
{
	struct str replaces = sip_uri_header(target, "Replaces");

	sip_write_header(out, "Referred-By", sip_header(refer, SIP_H_REFERRED_BY));
	if (!replaces.p)
		return true;
	if (str_is(sip_uri_header(target, "Require"), "replaces"))
		buf_puts(out, "Require: replaces\r\n");
	return write_replaces(out, replaces);
}

static void add_escaped(struct buf *out, struct str text)
{
	for (size_t i = 0; i < text.len; i++) {
		char c = text.p[i];

		if (ascii_is_alnum(c) || c == '-' || c == '.' || c == '_')
			buf_add(out, &c, 1);
		else
			buf_printf(out, "%%%02X", (u8)c);
	}
}

/* RFC 3891 6.1: a peer that gave no tag is named by a zero. */
void sip_write_refer_to(struct buf *out, struct str uri, const struct sip_dialog *replaced)
{
	buf_printf(out, "Refer-To: <%.*s", STR_ARG(uri));
	if (replaced) {
		buf_puts(out, "?Replaces=");
		add_escaped(out, replaced->call_id);
		buf_puts(out, "%3Bto-tag%3D");
		add_escaped(out, replaced->remote_tag.len ? replaced->remote_tag : STR("0"));
		buf_puts(out, "%3Bfrom-tag%3D");
		add_escaped(out, replaced->local_tag);
		buf_puts(out, "&Require=replaces");
	}
	buf_puts(out, ">\r\n");
}

bool sip_parse_fragment(struct str fragment, u16 *status, struct str *phrase)
{
	struct str line = str_trim(str_cut(&fragment, '\n'));
	u32 number;

	if (!str_is(str_cut(&line, ' '), "SIP/2.0") ||
	    !str_to_u32(str_cut(&line, ' '), 699, &number) || number < 100)
		return false;
	*status = (u16)number;
	*phrase = line;
	return true;
}
