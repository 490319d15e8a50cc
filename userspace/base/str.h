/* SPDX-License-Identifier: MIT */
/* Views of bytes that someone else owns. A view need not end with a NUL, and may hold one. */
#ifndef BASE_STR_H
#define BASE_STR_H

#include "base/util.h"

/* @p is NULL for what is absent, and set for what is present but empty. */
struct str {
	const char *p;
	size_t len;
};

#define STR(literal) ((struct str){ "" literal, sizeof(literal) - 1 })
#define STR_NONE ((struct str){ NULL, 0 })
/* The arguments for "%.*s". */
#define STR_ARG(s) (int)(s).len, ((s).p ? (s).p : "")

static inline struct str str_from(const char *text)
{
	return (struct str){ text, text ? strlen(text) : 0 };
}

static inline struct str str_span(const char *begin, const char *end)
{
	return (struct str){ begin, (size_t)(end - begin) };
}

static inline struct str str_skip(struct str s, size_t count)
{
	return count ? (struct str){ s.p + count, s.len - count } : s;
}

static inline const char *str_find(struct str s, char c)
{
	return s.len ? memchr(s.p, c, s.len) : NULL;
}

static inline bool str_eq(struct str a, struct str b)
{
	return a.len == b.len && (!a.len || !memcmp(a.p, b.p, a.len));
}

static inline char ascii_lower(char c)
{
	return (char)(c >= 'A' && c <= 'Z' ? c + 'a' - 'A' : c);
}

static inline bool ascii_is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline bool ascii_is_alnum(char c)
{
	return ascii_is_digit(c) || (ascii_lower(c) >= 'a' && ascii_lower(c) <= 'z');
}

static inline bool ascii_is_space(char c)
{
	return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

bool str_case_eq(struct str a, struct str b);

/* Compares with a C string, whatever the letter case. */
static inline bool str_is(struct str s, const char *text)
{
	return str_case_eq(s, str_from(text));
}

bool str_has_prefix(struct str s, struct str prefix);
struct str str_trim(struct str s);

/* Returns @rest up to the first @separator, or all of it, and leaves @rest after that. */
struct str str_cut(struct str *rest, char separator);

/* Takes decimal digits alone, and refuses a value above @max. */
bool str_to_u32(struct str s, u32 max, u32 *value);

/* The index of @s in @names, whatever the letter case, or -1. */
int str_index(struct str s, const char *const *names, size_t count);

/* A NUL-terminated copy from the heap, or NULL. */
char *str_dup(struct str s);

/* Replaces the heap string in @slot with a copy of @s. On failure the old one stays. */
int str_assign(char **slot, struct str s);

/* Gives the heap string in @slot a value, unless it has one. */
int str_default(char **slot, const char *fmt, ...) printf_like(2, 3);

/* As str_assign(), for text that may hold a NUL. str_release() frees the copy. */
int str_keep(struct str *slot, struct str s);
void str_release(struct str *slot);

#endif
