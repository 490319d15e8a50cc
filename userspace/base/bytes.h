/* SPDX-License-Identifier: MIT */
/* Big-endian fields, read from a view and written to a buffer. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include "base/buf.h"

/* A read past the end sets @failed and gives nothing, so a reader checks once, at the end. */
struct cursor {
	struct str rest;
	bool failed;
};

static inline struct str str_of(const void *data, size_t len)
{
	return (struct str){ data, len };
}

static inline u32 be_get(const void *field, size_t size)
{
	u32 value = 0;

	for (size_t i = 0; i < size; i++)
		value = value << 8 | ((const u8 *)field)[i];
	return value;
}

static inline void be_put(void *field, size_t size, u64 value)
{
	for (; size--; value >>= 8)
		((u8 *)field)[size] = (u8)value;
}

static inline struct str cursor_take(struct cursor *cursor, size_t count)
{
	struct str taken = { cursor->rest.p, count };

	if (cursor->failed || count > cursor->rest.len) {
		*cursor = (struct cursor){ .failed = true };
		return STR_NONE;
	}
	cursor->rest = str_skip(cursor->rest, count);
	return taken;
}

static inline u32 cursor_be(struct cursor *cursor, size_t size)
{
	struct str field = cursor_take(cursor, size);

	return be_get(field.p, field.len);
}

static inline void buf_add_be(struct buf *buf, size_t size, u64 value)
{
	u8 field[sizeof(value)];

	be_put(field, size, value);
	buf_add(buf, field, size);
}

/* For a length that was not known when its field was added. */
static inline void buf_set_be(struct buf *buf, size_t offset, size_t size, u64 value)
{
	if (!buf->failed)
		be_put(buf->data + offset, size, value);
}

#endif
