// SPDX-License-Identifier: MIT
#include "sip/syntax.h"

bool sip_is_token_char(char c)
{
	return ascii_is_alnum(c) || c == '-' || (c && strchr(".!%*_+`'~", c));
}

static size_t token_length(struct str s)
{
	size_t len = 0;

	while (len < s.len && sip_is_token_char(s.p[len]))
		len++;
	return len;
}

bool sip_is_token(struct str s)
{
	return s.len && token_length(s) == s.len;
}

struct str sip_take_token(struct str *rest)
{
	struct str token = str_trim(*rest);

	*rest = token;
	token.len = token_length(token);
	*rest = str_skip(*rest, token.len);
	return token;
}

bool sip_take_char(struct str *rest, char c)
{
	*rest = str_trim(*rest);
	if (!rest->len || rest->p[0] != c)
		return false;
	*rest = str_trim(str_skip(*rest, 1));
	return true;
}

size_t sip_quoted_length(struct str s)
{
	if (!s.len || s.p[0] != '"')
		return 0;
	for (size_t i = 1; i < s.len; i++) {
		if (s.p[i] == '"')
			return i + 1;
		if (s.p[i] == '\\')
			i++;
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

struct str sip_cut(struct str *rest, char separator)
{
	bool quoted = false, bracketed = false;
	struct str all = *rest;

	for (size_t i = 0; i < all.len; i++) {
		char c = all.p[i];

		if (quoted) {
			quoted = c != '"';
			i += c == '\\';
		} else if (bracketed) {
			bracketed = c != '>';
		} else if (c == separator) {
			*rest = str_skip(all, i + 1);
			return str_trim((struct str){ all.p, i });
		} else {
			quoted = c == '"';
			bracketed = c == '<';
		}
	}
	*rest = STR_NONE;
	return str_trim(all);
}

static struct str find_param(struct str params, char separator, const char *name)
{
	while (params.p) {
		struct str param = sip_cut(&params, separator), value = param;

		if (str_is(str_trim(str_cut(&value, '=')), name))
			return value.p ? str_trim(value) : str_skip(param, param.len);
	}
	return STR_NONE;
}

struct str sip_param(struct str params, const char *name)
{
	return find_param(params, ';', name);
}

struct str sip_auth_param(struct str params, const char *name)
{
	return find_param(params, ',', name);
}

/* Wider than gen-value, since real networks leave addresses and URNs unquoted. */
static bool is_param_value(struct str value)
{
	if (!value.len || value.p[0] == '"')
		return value.len && sip_quoted_length(value) == value.len;
	for (size_t i = 0; i < value.len; i++)
		if ((u8)value.p[i] <= ' ' || strchr("\",<>", value.p[i]))
			return false;
	return true;
}

bool sip_params_valid(struct str params)
{
	if (!sip_take_char(&params, ';'))
		return !params.len;
	while (params.p) {
		struct str param = sip_cut(&params, ';');

		if (!sip_take_token(&param).len)
			return false;
		if (sip_take_char(&param, '=') ? !is_param_value(param) : param.len != 0)
			return false;
	}
	return true;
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
