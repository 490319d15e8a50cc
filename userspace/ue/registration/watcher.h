/* SPDX-License-Identifier: MIT */
/* The subscription to our own registration state (TS 24.229 5.1.1.3, RFC 3680). */
#ifndef UE_REGISTRATION_WATCHER_H
#define UE_REGISTRATION_WATCHER_H

#include "ue/common/subscription.h"
#include "ue/registration/reginfo.h"

void watcher_init(struct subscription *sub, struct ua *ua);

/* Answers it. True if it was accepted, and @info says what it holds. */
bool watcher_receive_notify(struct subscription *sub, struct sip_server *server,
			    struct reginfo *info);

#endif
