// SPDX-License-Identifier: MIT
#include <errno.h>

#include "sip/framer.h"
#include "sip/message.h"

static size_t leading_line_ends(struct str text)
{
	size_t len = 0;

	while (len < text.len && (text.p[len] == '\r' || text.p[len] == '\n'))
		len++;
	return len;
}

int sip_framer_add(struct sip_framer *framer, struct str data, sip_frame_fn *fn, void *ctx)
{
	size_t seen = framer->wanted ? 0 : framer->text.len;
	bool reading = true;
	struct str rest;

	buf_add_str(&framer->text, data);
	if (framer->text.failed)
		return -ENOMEM;
	for (rest = buf_str(&framer->text); reading && rest.len && rest.len >= framer->wanted;
	     seen = 0) {
		ssize_t size = (ssize_t)leading_line_ends(rest);

		if (!size)
			size = sip_frame_more(rest, seen);
		if (size < 0)
			return -EPROTO;
		framer->wanted = (size_t)size;
		if (!size || framer->wanted > rest.len)
			break;
		reading = fn(ctx, (struct str){ rest.p, framer->wanted });
		rest = str_skip(rest, framer->wanted);
		framer->wanted = 0;
	}
	if (rest.len)
		buf_consume(&framer->text, framer->text.len - rest.len);
	else
		buf_free(&framer->text);
	return 0;
}
