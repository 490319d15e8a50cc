/* SPDX-License-Identifier: MIT */
/* From what a user dials to the URI that a request takes. */
#ifndef UE_TARGET_H
#define UE_TARGET_H

#include "base/buf.h"
#include "base/error.h"

/*
 * Takes a SIP or tel URI, user@host, or a number as people write it. A local number gets the
 * home @domain, which may be NULL, as its context. Free @uri whatever the result.
 */
int target_parse(struct buf *uri, const char *text, const char *domain, struct error *err);

#endif
