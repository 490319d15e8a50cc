// SPDX-License-Identifier: MIT
#include "base/encoding.h"
#include "sip/scan.h"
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

static bool is_hex_digit(char c)
{
	return ascii_is_digit(c) || (u8)((c | 0x20) - 'a') < 6;
}

/* Steps over an IPv6 reference that has no dotted tail, which is nearly every one; or NULL. */
static const char *scan_hex_reference(const char *p, const char *end)
{
	unsigned int groups = 0, gaps = 0;

	if (end - p > 2 && p[1] == ':' && p[2] == ':') {
		gaps++;
		p += 2;
	}
	do {
		const char *group = ++p;

		while (p != end && is_hex_digit(*p))
			p++;
		if (p == group || p - group > 4 || p == end)
			return NULL;
		groups++;
		if (*p == ':' && p + 1 != end && p[1] == ':') {
			gaps++;
			p++;
		}
	} while (*p == ':');
	return *p == ']' && (gaps ? gaps == 1 && groups < 8 : groups == 8) ? p + 1 : NULL;
}

/* Returns @p if no host starts there. */
static inline const char *scan_host(const char *p, const char *end)
{
	const char *after;
	struct addr addr;

	if (p == end || *p != '[')
		return sip_scan_far(p, end, SIP_HOST);
	after = scan_hex_reference(p, end);
	if (after)
		return after;
	after = memchr(p, ']', end - p);
	return after && parse_ipv6_reference(str_span(p, after + 1), &addr) ? after + 1 : p;
}

/* Steps over the digits of a port. NULL if there are none, or the number is too large. */
static const char *scan_port(const char *p, const char *end, u16 *port)
{
	const char *start = p;
	u32 number = 0;

	for (; p != end && ascii_is_digit(*p); p++) {
		number = number * 10 + (u32)(*p - '0');
		if (number > UINT16_MAX)
			return NULL;
	}
	*port = (u16)number;
	return p == start ? NULL : p;
}

bool sip_parse_host_port(struct str text, struct str *host, u16 *port)
{
	const char *end = sip_end(text), *p = scan_host(text.p, end);
	const char *digits = sip_scan_char(p, end, ':');
	u16 number = 0;

	*host = str_span(text.p, p);
	if (digits)
		p = scan_port(digits, end, &number);
	if ((digits && !p) || sip_scan(p, end, SIP_SPACE) != end)
		return false;
	*port = number;
	return host->len;
}

static inline bool has_uri_characters_only(struct str text)
{
	const char *p = text.p, *end = text.p + text.len;

	for (; (p = sip_scan_far(p, end, SIP_URI)) != end; p += 3)
		if (*p != '%' || end - p < 3 || !is_hex_digit(p[1]) || !is_hex_digit(p[2]))
			return false;
	return true;
}

/* Leaves the separator with the parameters, where sip_check_params() expects it. */
static struct str cut_params(struct str *text)
{
	const char *start = str_find(*text, ';');
	struct str params = start ? str_span(start, text->p + text->len) : STR_NONE;

	text->len -= params.len;
	return params;
}

/* What follows the host and the port. */
static bool parse_uri_tail(struct str tail, struct sip_uri *uri)
{
	const char *mark = str_find(tail, '?'), *end = tail.p + tail.len;

	if (mark)
		uri->headers = str_span(mark + 1, end);
	if (mark != tail.p)
		uri->params = str_span(tail.p, mark ? mark : end);
	return (tail.p[0] == ';' || tail.p[0] == '?') && has_uri_characters_only(tail);
}

static bool parse_sip_uri(struct str rest, struct sip_uri *uri)
{
	const char *at = str_find(rest, '@'), *end = rest.p + rest.len;
	const char *host = at ? at + 1 : rest.p, *p = scan_host(host, end);

	if (at) {
		uri->user = str_span(rest.p, at);
		if (!uri->user.len || !has_uri_characters_only(uri->user))
			return false;
	}
	if (p == host)
		return false;
	uri->host = str_span(host, p);
	if (p != end && *p == ':')
		p = scan_port(p + 1, end, &uri->port);
	return p == end || (p && parse_uri_tail(str_span(p, end), uri));
}

