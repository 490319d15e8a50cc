// SPDX-License-Identifier: MIT
/* Reading a parsed message. */
#include <stdlib.h>

#include "sip/message.h"
#include "sip/scan.h"

const char *const sip_method_names[SIP_METHOD_COUNT] = {
	[SIP_ACK] = "ACK",
	[SIP_BYE] = "BYE",
	[SIP_CANCEL] = "CANCEL",
	[SIP_INFO] = "INFO",
	[SIP_INVITE] = "INVITE",
	[SIP_MESSAGE] = "MESSAGE",
	[SIP_NOTIFY] = "NOTIFY",
	[SIP_OPTIONS] = "OPTIONS",
	[SIP_PRACK] = "PRACK",
	[SIP_PUBLISH] = "PUBLISH",
	[SIP_REFER] = "REFER",
	[SIP_REGISTER] = "REGISTER",
	[SIP_SUBSCRIBE] = "SUBSCRIBE",
	[SIP_UPDATE] = "UPDATE",
};

#define HEADER(name, compact)                   \
	{                                       \
		name, sizeof(name) - 1, compact \
	}

static const struct {
	const char *name;
	u8 len;
	char compact;
} known_headers[SIP_HEADER_COUNT] = {
	[SIP_H_ACCEPT] = HEADER("Accept", 0),
	[SIP_H_ALERT_INFO] = HEADER("Alert-Info", 0),
	[SIP_H_ALLOW] = HEADER("Allow", 0),
	[SIP_H_AUTHORIZATION] = HEADER("Authorization", 0),
	[SIP_H_CALL_ID] = HEADER("Call-ID", 'i'),
	[SIP_H_CONTACT] = HEADER("Contact", 'm'),
	[SIP_H_CONTENT_DISPOSITION] = HEADER("Content-Disposition", 0),
	[SIP_H_CONTENT_ENCODING] = HEADER("Content-Encoding", 'e'),
	[SIP_H_CONTENT_LENGTH] = HEADER("Content-Length", 'l'),
	[SIP_H_CONTENT_TYPE] = HEADER("Content-Type", 'c'),
	[SIP_H_CSEQ] = HEADER("CSeq", 0),
	[SIP_H_DIVERSION] = HEADER("Diversion", 0),
	[SIP_H_EVENT] = HEADER("Event", 'o'),
	[SIP_H_EXPIRES] = HEADER("Expires", 0),
	[SIP_H_FROM] = HEADER("From", 'f'),
	[SIP_H_HISTORY_INFO] = HEADER("History-Info", 0),
	[SIP_H_IN_REPLY_TO] = HEADER("In-Reply-To", 0),
	[SIP_H_MAX_FORWARDS] = HEADER("Max-Forwards", 0),
	[SIP_H_MIN_EXPIRES] = HEADER("Min-Expires", 0),
	[SIP_H_MIN_SE] = HEADER("Min-SE", 0),
	[SIP_H_PATH] = HEADER("Path", 0),
	[SIP_H_PRIVACY] = HEADER("Privacy", 0),
	[SIP_H_PROXY_AUTHENTICATE] = HEADER("Proxy-Authenticate", 0),
	[SIP_H_PROXY_AUTHORIZATION] = HEADER("Proxy-Authorization", 0),
	[SIP_H_P_ASSERTED_IDENTITY] = HEADER("P-Asserted-Identity", 0),
	[SIP_H_P_ASSOCIATED_URI] = HEADER("P-Associated-URI", 0),
	[SIP_H_RACK] = HEADER("RAck", 0),
	[SIP_H_REASON] = HEADER("Reason", 0),
	[SIP_H_RECORD_ROUTE] = HEADER("Record-Route", 0),
	[SIP_H_REFERRED_BY] = HEADER("Referred-By", 'b'),
	[SIP_H_REFER_TO] = HEADER("Refer-To", 'r'),
	[SIP_H_REPLACES] = HEADER("Replaces", 0),
	[SIP_H_REQUIRE] = HEADER("Require", 0),
	[SIP_H_RETRY_AFTER] = HEADER("Retry-After", 0),
	[SIP_H_ROUTE] = HEADER("Route", 0),
	[SIP_H_RSEQ] = HEADER("RSeq", 0),
	[SIP_H_SECURITY_SERVER] = HEADER("Security-Server", 0),
	[SIP_H_SERVICE_ROUTE] = HEADER("Service-Route", 0),
	[SIP_H_SESSION_EXPIRES] = HEADER("Session-Expires", 'x'),
	[SIP_H_SUBSCRIPTION_STATE] = HEADER("Subscription-State", 0),
	[SIP_H_SUPPORTED] = HEADER("Supported", 'k'),
	[SIP_H_TO] = HEADER("To", 't'),
	[SIP_H_UNSUPPORTED] = HEADER("Unsupported", 0),
	[SIP_H_VIA] = HEADER("Via", 'v'),
	[SIP_H_WARNING] = HEADER("Warning", 0),
	[SIP_H_WWW_AUTHENTICATE] = HEADER("WWW-Authenticate", 0),
};

