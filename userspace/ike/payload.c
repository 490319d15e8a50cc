// SPDX-License-Identifier: MIT
#include "ike/payload.h"

#define CRITICAL 0x80
#define FIRST_PRIVATE_ERROR 8192

bool ike_header_read(struct str message, struct ike_header *header)
{
	struct cursor in = { .rest = message };
	struct str spis = cursor_take(&in, sizeof(header->spis));
	u32 version;

	header->first = (u8)cursor_be(&in, 1);
	version = cursor_be(&in, 1);
	header->exchange = (u8)cursor_be(&in, 1);
	header->flags = (u8)cursor_be(&in, 1);
	header->id = cursor_be(&in, 4);
	if (cursor_be(&in, 4) != message.len || in.failed || version >> 4 != IKE_VERSION >> 4)
		return false;
	memcpy(header->spis, spis.p, spis.len);
	return true;
}

void ike_header_write(struct buf *out, const struct ike_header *header, size_t len)
{
	buf_add(out, header->spis, sizeof(header->spis));
	buf_add(out, (u8[]){ header->first, IKE_VERSION, header->exchange, header->flags }, 4);
	buf_add_be(out, 4, header->id);
	buf_add_be(out, 4, len);
}

static bool read_notify(struct str body, struct ike_notify *notify)
{
	struct cursor in = { .rest = body };
	u32 spi_len;

	notify->protocol = (u8)cursor_be(&in, 1);
	spi_len = cursor_be(&in, 1);
	notify->type = (u16)cursor_be(&in, 2);
	notify->spi = cursor_take(&in, spi_len);
	notify->data = in.rest;
	return !in.failed;
}

bool ike_payloads_read(u8 first, struct str chain, struct ike_payloads *payloads)
{
	struct cursor in = { .rest = chain };
	struct ike_notify notify;

	payloads->count = 0;
	payloads->unsupported = 0;
	for (u8 type = first, next; type; type = next) {
		struct str body;
		u32 flags;

		next = (u8)cursor_be(&in, 1);
		flags = cursor_be(&in, 1);
		body = cursor_take(&in, cursor_be(&in, 2) - (size_t)IKE_PAYLOAD_HEADER_LEN);
		if (in.failed || payloads->count == IKE_MAX_PAYLOADS ||
		    (type == PAYLOAD_NOTIFY && !read_notify(body, &notify)))
			return false;
		if ((type < PAYLOAD_SA || type > PAYLOAD_EAP) && flags & CRITICAL)
			payloads->unsupported = type;
		payloads->items[payloads->count++] = (struct ike_payload){ body, type };
	}
	return !in.rest.len;
}

struct str ike_payload(const struct ike_payloads *payloads, u8 type)
{
	for (size_t i = 0; i < payloads->count; i++)
		if (payloads->items[i].type == type)
			return payloads->items[i].body;
	return STR_NONE;
}

bool ike_next_notify(const struct ike_payloads *payloads, size_t *index, struct ike_notify *notify)
{
	while (*index < payloads->count) {
		const struct ike_payload *payload = &payloads->items[(*index)++];

		if (payload->type == PAYLOAD_NOTIFY)
			return read_notify(payload->body, notify);
	}
	return false;
}

struct str ike_notify_data(const struct ike_payloads *payloads, u16 type)
{
	struct ike_notify notify;

	for (size_t i = 0; ike_next_notify(payloads, &i, &notify);)
		if (notify.type == type)
			return notify.data;
	return STR_NONE;
}

u16 ike_error(const struct ike_payloads *payloads)
{
	struct ike_notify notify;
	u16 error = 0;

	for (size_t i = 0; error < FIRST_PRIVATE_ERROR && ike_next_notify(payloads, &i, &notify);)
		if (notify.type < NOTIFY_FIRST_STATUS &&
		    (!error || notify.type >= FIRST_PRIVATE_ERROR))
			error = notify.type;
	return error;
}

#define IKE_NOTIFY_NAME(name, value) { #name, value },

const char *ike_notify_name(u16 type)
{
	static const struct {
		const char *name;
		u16 type;
	} names[] = { IKE_NOTIFY_TYPES(IKE_NOTIFY_NAME) };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (names[i].type == type)
			return names[i].name;
	return NULL;
}

static void describe_payload(struct buf *out, const struct ike_payload *payload)
{
	static const char *const names[] = { "SA",   "KE",    "IDi", "IDr", "CERT", "CERTREQ",
					     "AUTH", "Nonce", "N",   "D",   "V",    "TSi",
					     "TSr",  "SK",    "CP",  "EAP" };
	struct ike_notify notify;

	if (payload->type < PAYLOAD_SA || payload->type > PAYLOAD_EAP)
		buf_printf(out, " %u", payload->type);
	else if (payload->type != PAYLOAD_NOTIFY || !read_notify(payload->body, &notify))
		buf_printf(out, " %s", names[payload->type - PAYLOAD_SA]);
	else if (ike_notify_name(notify.type))
		buf_printf(out, " N(%s)", ike_notify_name(notify.type));
	else
		buf_printf(out, " N(%u)", notify.type);
}

void ike_describe(struct buf *out, const struct ike_header *header,
		  const struct ike_payloads *payloads)
{
	static const char *const names[] = { "IKE_SA_INIT", "IKE_AUTH", "CREATE_CHILD_SA",
					     "INFORMATIONAL" };
	size_t index = (size_t)header->exchange - IKE_SA_INIT;

	buf_printf(out, "%s %s %u%s%s", index < ARRAY_SIZE(names) ? names[index] : "unknown",
		   header->flags & IKE_FLAG_RESPONSE ? "response" : "request", header->id,
		   header->first == PAYLOAD_SKF ? " (fragment)" : "",
		   payloads && payloads->count ? ":" : "");
	for (size_t i = 0; payloads && i < payloads->count; i++)
		describe_payload(out, &payloads->items[i]);
}

struct str ike_chain(struct ike_writer *writer)
{
	if (writer->first)
		buf_set_be(&writer->buf, writer->last + 2, 2, writer->buf.len - writer->last);
	return buf_str(&writer->buf);
}

struct buf *ike_add(struct ike_writer *writer, u8 type)
{
	ike_chain(writer);
	if (writer->first)
		buf_set_be(&writer->buf, writer->last, 1, type);
	else
		writer->first = type;
	writer->last = writer->buf.len;
	buf_add_be(&writer->buf, IKE_PAYLOAD_HEADER_LEN, 0);
	return &writer->buf;
}

void ike_add_notify(struct ike_writer *writer, u16 type, struct str data)
{
	buf_add_be(ike_add(writer, PAYLOAD_NOTIFY), 4, type);
	buf_add_str(&writer->buf, data);
}

void ike_add_esp_notify(struct ike_writer *writer, u16 type, u32 spi)
{
	buf_add(ike_add(writer, PAYLOAD_NOTIFY), (u8[]){ IKE_PROTOCOL_ESP, ESP_SPI_LEN }, 2);
	buf_add_be(&writer->buf, 2, type);
	buf_add_be(&writer->buf, ESP_SPI_LEN, spi);
}
