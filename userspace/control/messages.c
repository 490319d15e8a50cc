// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "control/messages.h"
#include "control/json.h"
#include "sms/status.h"

static int take_body(struct buf *body, const struct message_arguments *args, struct error *err)
{
	struct str given = str_from(args->text ? args->text : args->base64);
	void *room = buf_reserve(body, given.len);
	int len;

	if (!args->text == !args->base64)
		return error_set(err, EINVAL,
				 "a message needs \"text\" or \"base64\", and not both");
	if (!room)
		return error_set(err, ENOMEM, "out of memory");
	if (args->text) {
		buf_add_str(body, given);
		return 0;
	}
	len = base64_decode(room, given.len, given);
	if (len < 0)
		return error_set(err, EINVAL, "\"base64\" is not base64");
	buf_commit(body, (size_t)len);
	return 0;
}

int messages_send(struct ue *ue, const char *target, const struct message_arguments *args, u32 *id,
		  struct error *err)
{
	struct buf body = { 0 };
	int ret = args->language || args->report ?
			  error_set(err, EINVAL, "only an SMS has \"language\" or \"report\"") :
			  take_body(&body, args, err);

	if (!ret)
		ret = ue_message(ue, target, args->type, buf_str(&body), id, err);
	buf_free(&body);
	return ret;
}

int messages_send_sms(struct ue *ue, const char *number, const struct message_arguments *args,
		      u32 *id, struct error *err)
{
	struct buf body = { 0 };
	int ret = args->type ? error_set(err, EINVAL, "an SMS has no \"type\"") :
			       take_body(&body, args, err);
	struct sms_request request = { number, buf_str(&body), args->language, args->report };

	if (!ret)
		ret = ue_sms(ue, &request, id, err);
	buf_free(&body);
	return ret;
}

int messages_delete(struct ue *ue, const struct message_arguments *args, u32 *id, struct error *err)
{
	json_int_t message = json_integer_value(args->deletion);

	if (str_is(str_from(json_string_value(args->deletion)), "all"))
		return ue_delete_messages(ue, INBOX_ALL, id, err);
	if (message < 1 || message > UINT32_MAX)
		return error_set(err, EINVAL, "\"delete\" takes a message's id, or \"all\"");
	return ue_delete_messages(ue, (u32)message, id, err);
}

/* Unlike its text, these lose their control characters. */
static void add_label(json_t *object, const char *key, struct str label)
{
	char *text = label.p ? str_dup(label) : NULL;

	report_add_text(object, key, text);
	free(text);
}

static int add_body(json_t *object, const struct content *content)
{
	struct str body = buf_str(&content->body);

	if (content->body.failed)
		return -1;
	if (content->is_text)
		return json_object_set_new(object, "text",
					   json_stringn(body.p ? body.p : "", body.len));
	return report_add_base64(object, body);
}

static int add_parts(json_t *object, const struct message *message)
{
	const struct sms_deliver *first = &message_first(message)->sms;
	json_t *missing;

	report_add_nonzero(object, "sent", first->sent);
	report_add_nonzero(object, "parts", first->part.total);
	if (message_is_whole(message))
		return 0;
	missing = json_array();
	for (unsigned int number = 1; number <= first->part.total; number++)
		if (!message_part(message, number))
			json_array_append_new(missing, json_integer(number));
	return json_object_set_new(object, "missing", missing);
}

/* Returns @object; or frees it and returns NULL, rather than show a message that lacks its text. */
static json_t *describe(json_t *object, const struct message *message)
{
	enum entry_kind kind = message_first(message)->entry.kind;
	struct content content;
	bool failed;

	message_read(message, &content);
	report_add_nonzero(object, "id", message->id);
	report_add_text(object, "kind", entry_kind_names[kind]);
	add_label(object, "from", content.from);
	report_add_nonzero(object, "time", content.time);
	add_label(object, "type", content.type);
	if (content.ports.are_given) {
		report_add_number(object, "destination_port", content.ports.destination);
		report_add_number(object, "source_port", content.ports.source);
	}
	failed = (kind == ENTRY_SMS && add_parts(object, message)) || add_body(object, &content);
	buf_free(&content.body);
	if (!failed)
		return object;
	json_decref(object);
	return NULL;
}

json_t *messages_report_item(const struct message *message)
{
	return describe(json_object(), message);
}

static json_t *event_new(const char *name, const struct ue *ue, const char *state)
{
	return json_pack("{ss, ss, ss}", "event", name, "ue", ue_name(ue), "state", state);
}

json_t *messages_report_event(const struct ue *ue, const struct message *message)
{
	return describe(event_new("message", ue, "received"), message);
}

static const char *const waiting_kinds[SMS_WAITING_KIND_COUNT] = {
	[SMS_WAITING_VOICEMAIL] = "voicemail", [SMS_WAITING_FAX] = "fax",
	[SMS_WAITING_EMAIL] = "email",	       [SMS_WAITING_OTHER] = "other",
	[SMS_WAITING_VIDEO] = "video",
};

void messages_add_waiting(json_t *ue, const struct sms_waiting *waiting)
{
	json_t *list = NULL;

	for (size_t kind = 0; kind < SMS_WAITING_KIND_COUNT; kind++) {
		json_t *item;

		if (!waiting[kind].is_active)
			continue;
		list = list ? list : json_array();
		item = json_pack("{ss}", "kind", waiting_kinds[kind]);
		report_add_nonzero(item, "count", waiting[kind].count);
		json_array_append_new(list, item);
	}
	if (list)
		json_object_set_new(ue, "message_waiting", list);
}

json_t *messages_report_waiting(const struct ue *ue, const struct ue_event *event)
{
	struct sms_waiting waiting = event->waiting;
	json_t *object = event_new("message_waiting", ue, waiting.is_active ? "set" : "cleared");

	report_add_text(object, "kind", waiting_kinds[event->waiting_kind]);
	report_add_text(object, "from", event->waiting_from);
	report_add_nonzero(object, "count", waiting.count);
	return object;
}

json_t *messages_report_status(const struct ue *ue, const struct sms_status_report *report)
{
	struct sms_outcome outcome = sms_outcome_of(report->status);
	json_t *object = event_new("sms_report", ue, outcome.state);

	report_add_text(object, "to", report->to.text);
	report_add_number(object, "reference", report->reference);
	report_add_text(object, "reason", outcome.reason);
	report_add_number(object, "tp_status", report->status);
	report_add_nonzero(object, "sent", report->sent);
	report_add_nonzero(object, "time", report->time);
	return object;
}

void messages_add_references(json_t *reply, const struct ue_event *event)
{
	json_t *references;

	if (!event->has_references)
		return;
	references = json_array();
	for (u32 part = 0; part < event->parts; part++)
		json_array_append_new(references,
				      json_integer((u8)(event->first_reference + part)));
	json_object_set_new(reply, "references", references);
}

void messages_add_ussd(json_t *object, const struct ue_event *event)
{
	static const char *const states[] = { "question", "notice", "ended" };

	report_add_text(object, "state", states[event->ussd_state]);
	if (event->ussd_text)
		json_object_set_new(object, "text", json_string(event->ussd_text));
}

json_t *messages_report_ussd(const struct ue *ue, const struct ue_event *event)
{
	json_t *object = json_pack("{ss}", "event", "ussd");

	report_add_text(object, "ue", ue_name(ue));
	messages_add_ussd(object, event);
	report_add_nonzero(object, "status", event->status);
	report_add_text(object, "reason", event->reason);
	return object;
}
