/* SPDX-License-Identifier: MIT */
/* UTF-8, and the way to it from other character sets. */
#ifndef BASE_UNICODE_H
#define BASE_UNICODE_H

#include "base/buf.h"

#define UNICODE_REPLACEMENT 0xfffd

static inline bool unicode_is_surrogate(u32 point)
{
	return point >= 0xd800 && point <= 0xdfff;
}

static inline bool unicode_is_control(u32 point)
{
	return point < ' ' || (point >= 0x7f && point < 0xa0);
}

/* Takes the character that @rest starts with. False at the end, and at what is not UTF-8. */
bool utf8_take(struct str *rest, u32 *point);
bool utf8_valid(struct str text);
void utf8_add(struct buf *out, u32 point);

/* Makes @text valid UTF-8 with no control characters, by writing '?' over the rest. */
void text_sanitize(char *text);

/* Appends @text as UTF-8. False, with nothing added, for a @charset unknown or not kept to. */
bool utf8_add_converted(struct buf *out, struct str text, struct str charset);

#endif
