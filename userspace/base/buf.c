// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/buf.h"

/* Most SIP messages fit, and glibc still has blocks of this size at hand. */
#define FIRST_SIZE 1024

void buf_free(struct buf *buf)
{
	free(buf->data);
	*buf = (struct buf){ 0 };
}

void *buf_reserve(struct buf *buf, size_t count)
{
	size_t size = buf->size ? buf->size : FIRST_SIZE;
	char *data;

	if (buf->failed)
		return NULL;
	if (buf->size - buf->len > count)
		return buf->data + buf->len;
	while (size - buf->len <= count)
		size *= 2;
	data = realloc(buf->data, size);
	if (!data) {
		buf->failed = true;
		return NULL;
	}
	buf->data = data;
	buf->size = size;
	data[buf->len] = '\0';
	return data + buf->len;
}

void buf_commit(struct buf *buf, size_t count)
{
	buf->len += count;
	buf->data[buf->len] = '\0';
}

void buf_add(struct buf *buf, const void *data, size_t len)
{
	void *room = buf_reserve(buf, len);

	if (!room || !len)
		return;
	memcpy(room, data, len);
	buf_commit(buf, len);
}

void buf_vprintf(struct buf *buf, const char *fmt, va_list args)
{
	size_t needed = 0;
	char *room;

	while ((room = buf_reserve(buf, needed))) {
		size_t space = buf->size - buf->len;
		va_list copy;
		int len;

		va_copy(copy, args);
		len = vsnprintf(room, space, fmt, copy);
		va_end(copy);
		if (len < 0) {
			buf->failed = true;
			return;
		}
		needed = (size_t)len;
		if (needed < space) {
			buf->len += needed;
			return;
		}
	}
}

void buf_printf(struct buf *buf, const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	buf_vprintf(buf, fmt, args);
	va_end(args);
}

void buf_consume(struct buf *buf, size_t count)
{
	if (!count)
		return;
	buf->len -= count;
	memmove(buf->data, buf->data + count, buf->len + 1);
}

int buf_keep(struct str *slot, struct buf *buf)
{
	int ret = buf->failed ? -ENOMEM : str_keep(slot, buf_str(buf));

	buf_free(buf);
	return ret;
}
