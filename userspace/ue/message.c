// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/unicode.h"
#include "sip/screen.h"
#include "ue/core.h"
#include "ue/headers.h"
#include "ue/outbox.h"
#include "ue/sms.h"
#include "ue/target.h"

#define MAX_TYPE_LENGTH 256
#define DEFAULT_TYPE "text/plain;charset=UTF-8"

struct errand {
	struct list link;
	struct ue *ue;
	struct sip_server *server;
	stored_fn *stored;
	u32 id; /* of a deletion */
};

static struct errand *errand_new(struct ue *ue)
{
	struct errand *errand = calloc(1, sizeof(*errand));

	if (!errand)
		return NULL;
	errand->ue = ue;
	list_add_tail(&errand->link, &ue->messaging.errands);
	return errand;
}

static void errand_free(struct errand *errand)
{
	if (!errand)
		return;
	sip_server_release(&errand->server);
	list_del(&errand->link);
	free(errand);
}

void messaging_init(struct ue *ue, struct inbox *inbox)
{
	ue->messaging.inbox = inbox;
	list_init(&ue->messaging.outbox);
	list_init(&ue->messaging.errands);
	sms_init(ue);
}

void messaging_clear(struct ue *ue)
{
	timer_stop(&ue->messaging.room);
	list_for_each_entry_safe(struct errand, errand, &ue->messaging.errands, link)
		errand_free(errand);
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

int ue_message(struct ue *ue, const char *target, const char *type, struct str body, u32 *id,
	       struct error *err)
{
	struct letter *letter;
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
	letter = letter_new(1);
	if (!letter)
		return error_set(err, ENOMEM, "out of memory");
	ret = target_parse(&letter->target, target, ue->identity->domain, err);
	if (ret) {
		letter_free(letter);
		return ret;
	}
	buf_puts(&letter->type, type ? type : DEFAULT_TYPE);
	buf_add_str(&letter->bodies[0], body);
	return outbox_post(ue, letter, id, err);
}

static void on_added(void *ctx, const struct inbox_result *result)
{
	struct errand *errand = ctx;
	struct ue *ue = errand->ue;

	if (errand->server)
		errand->stored(ue, errand->server, result->error);
	errand_free(errand);
	if (result->completed)
		ue_emit(ue, &(struct ue_event){ .type = UE_EVENT_MESSAGE,
						.message = result->completed });
}

void message_store(struct ue *ue, struct sip_server *server, const struct entry *entry,
		   stored_fn *stored)
{
	struct errand *errand = errand_new(ue);
	int ret = errand ? inbox_add(ue->messaging.inbox, entry, on_added, errand) : -ENOMEM;

	if (ret) {
		errand_free(errand);
		stored(ue, server, ret);
		return;
	}
	errand->stored = stored;
	sip_server_own(server, &errand->server, NULL, NULL);
}

static void on_stored(struct ue *ue, struct sip_server *server, int error)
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

static void receive_text(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct str type = sip_header(request, SIP_H_CONTENT_TYPE);
	struct entry entry = {
		.kind = ENTRY_MESSAGE,
		.from = headers_sender(request),
		.type = type.len ? type : STR("text/plain"),
		.body = request->body,
	};

	make_key(entry.key, request);
	message_store(ue, server, &entry, on_stored);
}

/* Signalling that a 200 would claim we had acted on, and that nobody wants to read. */
static bool is_unwanted(const struct ue *ue, const struct sip_message *request)
{
	return sip_content_type_is(request, "application/im-iscomposing+xml") ||
	       sip_content_type_is(request, "application/vnd.3gpp2.sms") ||
	       (sip_content_type_is(request, SMS_TYPE) && !ue->config->sms);
}

void message_receive(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);

	if (request->body.len && !sip_header(request, SIP_H_CONTENT_TYPE).len)
		sip_server_reply(server, 400);
	else if (sip_is_encoded(request) || is_unwanted(ue, request))
		sip_server_reply_with(server, 415, "Accept: %s\r\nAccept-Encoding: identity\r\n",
				      message_types(ue));
	else if (sip_content_type_is(request, SMS_TYPE))
		sms_receive(ue, server);
	else
		receive_text(ue, server);
}

const char *message_types(const struct ue *ue)
{
	return ue->config->sms ? "text/plain, " SMS_TYPE : "text/plain";
}

const struct list *ue_messages(const struct ue *ue)
{
	return inbox_messages(ue->messaging.inbox);
}

static void on_deleted(void *ctx, const struct inbox_result *result)
{
	struct errand *errand = ctx;
	struct ue *ue = errand->ue;
	struct error why;
	struct ue_event event = {
		.type = UE_EVENT_REQUEST,
		.request = errand->id,
		.failed = result->error,
		.reason = result->error ? why.text : NULL,
		.deleted = result->deleted,
	};

	error_format(&why, "cannot delete a message: %s", strerror(-result->error));
	errand_free(errand);
	sms_look_for_room(ue, 0);
	ue_emit(ue, &event);
}

int ue_delete_messages(struct ue *ue, u32 message, u32 *id, struct error *err)
{
	struct inbox *inbox = ue->messaging.inbox;
	struct errand *errand;

	if (message != INBOX_ALL && !inbox_find(inbox, message))
		return error_set(err, ENOENT, "there is no message %u; \"imsctl inbox\" lists them",
				 message);
	errand = errand_new(ue);
	if (!errand || inbox_delete(inbox, message, on_deleted, errand)) {
		errand_free(errand);
		return error_set(err, ENOMEM, "out of memory");
	}
	errand->id = ++ue->env->last_id;
	*id = errand->id;
	return 0;
}
