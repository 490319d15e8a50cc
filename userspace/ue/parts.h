/* SPDX-License-Identifier: MIT */
/* The parts that a UE owns. Only the files of this directory see it. */
#ifndef UE_PARTS_H
#define UE_PARTS_H

#include "ue/call/calls.h"
#include "ue/messaging/mailbox.h"
#include "ue/ue.h"

struct ue {
	struct ua ua;
	struct registration *registration;
	struct calls *calls;
	struct messaging *messaging;
	struct ussd ussd;
	struct list options; /* our OPTIONS requests that are under way */
};

#endif
