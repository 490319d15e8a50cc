// SPDX-License-Identifier: MIT
/* What the trunk writes into its messages. Text from the network stays text. */
#include "base/encoding.h"
#include "base/random.h"
#include "base/unicode.h"
#include "trunk/state.h"

/* RFC 3323 4.1.1.3 */
#define ANONYMOUS "\"Anonymous\" <sip:anonymous@anonymous.invalid>"

static void add_quoted_text(struct buf *out, const char *text)
{
	struct error copy;

	error_format(&copy, "%s", text);
	text_sanitize(copy.text);
	sip_add_quoted(out, str_from(copy.text));
}

void trunk_write_warning(const struct trunk *trunk, struct buf *out, const char *text)
{
	buf_printf(out, "Warning: 399 %s ", addr_text(&trunk->config->listen).text);
	add_quoted_text(out, text);
	buf_puts(out, "\r\n");
}

void trunk_refuse(const struct trunk *trunk, struct sip_server *server, u16 status, const char *why)
{
	struct buf headers = { 0 };

	trunk_write_warning(trunk, &headers, why);
	sip_server_send(server, &(struct sip_reply){ .status = status, .headers = &headers });
	buf_free(&headers);
}

static void add_escaped(struct buf *out, struct str user)
{
	for (size_t i = 0; i < user.len; i++) {
		char c = user.p[i];

		if (ascii_is_alnum(c) || (c && strchr("+-_.*", c)))
			buf_add(out, &c, 1);
		else
			buf_printf(out, "%%%02X", (u8)c);
	}
}

static void add_uri(struct buf *out, struct str user, const char *host)
{
	buf_puts(out, "sip:");
	add_escaped(out, user);
	buf_printf(out, "%s%s", user.len ? "@" : "", host);
}

void trunk_write_contact(const struct trunk *trunk, const struct sip_flow *flow, struct buf *out)
{
	buf_puts(out, "Contact: <");
	add_uri(out, str_from(trunk->config->username), addr_text(&trunk->config->listen).text);
	buf_printf(out, "%s>\r\n", flow->reliable ? ";transport=tcp" : "");
}

bool trunk_user_of(struct str text, struct buf *user)
{
	struct sip_uri uri;
	struct str rest;

	if (!sip_parse_uri(text, &uri))
		return false;
	rest = str_cut(&uri.user, ';');
	for (rest = str_cut(&rest, ':'); rest.len;) {
		size_t len = rest.p[0] == '%' && rest.len >= 3 ? 3 : 1;
		char c = rest.p[0];

		if (len == 3 && !hex_decode(&c, 1, str_span(rest.p + 1, rest.p + len)))
			return false;
		/* RFC 3966 5.1.1: in a telephone number these are only for the eye. */
		if (uri.scheme != SIP_SCHEME_TEL || !c || !strchr("-.()", c))
			buf_add(user, &c, 1);
		rest = str_skip(rest, len);
	}
	return user->len && !str_is(buf_str(user), "anonymous") &&
	       !str_is(uri.host, "anonymous.invalid");
}

static void write_from(const struct trunk *trunk, struct buf *out, struct party from)
{
	char tag[SIP_TAG_SIZE];

	if (from.user.p && from.name) {
		add_quoted_text(out, from.name);
		buf_puts(out, " ");
	}
	if (from.user.p) {
		buf_puts(out, "<");
		add_uri(out, from.user, trunk->config->domain);
		buf_puts(out, ">");
	} else {
		buf_puts(out, ANONYMOUS);
	}
	random_token(tag, sizeof(tag));
	buf_printf(out, ";tag=%s", tag);
}

void trunk_begin_request(const struct trunk *trunk, struct buf *out, enum sip_method method,
			 struct party from, struct str to, struct str contact, const char *call_id,
			 const struct ue *ue)
{
	struct buf sender = { 0 }, target = { 0 };

	write_from(trunk, &sender, from);
	buf_puts(&target, "<");
	add_uri(&target, to, trunk->config->domain);
	buf_puts(&target, ">");
	out->failed |= sender.failed || target.failed;
	if (!out->failed)
		sip_write_request_head(
			out,
			&(struct sip_request_head){
				.method = method,
				.uri = contact.p ? contact :
						   (struct str){ target.data + 1, target.len - 2 },
				.from = buf_str(&sender),
				.to = buf_str(&target),
				.call_id = str_from(call_id),
				.cseq = 1,
			});
	buf_printf(out, UE_HEADER ": %s\r\n%s", ue_name(ue), from.user.p ? "" : "Privacy: id\r\n");
	buf_free(&sender);
	buf_free(&target);
}
