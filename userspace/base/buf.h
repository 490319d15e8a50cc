/* SPDX-License-Identifier: MIT */
/* A growing byte buffer. All zeros is an empty one. */
#ifndef BASE_BUF_H
#define BASE_BUF_H

#include <stdarg.h>

#include "base/str.h"

/*
 * A failed allocation sets @failed and makes later writes do nothing, so a writer checks once,
 * at the end. The data is always followed by a NUL.
 */
struct buf {
	char *data;
	size_t len;
	size_t size;
	bool failed;
};

void buf_free(struct buf *buf);

/* Room for @count more bytes, or NULL. buf_commit() adds those that were written. */
void *buf_reserve(struct buf *buf, size_t count);
void buf_commit(struct buf *buf, size_t count);

void buf_add(struct buf *buf, const void *data, size_t len);
void buf_printf(struct buf *buf, const char *fmt, ...) printf_like(2, 3);
void buf_vprintf(struct buf *buf, const char *fmt, va_list args) printf_like(2, 0);

/* Drops the first @count bytes. */
void buf_consume(struct buf *buf, size_t count);

/* Moves the text into @slot as str_keep() would, and frees @buf whatever the result. */
int buf_keep(struct str *slot, struct buf *buf);

static inline void buf_add_str(struct buf *buf, struct str s)
{
	buf_add(buf, s.p, s.len);
}

static inline void buf_puts(struct buf *buf, const char *text)
{
	buf_add_str(buf, str_from(text));
}

static inline struct str buf_str(const struct buf *buf)
{
	return (struct str){ buf->data, buf->len };
}

#endif
