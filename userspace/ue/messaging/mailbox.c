// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>

#include "sip/body.h"
#include "sip/summary.h"
#include "ue/messaging/mailbox.h"

/* RFC 3842 3.4 recommends hours or days. */
#define WANTED_EXPIRES 86400

void mailbox_subscribe(struct mailbox *mailbox)
{
	static const struct event_package package = { SIP_SUMMARY_EVENT, SIP_SUMMARY_TYPE,
						      "waiting messages" };

	mailbox_drop(mailbox);
	if (!mailbox->ua->config->message_waiting)
		return;
	mailbox->subscription = calloc(1, sizeof(*mailbox->subscription));
	if (!mailbox->subscription) {
		ua_log(WARNING, mailbox->ua, "no subscription to waiting messages: out of memory");
		return;
	}
	subscription_init(mailbox->subscription, mailbox->ua, &package, WANTED_EXPIRES);
	subscription_start(mailbox->subscription);
}

void mailbox_drop(struct mailbox *mailbox)
{
	if (mailbox->subscription)
		subscription_stop(mailbox->subscription);
	free(mailbox->subscription);
	mailbox->subscription = NULL;
}

void mailbox_indicate(struct mailbox *mailbox, enum sms_waiting_kind kind,
		      struct sms_waiting waiting, const char *from)
{
	mailbox->waiting[kind] = waiting;
	ua_emit(mailbox->ua, &(struct ue_event){ .type = UE_EVENT_MESSAGE_WAITING,
						 .waiting_kind = kind,
						 .waiting = waiting,
						 .waiting_from = from });
}

/* A bare "yes" is taken for voicemail, as phones show it. */
static void count_by_kind(const struct sip_summary *summary,
			  struct sms_waiting waiting[SMS_WAITING_KIND_COUNT])
{
	static const enum sms_waiting_kind kinds[SIP_CLASS_COUNT] = {
		[SIP_CLASS_VOICE] = SMS_WAITING_VOICEMAIL,
		[SIP_CLASS_VIDEO] = SMS_WAITING_VIDEO,
		[SIP_CLASS_FAX] = SMS_WAITING_FAX,
		[SIP_CLASS_TEXT] = SMS_WAITING_EMAIL,
		[SIP_CLASS_PAGER] = SMS_WAITING_OTHER,
		[SIP_CLASS_MULTIMEDIA] = SMS_WAITING_OTHER,
		[SIP_CLASS_NONE] = SMS_WAITING_OTHER,
	};
	bool counted = false;

	for (size_t i = 0; i < SIP_CLASS_COUNT; i++) {
		struct sms_waiting *kind = &waiting[kinds[i]];

		kind->count = (u8)MIN((u64)kind->count + summary->new_messages[i], UINT8_MAX);
		kind->is_active = kind->count;
		counted |= kind->is_active;
	}
	waiting[SMS_WAITING_VOICEMAIL].is_active |= !counted;
}

/* Each refresh brings the whole state again, so only a change is news. */
static u16 read_summary(struct subscription *sub, const struct sip_message *notify, void *ctx)
{
	struct sms_waiting now[SMS_WAITING_KIND_COUNT] = { 0 };
	struct str text = sip_body(notify, SIP_SUMMARY_TYPE);
	char from[SIP_MAX_REQUEST_URI];
	struct mailbox *mailbox = ctx;
	struct sip_summary summary;

	if (!text.len)
		return 0;
	if (!sip_parse_summary(text, &summary))
		return 400;
	if (summary.waiting)
		count_by_kind(&summary, now);
	if (!summary.account.len)
		summary.account = identities_watched(&sub->ua->identities);
	snprintf(from, sizeof(from), "%.*s", STR_ARG(summary.account));
	for (enum sms_waiting_kind kind = 0; kind < SMS_WAITING_KIND_COUNT; kind++)
		if (now[kind].is_active != mailbox->waiting[kind].is_active ||
		    now[kind].count != mailbox->waiting[kind].count)
			mailbox_indicate(mailbox, kind, now[kind], from);
	return 0;
}

void mailbox_receive_notify(struct mailbox *mailbox, struct sip_server *server)
{
	if (mailbox->subscription)
		subscription_receive_notify(mailbox->subscription, server, read_summary, mailbox);
	else
		sip_server_reply(server, 481);
}
