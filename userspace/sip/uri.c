// SPDX-License-Identifier: MIT
#include "base/encoding.h"
#include "sip/syntax.h"
#include "sip/uri.h"

/* RFC 5118 4.10: RFC 3261's grammar allows a third colon before a dotted tail. */
static bool parse_ipv6_reference(struct str host, struct addr *addr)
{
	const char *colons = memmem(host.p, host.len, ":::", 3);
	char mended[INET6_ADDRSTRLEN + 2];
	size_t head;

	if (!colons)
		return addr_parse_ip(addr, host);
	if (host.len > sizeof(mended) || !str_find(host, '.'))
		return false;
	head = (size_t)(colons - host.p);
	memcpy(mended, host.p, head);
	memcpy(mended + head, colons + 1, host.len - head - 1);
	return addr_parse_ip(addr, (struct str){ mended, host.len - 1 });
}

static struct str take_host(struct str *rest)
{
	struct str host = { rest->p, 0 };
	struct addr addr;

	if (rest->len && rest->p[0] == '[') {
		const char *end = str_find(*rest, ']');

		if (end && parse_ipv6_reference(str_span(rest->p, end + 1), &addr))
			host = str_span(rest->p, end + 1);
	} else {
		while (host.len < rest->len &&
		       (ascii_is_alnum(host.p[host.len]) || host.p[host.len] == '-' ||
			host.p[host.len] == '.' || host.p[host.len] == '_'))
			host.len++;
	}
	*rest = str_skip(*rest, host.len);
	return host;
}

bool sip_parse_host_port(struct str text, struct str *host, u16 *port)
{
	u32 number = 0;

	*host = take_host(&text);
	if (sip_take_char(&text, ':') ? !str_to_u32(text, UINT16_MAX, &number) : text.len != 0)
		return false;
	*port = (u16)number;
	return host->len;
}

/* '#' should come escaped, but service codes often do not. */
static bool has_uri_characters_only(struct str text)
{
	for (size_t i = 0; i < text.len; i++) {
		char c = text.p[i];

		if (ascii_is_alnum(c))
			continue;
		if (c != '%') {
			if (!c || !strchr(".:;=@-_!~*'()/?&+$,[]#", c))
				return false;
		} else if (i + 2 >= text.len || hex_digit(text.p[i + 1]) < 0 ||
			   hex_digit(text.p[i + 2]) < 0) {
			return false;
		}
	}
	return true;
}

/* Leaves the separator with the parameters, where sip_params_valid() expects it. */
static struct str cut_params(struct str *text)
{
	const char *start = str_find(*text, ';');
	struct str params = start ? str_span(start, text->p + text->len) : STR_NONE;

	text->len -= params.len;
	return params;
}

static bool parse_sip_uri(struct str rest, struct sip_uri *uri)
{
	struct str host_port;

	if (str_find(rest, '@')) {
		uri->user = str_cut(&rest, '@');
		if (!uri->user.len)
			return false;
	}
	host_port = str_cut(&rest, '?');
	uri->headers = rest;
	uri->params = cut_params(&host_port);
	return sip_parse_host_port(host_port, &uri->host, &uri->port);
}

bool sip_parse_uri(struct str text, struct sip_uri *uri)
{
	static const char *const schemes[] = {
		[SIP_SCHEME_SIP] = "sip",
		[SIP_SCHEME_SIPS] = "sips",
		[SIP_SCHEME_TEL] = "tel",
	};
	struct str rest = text, scheme = str_cut(&rest, ':');
	int index = str_index(scheme, schemes, ARRAY_SIZE(schemes));

	*uri = (struct sip_uri){ .text = text };
	if (!rest.len || !sip_is_token(scheme) || !has_uri_characters_only(text))
		return false;
	if (index < 0)
		return true;
	uri->scheme = (enum sip_scheme)index;
	if (uri->scheme != SIP_SCHEME_TEL)
		return parse_sip_uri(rest, uri);
	uri->params = cut_params(&rest);
	uri->user = rest;
	return rest.len;
}

/* Unquoted UTF-8 is not in the grammar, but harms nobody. */
static struct str skip_display_name(struct str text)
{
	size_t len = sip_quoted_length(text);

	if (len)
		return str_skip(text, len);
	while (len < text.len && (sip_is_token_char(text.p[len]) || ascii_is_space(text.p[len]) ||
				  (u8)text.p[len] >= 0x80))
		len++;
	return str_skip(text, len);
}

bool sip_parse_address(struct str text, struct sip_address *address)
{
	struct str rest = str_trim(skip_display_name(text)), uri = text;

	*address = (struct sip_address){ .text = text };
	if (rest.len && rest.p[0] == '<') {
		rest = str_skip(rest, 1);
		uri = str_cut(&rest, '>');
		if (!rest.p)
			return false;
	} else {
		rest = cut_params(&uri);
		uri = str_trim(uri);
		if (str_find(uri, '?') || str_find(uri, ',')) /* RFC 3261 20 */
			return false;
	}
	address->params = rest;
	address->tag = sip_param(rest, "tag");
	return sip_params_valid(rest) && sip_parse_uri(uri, &address->uri);
}

bool sip_parse_via(struct str text, struct sip_via *via)
{
	*via = (struct sip_via){ .text = text };
	via->params = cut_params(&text);
	via->branch = sip_param(via->params, "branch");
	return sip_take_token(&text).len && sip_take_char(&text, '/') &&
	       sip_take_token(&text).len && sip_take_char(&text, '/') &&
	       sip_take_token(&text).len &&
	       sip_parse_host_port(str_trim(text), &via->host, &via->port) &&
	       sip_params_valid(via->params);
}

bool sip_host_is(struct str host, const struct addr *addr)
{
	struct addr parsed;

	return addr_parse_ip(&parsed, host) && addr_same_ip(&parsed, addr);
}

static int take_unescaped(struct str *s)
{
	u8 c = (u8)s->p[0];
	bool escaped = c == '%' && s->len >= 3 && hex_decode(&c, 1, (struct str){ s->p + 1, 2 });

	*s = str_skip(*s, escaped ? 3 : 1);
	return c;
}

bool sip_user_equal(struct str a, struct str b)
{
	while (a.len && b.len)
		if (take_unescaped(&a) != take_unescaped(&b))
			return false;
	return !a.len && !b.len;
}

bool sip_same_identity(const struct sip_uri *a, const struct sip_uri *b)
{
	if (a->scheme != b->scheme)
		return false;
	if (a->scheme == SIP_SCHEME_OTHER)
		return str_eq(a->text, b->text);
	return sip_user_equal(a->user, b->user) && str_case_eq(a->host, b->host);
}
