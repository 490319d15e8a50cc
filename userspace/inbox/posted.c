// SPDX-License-Identifier: MIT
#include "inbox/posted.h"

static void write_run(struct buf *out, u32 first, u32 last)
{
	if (first)
		buf_printf(out, "%s%u", out->len ? " " : "", first);
	if (last != first)
		buf_printf(out, "-%u", last);
}

/* A run spans no gap, since that may be a file which could not be read this time. */
void posted_write(struct buf *out, const struct list *messages)
{
	u32 first = 0, last = 0;

	list_for_each_entry(struct message, message, messages, link) {
		if (!message->posted)
			continue;
		if (!first || message->id != last + 1) {
			write_run(out, first, last);
			first = message->id;
		}
		last = message->id;
	}
	write_run(out, first, last);
}

static bool take_run(struct str *runs, u32 *first, u32 *last)
{
	struct str end = str_cut(runs, ' '), start = str_cut(&end, '-');

	return str_to_u32(start, UINT32_MAX, first) &&
	       str_to_u32(end.len ? end : start, UINT32_MAX, last);
}

void posted_mark(const struct list *messages, struct str runs)
{
	u32 first = 0, last = 0;

	list_for_each_entry(struct message, message, messages, link) {
		while (last < message->id)
			if (!take_run(&runs, &first, &last))
				return;
		message->posted = message->id >= first;
	}
}
