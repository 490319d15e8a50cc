/* SPDX-License-Identifier: MIT */
/* What a message says of why: its Reason (RFC 3326, RFC 6432) and its Warning (RFC 3261 20.43). */
#ifndef SIP_CAUSE_H
#define SIP_CAUSE_H

#include "base/error.h"
#include "sip/message.h"

/* Sets @text to @lead, and then each of those in brackets. */
void sip_explain(struct error *text, const char *lead, const struct sip_message *msg);

/* The same, with the status and the phrase of @response as the lead. */
void sip_describe_response(struct error *text, const struct sip_message *response);

/* That of its Reason for Q.850, or 0. */
u8 sip_q850_cause(const struct sip_message *msg);

#endif
