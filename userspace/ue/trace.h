/* SPDX-License-Identifier: MIT */
#ifndef UE_TRACE_H
#define UE_TRACE_H

#include "sip/endpoint.h"
#include "ue/channel.h"

/* Shows a message in the debug log and to those who trace. @from is NULL for one that we sent. */
void trace_message(const struct channel *channel, const struct addr *from,
		   const struct sip_flow *flow, struct str text);

#endif
