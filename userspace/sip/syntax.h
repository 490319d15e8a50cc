/* SPDX-License-Identifier: MIT */
/* The small parts of RFC 3261's grammar: tokens, quoted strings, lists and parameters. */
#ifndef SIP_SYNTAX_H
#define SIP_SYNTAX_H

#include "base/buf.h"

bool sip_is_token_char(char c);
bool sip_is_token(struct str s);

/* Takes the token that @rest starts with, after any white space. It may be empty. */
struct str sip_take_token(struct str *rest);

/* Takes @c, with the white space around it, if that is what @rest starts with. */
bool sip_take_char(struct str *rest, char c);

/* The length of the quoted string that @s starts with, quotes included, or 0. */
size_t sip_quoted_length(struct str s);

/* @s without its quotes, if it has them. Escapes stay as they are. */
struct str sip_strip_quotes(struct str s);

/* Appends @s without its quotes and escapes; appends @s as a quoted string. */
void sip_add_unquoted(struct buf *out, struct str s);
void sip_add_quoted(struct buf *out, struct str s);

/* As str_cut(), trimmed, but blind to a @separator (',' or ';') in quotes or angle brackets. */
struct str sip_cut(struct str *rest, char separator);

/*
 * The value of @name in a list such as ";a=1;b": STR_NONE if it is absent, empty if it has no
 * value. Quotes are kept. sip_auth_param() does the same for a list with commas.
 */
struct str sip_param(struct str params, const char *name);
struct str sip_auth_param(struct str params, const char *name);

/* Whether @params is empty or a well-formed list such as ";a=1;b". */
bool sip_params_valid(struct str params);

/* That and sip_param(), in one pass. */
bool sip_check_params(struct str params, struct str wanted, struct str *found);

/* What comes before the parameters in a value such as "active;expires=5". */
static inline struct str sip_base_value(struct str value)
{
	return sip_cut(&value, ';');
}

/* The delta-seconds that @s starts with. Too large a number counts as the largest. */
bool sip_parse_seconds(struct str s, u32 *seconds);

#endif
