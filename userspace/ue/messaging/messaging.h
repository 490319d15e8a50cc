/* SPDX-License-Identifier: MIT */
/* A UE's page-mode messages (RFC 3428) and SMS. ue.h describes the verbs. */
#ifndef UE_MESSAGING_MESSAGING_H
#define UE_MESSAGING_MESSAGING_H

#include "inbox/inbox.h"
#include "ue/registration/registration.h"

#define MESSAGE_MAX_BODY 32768

struct messaging;

struct sms_request {
	const char *number;
	struct str text;
	const char *language; /* whose shift tables it may take; NULL for the UE's sms_language */
	bool wants_report;
};

/* @card is NULL if @sim is a soft one. */
struct messaging *messaging_new(struct ua *ua, const struct registration *registration,
				struct inbox *inbox, struct sim *sim, const struct card *card);
/* After messaging_drop(). The inbox must be closed before the loop runs again. */
void messaging_free(struct messaging *messaging);
struct mailbox *messaging_mailbox(struct messaging *messaging);

int messaging_send(struct messaging *messaging, const char *target, const char *type,
		   struct str body, u32 *id, struct error *err);
int messaging_send_sms(struct messaging *messaging, const struct sms_request *request, u32 *id,
		       struct error *err);
int messaging_delete(struct messaging *messaging, u32 message, u32 *id, struct error *err);
const struct list *messaging_list(const struct messaging *messaging);
void messaging_mark_posted(struct messaging *messaging, struct message *message);

/* Ends all that wait to be sent, with a failure. */
void messaging_drop(struct messaging *messaging, const char *why);

void messaging_receive(struct messaging *messaging, struct sip_server *server);
/* For Accept. Most others are stored too. */
const char *messaging_types(const struct messaging *messaging);

#endif
