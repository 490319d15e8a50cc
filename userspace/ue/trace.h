/* SPDX-License-Identifier: MIT */
#ifndef UE_TRACE_H
#define UE_TRACE_H

#include "sip/endpoint.h"
#include "ue/channel.h"

/* Logs a SIP message at the debug level. */
void trace_message(const struct channel *channel, const char *verb, const struct sip_flow *flow,
		   struct str text);

#endif
