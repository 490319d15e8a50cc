// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/unicode.h"
#include "sip/body.h"
#include "ue/common/headers.h"
#include "ue/common/target.h"
#include "ue/messaging/messaging.h"
#include "ue/messaging/sms_receive.h"
#include "ue/messaging/sms_send.h"

#define MAX_TYPE_LENGTH 256
#define DEFAULT_TYPE "text/plain;charset=UTF-8"

struct messaging {
	struct ua *ua;
	struct outbox outbox;
	struct message_store store;
	struct sms sms;
	struct mailbox mailbox;
};

struct messaging *messaging_new(struct ua *ua, const struct registration *registration,
				struct inbox *inbox, struct sim *sim, const struct card *card)
{
	struct messaging *messaging = malloc(sizeof(*messaging));

	if (!messaging)
		return NULL;
	*messaging = (struct messaging){
		.ua = ua,
		.outbox = { .ua = ua, .registration = registration },
		.store = { .ua = ua, .inbox = inbox },
		.mailbox.ua = ua,
	};
	list_init(&messaging->outbox.queue);
	list_init(&messaging->store.pending);
	sms_init(&messaging->sms, &messaging->outbox, &messaging->store, sim, card);
	messaging->sms.mailbox = &messaging->mailbox;
	return messaging;
}

struct mailbox *messaging_mailbox(struct messaging *messaging)
{
	return &messaging->mailbox;
}

void messaging_free(struct messaging *messaging)
{
	if (!messaging)
		return;
	sms_clear(&messaging->sms);
	message_store_clear(&messaging->store);
	free(messaging);
}

void messaging_drop(struct messaging *messaging, const char *why)
{
	outbox_drop(&messaging->outbox, why);
	mailbox_drop(&messaging->mailbox);
}

/* RFC 3261 20.15, with no control character that could end the header. */
static bool is_media_type(struct str type)
{
	for (size_t i = 0; i < type.len; i++)
		if ((u8)type.p[i] < ' ' || (u8)type.p[i] > '~')
			return false;
	return type.len <= MAX_TYPE_LENGTH && sip_take_token(&type).len &&
	       sip_take_char(&type, '/') && sip_take_token(&type).len && sip_params_valid(type);
}

int messaging_send(struct messaging *messaging, const char *target, const char *type,
		   struct str body, u32 *id, struct error *err)
{
	struct outgoing_message *message;
	int ret;

	if (type && !is_media_type(str_from(type)))
		return error_set(err, EINVAL, "\"%.100s\" is not a media type, such as image/png",
				 type);
	if (!type && !utf8_valid(body))
		return error_set(err, EINVAL,
				 "the text is not UTF-8; convert it, or give its type");
	if (body.len > MESSAGE_MAX_BODY)
		return error_set(err, EMSGSIZE, "the message is longer than %d bytes",
				 MESSAGE_MAX_BODY);
	message = outgoing_message_new(1);
	if (!message)
		return error_set(err, ENOMEM, "out of memory");
	ret = ua_parse_target(messaging->ua, &message->target, target, err);
	if (ret) {
		outgoing_message_free(message);
		return ret;
	}
	buf_puts(&message->type, type ? type : DEFAULT_TYPE);
	buf_add_str(&message->bodies[0], body);
	return outbox_queue(&messaging->outbox, message, id, err);
}

int messaging_send_sms(struct messaging *messaging, const struct sms_request *request, u32 *id,
		       struct error *err)
{
	return sms_send(&messaging->sms, request, id, err);
}

static void on_stored(void *ctx, struct sip_server *server, int error)
{
	if (error == -ENOSPC)
		sip_server_reply_with(server, 480, "Warning: 399 - \"No room for messages\"\r\n");
	else
		sip_server_reply(server, error ? 500 : 200);
}

/* A request is known by this when it comes again, also after a restart. */
static void make_key(u8 *key, const struct sip_message *request)
{
	const struct str cseq = sip_header(request, SIP_H_CSEQ);
	const struct ims_span parts[] = {
		{ request->from.text.p, request->from.text.len },
		{ request->call_id.p, request->call_id.len },
		{ "\n", 1 },
		{ cseq.p, cseq.len },
		{ request->body.p, request->body.len },
	};

	ims_sha1(parts, ARRAY_SIZE(parts), key);
}

/* A multipart body is stored whole, unless it has one plain text and nothing else that is required. */
static void receive_text(struct messaging *messaging, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct entry entry = {
		.kind = ENTRY_MESSAGE,
		.from = headers_sender(request),
		.type = sip_header(request, SIP_H_CONTENT_TYPE),
		.body = request->body,
	};
	struct buf type = { 0 };
	struct sip_part text;

	if (!sip_body_search(request, "text/plain", &text) && text.content.p && !text.repeated) {
		while (text.type.p)
			buf_add_str(&type, str_trim(str_cut(&text.type, '\n')));
		entry.type = buf_str(&type);
		entry.body = text.content;
	}
	if (!entry.type.len)
		entry.type = STR("text/plain");
	make_key(entry.key, request);
	if (type.failed)
		sip_server_reply(server, 500);
	else
		message_store_add(&messaging->store, server, &entry, on_stored, NULL);
	buf_free(&type);
}

/* Signalling that a 200 would claim we had acted on, and that nobody wants to read. */
static bool is_unwanted(const struct sip_message *request)
{
	struct str type = sip_header(request, SIP_H_CONTENT_TYPE);

	return sip_media_type_is(type, "application/im-iscomposing+xml") ||
	       sip_media_type_is(type, "application/vnd.3gpp2.sms");
}

void messaging_receive(struct messaging *messaging, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	bool is_sms = sip_body(request, SMS_TYPE).p;

	if (request->body.len && !sip_header(request, SIP_H_CONTENT_TYPE).len)
		sip_server_reply(server, 400);
	else if (sip_is_encoded(request) || is_unwanted(request) ||
		 (is_sms && !messaging->ua->config->sms))
		sip_server_reply_with(server, 415, "Accept: %s\r\nAccept-Encoding: identity\r\n",
				      messaging_types(messaging));
	else if (is_sms)
		sms_receive(&messaging->sms, server);
	else
		receive_text(messaging, server);
}

const char *messaging_types(const struct messaging *messaging)
{
	return messaging->ua->config->sms ? "text/plain, " SMS_TYPE : "text/plain";
}

void messaging_mark_posted(struct messaging *messaging, struct message *message)
{
	inbox_mark_posted(messaging->store.inbox, message);
}

const struct list *messaging_list(const struct messaging *messaging)
{
	return inbox_messages(messaging->store.inbox);
}

static void on_deleted(void *sms)
{
	sms_check_memory(sms, 0);
}

int messaging_delete(struct messaging *messaging, u32 message, u32 *id, struct error *err)
{
	return message_store_delete(&messaging->store, message, on_deleted, &messaging->sms, id,
				    err);
}
