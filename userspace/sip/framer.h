/* SPDX-License-Identifier: MIT */
/* Cuts the bytes of a TCP connection into SIP messages (RFC 3261 18.3). */
#ifndef SIP_FRAMER_H
#define SIP_FRAMER_H

#include "base/buf.h"

/* All zeros is a new one. Its owner frees @text. */
struct sip_framer {
	struct buf text; /* of the message that is not whole yet */
	size_t wanted; /* its length, once that is known */
};

/* A message, or the line ends of a keep-alive. False stops the reading. */
typedef bool sip_frame_fn(void *ctx, struct str text);

/* Returns 0, -ENOMEM, or -EPROTO for what cannot be framed. */
int sip_framer_add(struct sip_framer *framer, struct str data, sip_frame_fn *fn, void *ctx);

#endif
