// SPDX-License-Identifier: MIT
#include "compress/record.h"

#include <stdlib.h>

#include "base/util.h"

#define MARK 0xff
#define QUOTE_MAX 0x7f
#define FIRST_CAPACITY 1024

size_t record_mark(const u8 *message, size_t len, u8 *out)
{
	size_t written = 0;

	while (len) {
		const u8 *mark = memchr(message, MARK, len);
		size_t plain = mark ? (size_t)(mark + 1 - message) : len;
		size_t quoted = MIN(len - plain, QUOTE_MAX);

		memcpy(out + written, message, plain);
		written += plain;
		if (mark)
			out[written++] = quoted;
		memcpy(out + written, message + plain, quoted);
		written += quoted;
		message += plain + quoted;
		len -= plain + quoted;
	}
	out[written++] = MARK;
	out[written++] = MARK;
	return written;
}

void record_reader_release(struct record_reader *reader)
{
	free(reader->message);
	*reader = (struct record_reader){ 0 };
}

static enum record_status append(struct record_reader *reader, const u8 *data, size_t len)
{
	if (!len)
		return RECORD_MORE;
	if (len > RECORD_MAX - reader->len)
		return RECORD_TOO_LONG;
	if (reader->len + len > reader->capacity) {
		size_t capacity = MIN(MAX(2 * (reader->len + len), FIRST_CAPACITY), RECORD_MAX);
		u8 *message = realloc(reader->message, capacity);

		if (!message)
			return RECORD_NO_MEMORY;
		reader->message = message;
		reader->capacity = capacity;
	}
	memcpy(reader->message + reader->len, data, len);
	reader->len += len;
	return RECORD_MORE;
}

static enum record_status read_escape(struct record_reader *reader, u8 code)
{
	static const u8 mark = MARK;

	reader->escape = false;
	if (code == MARK) {
		/* Delimiters with nothing between them are not a message (RFC 4465 3.4). */
		reader->complete = reader->len;
		return reader->complete ? RECORD_MESSAGE : RECORD_MORE;
	}
	if (code > QUOTE_MAX)
		return RECORD_FRAMING_ERROR;
	reader->quoted = code;
	return append(reader, &mark, 1);
}

/* Takes at least one byte, and says how many. */
static enum record_status read_some(struct record_reader *reader, const u8 *data, size_t *len)
{
	const u8 *mark;

	if (reader->escape) {
		*len = 1;
		return read_escape(reader, *data);
	}
	if (reader->quoted) {
		*len = MIN(*len, reader->quoted);
		reader->quoted -= *len;
		return append(reader, data, *len);
	}
	mark = memchr(data, MARK, *len);
	if (!mark)
		return append(reader, data, *len);
	reader->escape = true;
	*len = mark + 1 - data;
	return append(reader, data, mark - data);
}

enum record_status record_read(struct record_reader *reader, const u8 **data, size_t *len)
{
	enum record_status status = RECORD_MORE;

	if (reader->complete)
		record_reader_release(reader);
	while (*len && status == RECORD_MORE) {
		size_t taken = *len;

		status = read_some(reader, *data, &taken);
		*data += taken;
		*len -= taken;
	}
	return status;
}
