/* SPDX-License-Identifier: MIT */
/* Messages in the control protocol. */
#ifndef CONTROL_MESSAGES_H
#define CONTROL_MESSAGES_H

#include <jansson.h>

#include "inbox/inbox.h"
#include "ue/ue.h"

/* The members of a request that concern messages. Any may be NULL. */
struct message_arguments {
	const char *text;
	const char *base64;
	const char *type;
	const char *language;
	int report;
	json_t *deletion;
};

/* Each begins as the verbs of ue.h do. */
int messages_send(struct ue *ue, const char *target, const struct message_arguments *args, u32 *id,
		  struct error *err);
int messages_send_sms(struct ue *ue, const char *number, const struct message_arguments *args,
		      u32 *id, struct error *err);
int messages_delete(struct ue *ue, const struct message_arguments *args, u32 *id,
		    struct error *err);

/* NULL means no memory. */
json_t *messages_report_item(const struct message *message);
json_t *messages_report_event(const struct ue *ue, const struct message *message);
/* To the status of a UE, if any do. @waiting has one for each kind. */
void messages_add_waiting(json_t *ue, const struct sms_waiting *waiting);
json_t *messages_report_waiting(const struct ue *ue, const struct ue_event *event);
json_t *messages_report_status(const struct ue *ue, const struct sms_status_report *report);

json_t *messages_report_ussd(const struct ue *ue, const struct ue_event *event);

/* Adds the state and the text of a USSD @event to a reply or an event. */
void messages_add_ussd(json_t *object, const struct ue_event *event);
/* Adds to the @reply of an SMS what its status reports will be known by. */
void messages_add_references(json_t *reply, const struct ue_event *event);

#endif
