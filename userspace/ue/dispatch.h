/* SPDX-License-Identifier: MIT */
#ifndef UE_DISPATCH_H
#define UE_DISPATCH_H

#include "sip/server.h"

/* For sip_endpoint_ops. */
void dispatch_request(struct sip_endpoint *ep, struct sip_server *server);

#endif
