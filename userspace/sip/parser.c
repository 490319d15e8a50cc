// SPDX-License-Identifier: MIT
/*
 * From text to struct sip_message. The parser goes on after a fault, to find what a response
 * needs, and keeps the first fault that it met. Lines may end with CRLF or with LF alone.
 */
#include <endian.h>
#include <stdlib.h>

#include "sip/message.h"
#include "sip/scan.h"

struct header_line {
	u16 at, len;
	bool has_break;
};

/* Where the parts of a message lie. It is found first, since it says how much to allocate. */
struct outline {
	struct str start_line;
	struct str rest; /* what follows the empty line */
	unsigned int count; /* of all header lines, kept or not */
	struct header_line lines[SIP_MAX_HEADERS];
};

static void set_fault(struct sip_message *msg, u16 status, const char *reason)
{
	if (msg->fault)
		return;
	msg->fault = status;
	msg->fault_reason = reason;
}

static void require(struct sip_message *msg, bool condition, const char *reason)
{
	if (!condition)
		set_fault(msg, 400, reason);
}

/* The first CR or LF, or @end. */
static inline const char *find_break(const char *p, const char *end)
{
	char __attribute__((vector_size(16))) bytes;
	u64 __attribute__((vector_size(16))) hits;

	for (; end - p >= 16; p += 16) {
		memcpy(&bytes, p, 16);
		hits = (typeof(hits))((bytes == '\r') | (bytes == '\n'));
		if (hits[0])
			return p + __builtin_ctzll(le64toh(hits[0])) / 8;
		if (hits[1])
			return p + 8 + __builtin_ctzll(le64toh(hits[1])) / 8;
	}
	while (p != end && *p != '\r' && *p != '\n')
		p++;
	return p;
}

/* Sets @has_break if the line holds a CR that does not end it. */
static __always_inline struct str take_line(struct str *rest, bool *has_break)
{
	const char *start = rest->p, *end = sip_end(*rest), *p = start;

	for (; p != end && (p = find_break(p, end)) != end; p++) {
		const char *feed = *p == '\r' ? p + 1 : p;

		if (feed == end)
			break;
		if (*feed == '\n') {
			*rest = str_span(feed + 1, end);
			return str_span(start, p);
		}
		*has_break = true;
	}
	*rest = STR_NONE;
	return str_span(start, p);
}

/* A header with its continuation lines. */
static __always_inline struct str take_folded_line(struct str *rest, bool *has_break)
{
	struct str line = take_line(rest, has_break);

	while (line.len && rest->len && (rest->p[0] == ' ' || rest->p[0] == '\t')) {
		struct str more = take_line(rest, has_break);

		line = str_span(line.p, more.p + more.len);
		*has_break = true;
	}
	return line;
}

static enum sip_method lookup_method(struct str name)
{
	if (!name.len)
		return SIP_UNKNOWN_METHOD;
	for (enum sip_method method = SIP_UNKNOWN_METHOD + 1; method < SIP_METHOD_COUNT; method++)
		if (name.p[0] == sip_method_names[method][0] &&
		    str_eq(name, str_from(sip_method_names[method])))
			return method;
	return SIP_UNKNOWN_METHOD;
}

static bool parse_status_line(struct sip_message *msg, struct str line)
{
	struct str version = str_cut(&line, ' '), code = str_cut(&line, ' ');
	u32 status;

	if (!sip_word_is(version, STR("SIP/2.0")) || code.len != 3 ||
	    !str_to_u32(code, 699, &status) || status < 100)
		return false;
	msg->status = (u16)status;
	msg->reason = line;
	return true;
}

static bool parse_request_line(struct sip_message *msg, struct str line)
{
	struct str trimmed = str_trim(line), version, uri;
	const char *last_space = memrchr(trimmed.p, ' ', trimmed.len);

	if (!last_space || trimmed.p != line.p)
		return false;
	version = str_span(last_space + 1, trimmed.p + trimmed.len);
	uri = str_span(line.p, last_space);
	msg->method_name = str_cut(&uri, ' ');
	if (!sip_is_token(msg->method_name) || !str_has_prefix(version, STR("SIP/")))
		return false;
	msg->method = lookup_method(msg->method_name);
	if (!sip_word_is(version, STR("SIP/2.0")))
		set_fault(msg, 505, NULL);
	if (uri.len > SIP_MAX_REQUEST_URI)
		set_fault(msg, 414, NULL);
	require(msg, trimmed.len == line.len, "Bad Request Line");
	require(msg, sip_parse_uri(uri, &msg->uri) && !msg->uri.headers.p, "Bad Request-URI");
	return true;
}

