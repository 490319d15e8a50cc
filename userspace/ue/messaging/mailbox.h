/* SPDX-License-Identifier: MIT */
/* Messages that wait in the network, as a subscription (TS 24.606) or an SMS tells of them. */
#ifndef UE_MESSAGING_MAILBOX_H
#define UE_MESSAGING_MAILBOX_H

#include "ue/common/subscription.h"

struct mailbox {
	struct ua *ua;
	struct subscription *subscription; /* NULL until it is first wanted */
	struct sms_waiting waiting[SMS_WAITING_KIND_COUNT];
};

/* After each initial registration. It does nothing unless the settings ask for it. */
void mailbox_subscribe(struct mailbox *mailbox);
/* Forgets the subscription, without a word to the network. */
void mailbox_drop(struct mailbox *mailbox);

void mailbox_receive_notify(struct mailbox *mailbox, struct sip_server *server);

/* Keeps it for the status, and tells the user. */
void mailbox_indicate(struct mailbox *mailbox, enum sms_waiting_kind kind,
		      struct sms_waiting waiting, const char *from);

#endif
