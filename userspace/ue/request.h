/* SPDX-License-Identifier: MIT */
/* Requests that stand alone, outside any dialog. */
#ifndef UE_REQUEST_H
#define UE_REQUEST_H

#include "sip/server.h"

struct ue;

void request_receive_options(struct ue *ue, struct sip_server *server);

/* Ends ours with a failure. */
void requests_drop(struct ue *ue, const char *why);

#endif