const char *sip_header_name(enum sip_header_id id)
{
	return known_headers[id].name;
}

/* The ids of the known names, long and compact, by hash and then in the next free slot. */
static u8 slots[256];

static u8 hash_name(struct str name)
{
	return (u8)((name.p[0] | 0x20) * 5 + (name.p[name.len - 1] | 0x20) * 29 + name.len * 11);
}

static void add_name(struct str name, enum sip_header_id id)
{
	u8 slot = hash_name(name);

	while (slots[slot])
		slot++;
	slots[slot] = id;
}

static __attribute__((constructor)) void index_names(void)
{
	for (enum sip_header_id id = SIP_H_OTHER + 1; id < SIP_HEADER_COUNT; id++) {
		add_name(str_from(known_headers[id].name), id);
		if (known_headers[id].compact)
			add_name((struct str){ &known_headers[id].compact, 1 }, id);
	}
}

static bool is_name_of(enum sip_header_id id, struct str name)
{
	if (name.len == 1)
		return name.p[0] && ascii_lower(name.p[0]) == known_headers[id].compact;
	return sip_word_is(name, (struct str){ known_headers[id].name, known_headers[id].len });
}

enum sip_header_id sip_header_lookup(struct str name)
{
	if (!name.len)
		return SIP_H_OTHER;
	for (u8 slot = hash_name(name); slots[slot]; slot++)
		if (is_name_of(slots[slot], name))
			return slots[slot];
	return SIP_H_OTHER;
}

struct sip_message *sip_message_get(struct sip_message *msg)
{
	msg->refs++;
	return msg;
}

void sip_message_put(struct sip_message *msg)
{
	if (msg && !--msg->refs)
		free(msg);
}

bool sip_next_header(struct sip_cursor *cursor)
{
	const struct sip_message *msg = cursor->msg;
	unsigned int next = cursor->at ? msg->headers[cursor->at - 1].next : msg->first[cursor->id];

	if (!next)
		return false;
	cursor->at = next;
	cursor->value = msg->headers[next - 1].value;
	return true;
}

bool sip_next_value(struct sip_cursor *cursor)
{
	do {
		if (!cursor->rest.p) {
			if (!sip_next_header(cursor))
				return false;
			cursor->rest = cursor->value;
		}
		cursor->value = sip_cut(&cursor->rest, ',');
	} while (!cursor->value.len);
	return true;
}

struct str sip_header(const struct sip_message *msg, enum sip_header_id id)
{
	return msg->first[id] ? msg->headers[msg->first[id] - 1].value : STR_NONE;
}

struct str sip_header_named(const struct sip_message *msg, const char *name)
{
	for (unsigned int i = 0; i < msg->header_count; i++)
		if (str_is(msg->headers[i].name, name))
			return msg->headers[i].value;
	return STR_NONE;
}

bool sip_header_seconds(const struct sip_message *msg, enum sip_header_id id, u32 *seconds)
{
	return sip_parse_seconds(sip_header(msg, id), seconds);
}

bool sip_lists(const struct sip_message *msg, enum sip_header_id id, const char *item)
{
	sip_for_each_value(it, msg, id)
		if (str_is(it.value, item))
			return true;
	return false;
}

void sip_join_values(struct buf *out, const struct sip_message *msg, enum sip_header_id id)
{
	const char *separator = "";

	sip_for_each_value(it, msg, id) {
		buf_puts(out, separator);
		buf_add_str(out, it.value);
		separator = ", ";
	}
}

static bool media_part_matches(struct str given, struct str wanted, bool wildcards)
{
	given = str_trim(given);
	return str_case_eq(given, wanted) || (wildcards && str_is(given, "*"));
}

static bool media_type_matches(struct str value, const char *type, bool wildcards)
{
	struct str given = sip_base_value(value), wanted = str_from(type);

	if (!media_part_matches(str_cut(&given, '/'), str_cut(&wanted, '/'), wildcards))
		return false;
	return media_part_matches(given, wanted, wildcards);
}

bool sip_media_type_is(struct str value, const char *type)
{
	return media_type_matches(value, type, false);
}

bool sip_media_range_covers(struct str range, const char *type)
{
	return media_type_matches(range, type, true);
}
