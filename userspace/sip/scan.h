/* SPDX-License-Identifier: MIT */
/* The classes of characters in RFC 3261's grammar, and the loops that step over them. */
#ifndef SIP_SCAN_H
#define SIP_SCAN_H

#include "base/str.h"

enum sip_class {
	SIP_SPACE = 1 << 0,
	SIP_TOKEN = 1 << 1,
	SIP_HOST = 1 << 2,
	SIP_URI = 1 << 3, /* unescaped */
	SIP_VALUE = 1 << 4, /* of a parameter, unquoted */
	SIP_NAME = 1 << 5, /* a display name, unquoted */
	SIP_PLAIN = 1 << 6, /* neither a separator nor the start of what hides one */
	SIP_CALL_ID = 1 << 7,
};

extern const u8 sip_classes[256];

static inline const char *sip_end(struct str s)
{
	return s.len ? s.p + s.len : s.p;
}

static inline u8 sip_class_of(char c)
{
	return sip_classes[(u8)c];
}

/* The first byte that is not in @class, or @end. */
static inline const char *sip_scan(const char *p, const char *end, enum sip_class class)
{
	while (p != end && sip_class_of(*p) & class)
		p++;
	return p;
}

/* The same, for a run that is likely to be long. */
static inline const char *sip_scan_far(const char *p, const char *end, enum sip_class class)
{
	while (end - p >= 4 && sip_class_of(p[0]) & sip_class_of(p[1]) & sip_class_of(p[2]) &
				       sip_class_of(p[3]) & class)
		p += 4;
	return sip_scan(p, end, class);
}

/* What follows @c and the white space around it, or NULL if @c is not next. */
static inline const char *sip_scan_char(const char *p, const char *end, char c)
{
	for (; p != end; p++) {
		if (*p == c)
			return sip_scan(p + 1, end, SIP_SPACE);
		if (!(sip_class_of(*p) & SIP_SPACE))
			break;
	}
	return NULL;
}

static inline struct str sip_trimmed(const char *p, const char *end)
{
	p = sip_scan(p, end, SIP_SPACE);
	while (p != end && sip_class_of(end[-1]) & SIP_SPACE)
		end--;
	return str_span(p, end);
}

/* Whether the first and the last @size bytes are the same. */
static __always_inline bool sip_same_ends(const char *a, const char *b, size_t len, size_t size)
{
	return !memcmp(a, b, size) && !memcmp(a + len - size, b + len - size, size);
}

/* As str_case_eq(), but with no call for a short word in its usual spelling. */
static __always_inline bool sip_word_is(struct str s, struct str word)
{
	if (s.len != word.len)
		return false;
	if (s.len >= 8 ? s.len <= 16 && sip_same_ends(s.p, word.p, s.len, 8) :
	    s.len >= 4 ? sip_same_ends(s.p, word.p, s.len, 4) :
			 s.len >= 2 && sip_same_ends(s.p, word.p, s.len, 2))
		return true;
	return str_case_eq(s, word);
}

#endif
