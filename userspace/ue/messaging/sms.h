/* SPDX-License-Identifier: MIT */
/* The state of a UE's SMS over IP, and the notice that it has room again (TS 24.341 5.3.2.5). */
#ifndef UE_MESSAGING_SMS_H
#define UE_MESSAGING_SMS_H

#include "sim/card.h"
#include "ue/messaging/mailbox.h"
#include "ue/messaging/outbox.h"
#include "ue/messaging/store.h"

/* Of the RP-SMMA that tells the gateway of room in the inbox. */
enum smma_state {
	SMMA_IDLE,
	SMMA_UNDER_WAY,
	SMMA_OUTDATED, /* another SMS has been refused since it was made */
};

/* The SMS that the card is working on. */
struct sms_pending_download {
	struct sip_server *server; /* NULL again if the registration ends first */
	u8 protocol, scheme;
};

struct sms {
	struct ua *ua;
	struct mailbox *mailbox;
	struct outbox *outbox;
	struct message_store *store;
	struct sim *sim;
	const struct card *card; /* NULL if @sim is a soft one */
	struct sms_pending_download download;
	u8 reference; /* of the next SMS, in both layers */
	u8 concatenation;
	enum smma_state smma;
	u8 smma_tries; /* that are left */
	struct timer memory_check; /* when to see whether a refused SMS would fit now */
};

void sms_init(struct sms *sms, struct outbox *outbox, struct message_store *store, struct sim *sim,
	      const struct card *card);
void sms_clear(struct sms *sms);

/* An SMS from @gateway is refused for lack of room. */
void sms_note_memory_full(struct sms *sms, struct str gateway);

/* If a gateway waits to hear that the inbox has room again, sees to that after @delay_ms. */
void sms_check_memory(struct sms *sms, u64 delay_ms);

#endif
