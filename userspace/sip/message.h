/* SPDX-License-Identifier: MIT */
/* A parsed SIP message: one counted allocation that holds its own text. */
#ifndef SIP_MESSAGE_H
#define SIP_MESSAGE_H

#include <sys/types.h>

#include "sip/syntax.h"
#include "sip/uri.h"

#define SIP_MAX_MESSAGE 65535
#define SIP_MAX_HEADERS 256
#define SIP_MAX_REQUEST_URI 1024

enum sip_method {
	SIP_UNKNOWN_METHOD,
	SIP_ACK,
	SIP_BYE,
	SIP_CANCEL,
	SIP_INFO,
	SIP_INVITE,
	SIP_MESSAGE,
	SIP_NOTIFY,
	SIP_OPTIONS,
	SIP_PRACK,
	SIP_PUBLISH,
	SIP_REFER,
	SIP_REGISTER,
	SIP_SUBSCRIBE,
	SIP_UPDATE,
	SIP_METHOD_COUNT,
};

/* The headers that something here reads. */
enum sip_header_id {
	SIP_H_OTHER,
	SIP_H_ACCEPT,
	SIP_H_ALERT_INFO,
	SIP_H_ALLOW,
	SIP_H_AUTHORIZATION,
	SIP_H_CALL_ID,
	SIP_H_CONTACT,
	SIP_H_CONTENT_DISPOSITION,
	SIP_H_CONTENT_ENCODING,
	SIP_H_CONTENT_LENGTH,
	SIP_H_CONTENT_TYPE,
	SIP_H_CSEQ,
	SIP_H_DIVERSION,
	SIP_H_EVENT,
	SIP_H_EXPIRES,
	SIP_H_FROM,
	SIP_H_HISTORY_INFO,
	SIP_H_IN_REPLY_TO,
	SIP_H_MAX_FORWARDS,
	SIP_H_MIN_EXPIRES,
	SIP_H_MIN_SE,
	SIP_H_PATH,
	SIP_H_PRIVACY,
	SIP_H_PROXY_AUTHENTICATE,
	SIP_H_PROXY_AUTHORIZATION,
	SIP_H_P_ASSERTED_IDENTITY,
	SIP_H_P_ASSOCIATED_URI,
	SIP_H_RACK,
	SIP_H_REASON,
	SIP_H_RECORD_ROUTE,
	SIP_H_REFERRED_BY,
	SIP_H_REFER_TO,
	SIP_H_REPLACES,
	SIP_H_REQUIRE,
	SIP_H_RETRY_AFTER,
	SIP_H_ROUTE,
	SIP_H_RSEQ,
	SIP_H_SECURITY_SERVER,
	SIP_H_SERVICE_ROUTE,
	SIP_H_SESSION_EXPIRES,
	SIP_H_SUBSCRIPTION_STATE,
	SIP_H_SUPPORTED,
	SIP_H_TO,
	SIP_H_UNSUPPORTED,
	SIP_H_VIA,
	SIP_H_WARNING,
	SIP_H_WWW_AUTHENTICATE,
	SIP_HEADER_COUNT,
};

struct sip_header {
	struct str name;
	struct str value; /* unfolded and trimmed */
	enum sip_header_id id;
	u16 next; /* with the same id: 1 + its index, or 0 */
};

struct sip_message {
	struct str text;
	u16 status; /* 0 in a request */
	struct str reason;
	enum sip_method method; /* in a response, that of CSeq */
	struct str method_name;
	struct sip_uri uri;
	struct sip_via via; /* the topmost */
	struct sip_address from, to;
	struct str call_id;
	u32 cseq;
	struct str body;

	/* What a malformed request deserves, or 0. The other fields may then be empty. */
	u16 fault;
	const char *fault_reason;

	unsigned int refs;
	unsigned int header_count;
	u16 first[SIP_HEADER_COUNT]; /* the header with each id: 1 + its index, or 0 */
	struct sip_header headers[];
};

extern const char *const sip_method_names[SIP_METHOD_COUNT];

const char *sip_header_name(enum sip_header_id id);
enum sip_header_id sip_header_lookup(struct str name);

/* NULL for what is not SIP at all, and for want of memory. Check @fault in the rest. */
struct sip_message *sip_parse(struct str text);

/*
 * The length of the message that a stream starts with, 0 if its headers are not all there yet,
 * or -1 if it cannot be framed. The length may be more than @stream holds.
 */
ssize_t sip_frame(struct str stream);
/* The same, in time that does not grow with @seen: a length at which the result was 0. */
ssize_t sip_frame_more(struct str stream, size_t seen);

struct sip_message *sip_message_get(struct sip_message *msg);
void sip_message_put(struct sip_message *msg);

/* The first such header's value, or STR_NONE. */
struct str sip_header(const struct sip_message *msg, enum sip_header_id id);
/* The same, for one that has no id. */
struct str sip_header_named(const struct sip_message *msg, const char *name);
bool sip_header_seconds(const struct sip_message *msg, enum sip_header_id id, u32 *seconds);

/* Whether the value of a Content-Type is @type, such as "application/sdp". */
bool sip_media_type_is(struct str value, const char *type);

/* Whether a media type or range, such as Accept lists, takes in @type. */
bool sip_media_range_covers(struct str range, const char *type);

struct sip_cursor {
	const struct sip_message *msg;
	enum sip_header_id id;
	unsigned int at; /* 1 + the index of the header in hand, or 0 */
	struct str rest;
	struct str value;
};

bool sip_next_header(struct sip_cursor *cursor);
bool sip_next_value(struct sip_cursor *cursor);

/* Each header line, whole, in @it.value. */
#define sip_for_each_header(it, message, header) \
	for (struct sip_cursor it = { .msg = (message), .id = (header) }; sip_next_header(&it);)

/* Each item of a list, in @it.value, however the items are spread over lines. */
#define sip_for_each_value(it, message, header) \
	for (struct sip_cursor it = { .msg = (message), .id = (header) }; sip_next_value(&it);)

bool sip_lists(const struct sip_message *msg, enum sip_header_id id, const char *item);

static inline bool sip_offers_extension(const struct sip_message *msg, const char *tag)
{
	return sip_lists(msg, SIP_H_SUPPORTED, tag) || sip_lists(msg, SIP_H_REQUIRE, tag);
}

/* Appends all items of a list, with commas between them. */
void sip_join_values(struct buf *out, const struct sip_message *msg, enum sip_header_id id);

#endif
