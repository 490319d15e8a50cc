/* SPDX-License-Identifier: MIT */
/* Sofia-SIP has a file of its own, since its names are also ours. */
#ifndef BENCH_PARSER_SOFIA_H
#define BENCH_PARSER_SOFIA_H

#include <stdlib.h>

#include "base/buf.h"

bool read_sofia(struct str text, struct buf *facts);

/* The rest is how each parser describes a message, for comparison. */
static inline u32 number(const char *digits)
{
	return digits ? (u32)strtoul(digits, NULL, 10) : 0;
}

static inline void note_place(struct buf *facts, const char *name, struct str host, u32 port,
			      struct str tag)
{
	if (host.len && host.p[0] == '[') /* libosip2 drops the brackets */
		host = (struct str){ host.p + 1, host.len - 2 };
	buf_printf(facts, "%s: %.*s %u %.*s\n", name, STR_ARG(host), port, STR_ARG(tag));
}

static inline void note_rest(struct buf *facts, int status, struct str call_id, u32 cseq,
			     size_t body_len)
{
	buf_printf(facts, "%d %.*s %u %zu", status, STR_ARG(call_id), cseq, body_len);
}

#endif
