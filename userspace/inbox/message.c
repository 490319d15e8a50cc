// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/unicode.h"
#include "inbox/message.h"
#include "sip/syntax.h"

/* A reference comes round again, so parts that were sent further apart belong to two messages. */
#define MAX_SECONDS_BETWEEN_PARTS 86400

int delivery_new(struct str file, struct delivery **delivery)
{
	struct delivery *made = calloc(1, sizeof(*made) + file.len);
	int ret;

	if (!made)
		return -ENOMEM;
	if (file.len)
		memcpy(made->file, file.p, file.len);
	made->size = file.len;
	made->sms.part = (struct sms_part){ .total = 1, .number = 1 };
	ret = entry_parse((struct str){ made->file, file.len }, &made->entry);
	if (!ret && made->entry.kind == ENTRY_SMS &&
	    !sms_parse_deliver(made->entry.body, &made->sms))
		ret = -EBADMSG;
	if (ret)
		free(made);
	else
		*delivery = made;
	return ret;
}

struct message *message_new(u32 id)
{
	struct message *message = calloc(1, sizeof(*message));

	if (!message)
		return NULL;
	message->id = id;
	list_init(&message->link);
	list_init(&message->deliveries);
	return message;
}

void message_free(struct message *message)
{
	list_for_each_entry_safe(struct delivery, delivery, &message->deliveries, link)
		free(delivery);
	list_del(&message->link);
	free(message);
}

void message_handle_take(struct message_handle *handle, struct message *message,
			 void (*gone)(struct message_handle *handle))
{
	*handle = (struct message_handle){ message, gone };
	message->handle = handle;
}

void message_handle_release(struct message_handle *handle)
{
	if (handle->message)
		handle->message->handle = NULL;
	handle->message = NULL;
}

void message_revoke_handle(struct message *message)
{
	struct message_handle *handle = message->handle;

	if (!handle)
		return;
	message_handle_release(handle);
	handle->gone(handle);
}

const struct delivery *message_part(const struct message *message, unsigned int number)
{
	list_for_each_entry(struct delivery, delivery, &message->deliveries, link)
		if (delivery->sms.part.number == number)
			return delivery;
	return NULL;
}

static u32 time_of_last_delivery(const struct message *message)
{
	u32 time = 0;

	list_for_each_entry(struct delivery, delivery, &message->deliveries, link)
		time = MAX(time, delivery->entry.time);
	return time;
}

bool message_is_arriving(const struct message *message, u32 now)
{
	return !message_is_whole(message) &&
	       (s64)now - time_of_last_delivery(message) <= MAX_SECONDS_BETWEEN_PARTS;
}

static bool awaits_parts_like(const struct message *message, const struct sms_deliver *sms)
{
	const struct sms_deliver *first = &message_first(message)->sms;

	return !message_is_whole(message) && first->part.reference == sms->part.reference &&
	       first->part.total == sms->part.total && !strcmp(first->from.text, sms->from.text) &&
	       (!first->sent || !sms->sent ||
		llabs(first->sent - sms->sent) <= MAX_SECONDS_BETWEEN_PARTS);
}

bool message_has(const struct message *message, const struct delivery *delivery)
{
	const struct delivery *own = message_part(message, delivery->sms.part.number);

	if (!own)
		return false;
	/* A part that its sender submits again has a new time stamp, and so a new key. */
	return !memcmp(own->entry.key, delivery->entry.key, ENTRY_KEY_SIZE) ||
	       (awaits_parts_like(message, &delivery->sms) &&
		str_eq(sms_units(&own->sms), sms_units(&delivery->sms)));
}

bool message_lacks(const struct message *message, const struct delivery *delivery)
{
	return awaits_parts_like(message, &delivery->sms) &&
	       !message_part(message, delivery->sms.part.number);
}

void message_add(struct message *message, struct delivery *delivery)
{
	struct list *next = &message->deliveries;

	list_for_each_entry(struct delivery, own, &message->deliveries, link) {
		if (own->sms.part.number > delivery->sms.part.number) {
			next = &own->link;
			break;
		}
	}
	list_add_tail(&delivery->link, next);
	message->count++;
}

static bool is_text_type(struct str type)
{
	struct str major = str_cut(&type, '/'), subtype = str_cut(&type, '+');
	struct str syntax = type.p ? type : subtype;

	return str_is(major, "text") || str_is(major, "message") || str_is(syntax, "xml") ||
	       str_is(syntax, "json");
}

/* RFC 3261 7.4.1: text is UTF-8 unless it says otherwise. */
static void read_body(const struct entry *entry, struct content *content)
{
	struct str type = sip_base_value(entry->type);
	const char *params = str_find(entry->type, ';');
	struct str charset = STR_NONE;

	if (params)
		charset = sip_param(str_skip(entry->type, params - entry->type.p), "charset");
	charset = charset.p ? sip_strip_quotes(charset) : STR("UTF-8");
	content->from = entry->from;
	content->is_text = is_text_type(type) &&
			   utf8_add_converted(&content->body, entry->body, charset);
	content->type = content->is_text ? type : entry->type;
	if (!content->is_text)
		buf_add_str(&content->body, entry->body);
}

/* Frees @units. */
static void decode_run(struct buf *text, struct sms_coding coding, struct buf *units)
{
	sms_decode_text(text, coding, buf_str(units));
	text->failed |= units->failed;
	buf_free(units);
}

/* Neighbours are decoded together, as some senders cut a character in two. */
static void read_sms_text(const struct message *message, struct buf *text)
{
	struct sms_coding coding = { 0 };
	struct buf units = { 0 };
	unsigned int last = 0;

	list_for_each_entry(struct delivery, delivery, &message->deliveries, link) {
		const struct sms_deliver *sms = &delivery->sms;
		bool gap = sms->part.number != last + 1;

		if (gap || !sms_same_coding(sms->coding, coding))
			decode_run(text, coding, &units);
		if (gap)
			utf8_add(text, UNICODE_REPLACEMENT);
		buf_add_str(&units, sms_units(sms));
		coding = sms->coding;
		last = sms->part.number;
	}
	decode_run(text, coding, &units);
	if (last != message_first(message)->sms.part.total)
		utf8_add(text, UNICODE_REPLACEMENT);
}

static void read_sms(const struct message *message, struct content *content)
{
	content->from = str_from(message_first(message)->sms.from.text);
	content->is_text = true;
	list_for_each_entry(struct delivery, delivery, &message->deliveries, link) {
		content->is_text &= delivery->sms.coding.alphabet != SMS_DATA;
		if (!content->ports.are_given)
			content->ports = delivery->sms.ports;
	}
	if (content->is_text) {
		read_sms_text(message, &content->body);
		return;
	}
	list_for_each_entry(struct delivery, delivery, &message->deliveries, link)
		buf_add_str(&content->body, sms_units(&delivery->sms));
}

void message_read(const struct message *message, struct content *content)
{
	const struct entry *first = &message_first(message)->entry;

	*content = (struct content){ .time = time_of_last_delivery(message) };
	if (first->kind == ENTRY_SMS)
		read_sms(message, content);
	else
		read_body(first, content);
}