/* Values are echoed in responses, so no line break may stay in one. */
static void unfold(struct sip_message *msg, struct str line)
{
	char *text = (char *)line.p;

	for (size_t i = 0; i < line.len; i++) {
		if (text[i] == '\r')
			require(msg, i + 1 < line.len && text[i + 1] == '\n',
				"Stray Carriage Return");
		if (text[i] == '\r' || text[i] == '\n')
			text[i] = ' ';
	}
}

static void add_header(struct sip_message *msg, struct str line)
{
	const char *end = line.p + line.len, *name = sip_scan(line.p, end, SIP_SPACE);
	const char *after = sip_scan_far(name, end, SIP_TOKEN);
	const char *value = sip_scan_char(after, end, ':');
	struct sip_header *header = &msg->headers[msg->header_count];

	if (after == name || !value) {
		set_fault(msg, 400, "Bad Header Line");
		return;
	}
	header->name = str_span(name, after);
	header->value = sip_trimmed(value, end);
	header->id = sip_header_lookup(header->name);
	msg->header_count++;
}

static void link_headers(struct sip_message *msg)
{
	for (unsigned int at = msg->header_count; at; at--) {
		struct sip_header *header = &msg->headers[at - 1];

		header->next = msg->first[header->id];
		msg->first[header->id] = at;
	}
}

static void parse_headers(struct sip_message *msg, const struct outline *outline)
{
	for (unsigned int i = 0; i < MIN(outline->count, SIP_MAX_HEADERS); i++) {
		struct str line = { msg->text.p + outline->lines[i].at, outline->lines[i].len };

		if (outline->lines[i].has_break)
			unfold(msg, line);
		add_header(msg, line);
	}
	if (outline->count > SIP_MAX_HEADERS)
		set_fault(msg, 513, "Too Many Headers");
	link_headers(msg);
	/* Two of RFC 5118's valid messages end right after a last line of "Content-Length: 0". */
	require(msg, outline->rest.p || str_is(sip_header(msg, SIP_H_CONTENT_LENGTH), "0"),
		"Missing Empty Line");
}

static struct str single_header(struct sip_message *msg, enum sip_header_id id)
{
	const struct sip_header *header;

	if (!msg->first[id])
		return STR_NONE;
	header = &msg->headers[msg->first[id] - 1];
	require(msg, !header->next, "Repeated Single-Value Header");
	return header->value;
}

static void parse_cseq(struct sip_message *msg)
{
	struct str rest = single_header(msg, SIP_H_CSEQ);
	struct str number = sip_take_token(&rest), method = str_trim(rest);

	require(msg, str_to_u32(number, UINT32_MAX, &msg->cseq) && sip_is_token(method),
		"Missing or Bad CSeq");
	if (msg->status) {
		msg->method_name = method;
		msg->method = lookup_method(method);
	} else if (!str_eq(method, msg->method_name)) {
		if (msg->method == SIP_UNKNOWN_METHOD) /* RFC 4475 3.1.2.18 */
			set_fault(msg, 501, NULL);
		set_fault(msg, 400, "CSeq Method Does Not Match");
	}
}

static bool is_call_id(struct str value)
{
	return value.len && sip_scan_far(value.p, sip_end(value), SIP_CALL_ID) == sip_end(value);
}

static bool contacts_valid(const struct sip_message *msg)
{
	struct sip_address contact;

	sip_for_each_value(it, msg, SIP_H_CONTACT)
		if (!str_eq(it.value, STR("*")) && !sip_parse_address(it.value, &contact))
			return false;
	return true;
}

