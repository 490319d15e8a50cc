// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/str.h"

bool str_case_eq(struct str a, struct str b)
{
	if (a.len != b.len)
		return false;
	for (size_t i = 0; i < a.len; i++)
		if (ascii_lower(a.p[i]) != ascii_lower(b.p[i]))
			return false;
	return true;
}

bool str_has_prefix(struct str s, struct str prefix)
{
	return s.len >= prefix.len && str_case_eq((struct str){ s.p, prefix.len }, prefix);
}

struct str str_trim(struct str s)
{
	while (s.len && ascii_is_space(s.p[0]))
		s = str_skip(s, 1);
	while (s.len && ascii_is_space(s.p[s.len - 1]))
		s.len--;
	return s;
}

struct str str_cut(struct str *rest, char separator)
{
	const char *at = str_find(*rest, separator);
	struct str head = at ? str_span(rest->p, at) : *rest;

	*rest = at ? str_skip(*rest, head.len + 1) : STR_NONE;
	return head;
}

bool str_to_u32(struct str s, u32 max, u32 *value)
{
	u64 sum = 0;

	if (!s.len)
		return false;
	for (size_t i = 0; i < s.len; i++) {
		if (!ascii_is_digit(s.p[i]))
			return false;
		sum = sum * 10 + (u64)(s.p[i] - '0');
		if (sum > max)
			return false;
	}
	*value = (u32)sum;
	return true;
}

int str_index(struct str s, const char *const *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (names[i] && str_is(s, names[i]))
			return (int)i;
	return -1;
}

char *str_dup(struct str s)
{
	char *copy = malloc(s.len + 1);

	if (!copy)
		return NULL;
	if (s.len)
		memcpy(copy, s.p, s.len);
	copy[s.len] = '\0';
	return copy;
}

int str_assign(char **slot, struct str s)
{
	char *copy = str_dup(s);

	if (!copy)
		return -ENOMEM;
	free(*slot);
	*slot = copy;
	return 0;
}

int str_default(char **slot, const char *fmt, ...)
{
	va_list args;
	int len;

	if (*slot)
		return 0;
	va_start(args, fmt);
	len = vasprintf(slot, fmt, args);
	va_end(args);
	if (len >= 0)
		return 0;
	*slot = NULL;
	return -ENOMEM;
}

int str_keep(struct str *slot, struct str s)
{
	char *copy = str_dup(s);

	if (!copy)
		return -ENOMEM;
	str_release(slot);
	*slot = (struct str){ copy, s.len };
	return 0;
}

void str_release(struct str *slot)
{
	free((char *)slot->p);
	*slot = STR_NONE;
}
