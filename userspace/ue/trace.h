/* SPDX-License-Identifier: MIT */
/* Shows a message in the debug log and to those who trace. */
#ifndef UE_TRACE_H
#define UE_TRACE_H

#include "ue/common/ua.h"

void trace_message(const struct ua *ua, const struct sip_trace *message);
void trace_ike(const struct ua *ua, const struct ike_trace *ike);

#endif