static void parse_core_headers(struct sip_message *msg)
{
	struct str vias = sip_header(msg, SIP_H_VIA);

	require(msg, sip_parse_via(sip_cut(&vias, ','), &msg->via), "Missing or Bad Via");
	require(msg, sip_parse_address(single_header(msg, SIP_H_FROM), &msg->from),
		"Missing or Bad From");
	require(msg, sip_parse_address(single_header(msg, SIP_H_TO), &msg->to),
		"Missing or Bad To");
	msg->call_id = single_header(msg, SIP_H_CALL_ID);
	require(msg, is_call_id(msg->call_id), "Missing or Bad Call-ID");
	parse_cseq(msg);
	single_header(msg, SIP_H_MAX_FORWARDS);
	single_header(msg, SIP_H_CONTENT_TYPE);
	if (!msg->status)
		require(msg, contacts_valid(msg), "Bad Contact");
}

/* RFC 3261 18.3: the body ends with the datagram or with Content-Length, and the rest is dropped. */
static void parse_body(struct sip_message *msg, struct str rest)
{
	struct str value = single_header(msg, SIP_H_CONTENT_LENGTH);
	u32 len = (u32)rest.len;

	if (value.p)
		require(msg, str_to_u32(value, len, &len), "Bad Content-Length");
	msg->body = (struct str){ rest.p, len };
}

static void find_outline(struct outline *outline, struct str text)
{
	struct str rest = text, line;
	unsigned int count = 0;
	bool has_break;

	outline->start_line = take_line(&rest, &has_break);
	for (has_break = false; (line = take_folded_line(&rest, &has_break)).len; count++) {
		if (count < SIP_MAX_HEADERS)
			outline->lines[count] =
				(struct header_line){ line.p - text.p, line.len, has_break };
		has_break = false;
	}
	outline->count = count;
	outline->rest = rest;
}

static struct sip_message *allocate(struct str text, size_t headers)
{
	size_t size = sizeof(struct sip_message) + headers * sizeof(struct sip_header);
	struct sip_message *msg = malloc(size + text.len);

	if (!msg)
		return NULL;
	memset(msg, 0, sizeof(*msg));
	msg->refs = 1;
	msg->text = (struct str){ memcpy((char *)msg + size, text.p, text.len), text.len };
	return msg;
}

struct sip_message *sip_parse(struct str text)
{
	struct sip_message *msg;
	struct outline outline;
	struct str line;

	while (text.len && (text.p[0] == '\r' || text.p[0] == '\n'))
		text = str_skip(text, 1);
	if (!text.len || text.len > SIP_MAX_MESSAGE)
		return NULL;
	find_outline(&outline, text);
	msg = allocate(text, MIN(outline.count, SIP_MAX_HEADERS));
	if (!msg)
		return NULL;
	line = (struct str){ msg->text.p, outline.start_line.len };
	if (str_has_prefix(line, STR("SIP/")) ? !parse_status_line(msg, line) :
						!parse_request_line(msg, line)) {
		free(msg);
		return NULL;
	}
	parse_headers(msg, &outline);
	parse_core_headers(msg);
	parse_body(msg,
		   outline.rest.p ? str_skip(msg->text, text.len - outline.rest.len) : STR_NONE);
	return msg;
}

ssize_t sip_frame(struct str stream)
{
	struct str rest = stream, line, body_len = STR_NONE;
	unsigned int lengths = 0;
	size_t head_len;
	u32 len = 0;
	bool unused;

	while ((line = take_folded_line(&rest, &unused)).len) {
		if (sip_header_lookup(sip_take_token(&line)) == SIP_H_CONTENT_LENGTH &&
		    sip_take_char(&line, ':')) {
			body_len = line;
			lengths++;
		}
	}
	if (!rest.p)
		return stream.len > SIP_MAX_MESSAGE ? -1 : 0;
	head_len = stream.len - rest.len;
	if (lengths != 1 || !str_to_u32(body_len, SIP_MAX_MESSAGE, &len) ||
	    head_len + len > SIP_MAX_MESSAGE)
		return -1;
	return (ssize_t)(head_len + len);
}

ssize_t sip_frame_more(struct str stream, size_t seen)
{
	/* The empty line may have begun in what was seen, and at the start it follows no other. */
	struct str news = str_skip(stream, seen > 2 ? seen - 2 : 0);

	if (seen > 2 && stream.len <= SIP_MAX_MESSAGE && !memmem(news.p, news.len, "\n\r\n", 3) &&
	    !memmem(news.p, news.len, "\n\n", 2))
		return 0;
	return sip_frame(stream);
}