static enum sip_scheme lookup_scheme(struct str name)
{
	if (sip_word_is(name, STR("sip")))
		return SIP_SCHEME_SIP;
	if (sip_word_is(name, STR("tel")))
		return SIP_SCHEME_TEL;
	return sip_word_is(name, STR("sips")) ? SIP_SCHEME_SIPS : SIP_SCHEME_OTHER;
}

bool sip_parse_uri(struct str text, struct sip_uri *uri)
{
	const char *end = sip_end(text), *colon = sip_scan(text.p, end, SIP_TOKEN);
	struct str rest;

	*uri = (struct sip_uri){ .text = text };
	if (colon == text.p || end - colon < 2 || *colon != ':')
		return false;
	rest = str_span(colon + 1, end);
	uri->scheme = lookup_scheme(str_span(text.p, colon));
	if (uri->scheme == SIP_SCHEME_SIP || uri->scheme == SIP_SCHEME_SIPS)
		return parse_sip_uri(rest, uri);
	if (!has_uri_characters_only(text))
		return false;
	if (uri->scheme == SIP_SCHEME_OTHER)
		return true;
	uri->params = cut_params(&rest);
	uri->user = rest;
	return rest.len;
}

static struct str skip_display_name(struct str text)
{
	const char *end = sip_end(text), *p = sip_scan(text.p, end, SIP_NAME);

	if (text.len && text.p[0] == '"')
		p += sip_quoted_length(text);
	return sip_trimmed(p, end);
}

struct str sip_display_name(struct str address)
{
	struct str rest = skip_display_name(address);

	return rest.len && rest.p[0] == '<' ? str_trim(str_span(address.p, rest.p)) : STR_NONE;
}

bool sip_parse_address(struct str text, struct sip_address *address)
{
	struct str rest = skip_display_name(text), uri = text;

	*address = (struct sip_address){ .text = text };
	if (rest.len && rest.p[0] == '<') {
		const char *close = str_find(rest, '>');

		if (!close)
			return false;
		uri = str_span(rest.p + 1, close);
		rest = str_span(close + 1, rest.p + rest.len);
	} else {
		rest = cut_params(&uri);
		uri = str_trim(uri);
		if (str_find(uri, '?') || str_find(uri, ',')) /* RFC 3261 20 */
			return false;
	}
	address->params = rest;
	return sip_check_params(rest, STR("tag"), &address->tag) &&
	       sip_parse_uri(uri, &address->uri);
}

/* Steps over the likes of "SIP/2.0/UDP", or returns NULL. */
static const char *scan_protocol(const char *p, const char *end)
{
	static const char usual[] = "SIP/2.0/";
	int parts = 3;

	if ((size_t)(end - p) >= strlen(usual) && !memcmp(p, usual, strlen(usual))) {
		p += strlen(usual);
		parts = 1;
	}
	for (p = sip_scan(p, end, SIP_SPACE); p; p = sip_scan_char(p, end, '/')) {
		const char *start = p;

		p = sip_scan(p, end, SIP_TOKEN);
		if (p == start)
			break;
		if (!--parts)
			return p;
	}
	return NULL;
}

bool sip_parse_via(struct str text, struct sip_via *via)
{
	const char *sent_by;
	bool params_valid;

	*via = (struct sip_via){ .text = text };
	via->params = cut_params(&text);
	params_valid = sip_check_params(via->params, STR("branch"), &via->branch);
	sent_by = text.len ? scan_protocol(text.p, text.p + text.len) : NULL;
	return sent_by &&
	       sip_parse_host_port(sip_trimmed(sent_by, sip_end(text)), &via->host, &via->port) &&
	       params_valid;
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

void sip_add_unescaped(struct buf *out, struct str s)
{
	while (s.len)
		buf_add(out, &(u8){ (u8)take_unescaped(&s) }, 1);
}

struct str sip_uri_header(const struct sip_uri *uri, const char *name)
{
	for (struct str rest = uri->headers; rest.len;) {
		struct str value = str_cut(&rest, '&');

		if (str_is(str_cut(&value, '='), name))
			return value;
	}
	return STR_NONE;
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
