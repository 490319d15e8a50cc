// SPDX-License-Identifier: MIT
#include "sip/scan.h"
#include "sip/syntax.h"

bool sip_is_token_char(char c)
{
	return sip_class_of(c) & SIP_TOKEN;
}

bool sip_is_token(struct str s)
{
	return s.len && sip_scan(s.p, sip_end(s), SIP_TOKEN) == sip_end(s);
}

struct str sip_take_token(struct str *rest)
{
	struct str all = sip_trimmed(rest->p, sip_end(*rest));
	const char *after = sip_scan(all.p, sip_end(all), SIP_TOKEN);

	*rest = str_span(after, sip_end(all));
	return str_span(all.p, after);
}

bool sip_take_char(struct str *rest, char c)
{
	*rest = sip_trimmed(rest->p, sip_end(*rest));
	if (!rest->len || rest->p[0] != c)
		return false;
	*rest = sip_trimmed(rest->p + 1, sip_end(*rest));
	return true;
}

size_t sip_quoted_length(struct str s)
{
	const char *quote = s.p;

	if (!s.len || *quote != '"')
		return 0;
	while ((quote = str_find(str_span(quote + 1, s.p + s.len), '"'))) {
		const char *escapes = quote;

		while (escapes[-1] == '\\')
			escapes--;
		if ((quote - escapes) % 2 == 0)
			return quote + 1 - s.p;
	}
	return 0;
}

struct str sip_strip_quotes(struct str s)
{
	if (s.len && sip_quoted_length(s) == s.len)
		return (struct str){ s.p + 1, s.len - 2 };
	return s;
}

void sip_add_unquoted(struct buf *out, struct str s)
{
	s = sip_strip_quotes(s);
	for (size_t i = 0; i < s.len; i++) {
		if (s.p[i] == '\\' && i + 1 < s.len)
			i++;
		buf_add(out, &s.p[i], 1);
	}
}

void sip_add_quoted(struct buf *out, struct str s)
{
	buf_puts(out, "\"");
	for (size_t i = 0; i < s.len; i++) {
		if (s.p[i] == '"' || s.p[i] == '\\')
			buf_puts(out, "\\");
		buf_add(out, &s.p[i], 1);
	}
	buf_puts(out, "\"");
}

/* Steps over a quoted string, something in angle brackets, or one byte. NULL if it never ends. */
static const char *skip_group(const char *p, const char *end)
{
	if (*p == '"') {
		size_t len = sip_quoted_length(str_span(p, end));

		return len ? p + len : NULL;
	}
	if (*p == '<')
		p = memchr(p, '>', end - p);
	return p ? p + 1 : NULL;
}

struct str sip_cut(struct str *rest, char separator)
{
	const char *start = rest->p, *end = sip_end(*rest);
	const char *p = str_find(*rest, separator) ? start : NULL;

	while (p && (p = sip_scan_far(p, end, SIP_PLAIN)) != end) {
		if (*p == separator) {
			*rest = str_span(p + 1, end);
			return sip_trimmed(start, p);
		}
		p = skip_group(p, end);
	}
	*rest = STR_NONE;
	return sip_trimmed(start, end);
}

static struct str find_param(struct str params, char separator, struct str name)
{
	while (params.p) {
		struct str param = sip_cut(&params, separator), value = param;

		if (str_case_eq(str_trim(str_cut(&value, '=')), name))
			return value.p ? str_trim(value) : str_skip(param, param.len);
	}
	return STR_NONE;
}

struct str sip_param(struct str params, const char *name)
{
	return find_param(params, ';', str_from(name));
}

struct str sip_auth_param(struct str params, const char *name)
{
	return find_param(params, ',', str_from(name));
}

/* Steps over "name" or "name=value". NULL if it is neither. */
static const char *scan_param(const char *p, const char *end, struct str *name, struct str *value)
{
	const char *start = sip_scan(p, end, SIP_SPACE);

	p = sip_scan_far(start, end, SIP_TOKEN);
	*name = str_span(start, p);
	*value = str_span(p, p);
	if (!name->len)
		return NULL;
	p = sip_scan_char(p, end, '=');
	if (!p)
		return value->p;
	if (p != end && *p == '"')
		*value = (struct str){ p, sip_quoted_length(str_span(p, end)) };
	else
		*value = str_span(p, sip_scan_far(p, end, SIP_VALUE));
	return value->len ? p + value->len : NULL;
}

bool sip_check_params(struct str params, struct str wanted, struct str *found)
{
	const char *p = params.p, *end = sip_end(params);
	struct str name, value;

	*found = STR_NONE;
	while ((p = sip_scan(p, end, SIP_SPACE)) != end) {
		p = *p == ';' ? scan_param(p + 1, end, &name, &value) : NULL;
		if (!p) {
			/* The response to a bad request needs its branch and its tag too. */
			*found = find_param(params, ';', wanted);
			return false;
		}
		if (!found->p && sip_word_is(name, wanted))
			*found = value;
	}
	return true;
}

bool sip_params_valid(struct str params)
{
	struct str unused;

	return sip_check_params(params, STR_NONE, &unused);
}

bool sip_parse_seconds(struct str s, u32 *seconds)
{
	size_t len = 0;

	while (len < s.len && ascii_is_digit(s.p[len]))
		len++;
	if (len && !str_to_u32((struct str){ s.p, len }, UINT32_MAX, seconds))
		*seconds = UINT32_MAX;
	return len;
}
