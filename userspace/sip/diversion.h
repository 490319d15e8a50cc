/* SPDX-License-Identifier: MIT */
/* Who diverted a request: History-Info (RFC 7044, RFC 4458), or else Diversion (RFC 5806). */
#ifndef SIP_DIVERSION_H
#define SIP_DIVERSION_H

#include "sip/message.h"

/*
 * Appends the URI of the last one who did, or an anonymous one if that is private. Returns why, as
 * a constant in the words of RFC 5806; or NULL if nobody did.
 */
const char *sip_find_diversion(const struct sip_message *request, struct buf *from);

#endif
