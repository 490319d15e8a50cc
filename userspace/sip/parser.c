// SPDX-License-Identifier: MIT
/*
 * From text to struct sip_message. The parser goes on after a fault, to find what a response
 * needs, and keeps the first fault that it met. Lines may end with CRLF or with LF alone.
 */
#include <stdlib.h>

#include "sip/message.h"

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

static struct str take_line(struct str *rest)
{
	struct str line = str_cut(rest, '\n');

	if (line.len && line.p[line.len - 1] == '\r')
		line.len--;
	return line;
}

/* A header with its continuation lines. */
static struct str take_folded_line(struct str *rest)
{
	struct str line = take_line(rest);

	while (line.len && rest->len && (rest->p[0] == ' ' || rest->p[0] == '\t')) {
		struct str more = take_line(rest);

		line = str_span(line.p, more.p + more.len);
	}
	return line;
}

static enum sip_method lookup_method(struct str name)
{
	for (enum sip_method method = SIP_UNKNOWN_METHOD + 1; method < SIP_METHOD_COUNT; method++)
		if (str_eq(name, str_from(sip_method_names[method])))
			return method;
	return SIP_UNKNOWN_METHOD;
}

static bool parse_status_line(struct sip_message *msg, struct str line)
{
	struct str version = str_cut(&line, ' '), code = str_cut(&line, ' ');
	u32 status;

	if (!str_is(version, "SIP/2.0") || code.len != 3 || !str_to_u32(code, 699, &status) ||
	    status < 100)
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
	if (!str_is(version, "SIP/2.0"))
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

	if (!str_find(line, '\n') && !str_find(line, '\r'))
		return;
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
	struct sip_header *header = &msg->headers[msg->header_count];

	unfold(msg, line);
	header->name = sip_take_token(&line);
	if (!header->name.len || !sip_take_char(&line, ':')) {
		set_fault(msg, 400, "Bad Header Line");
		return;
	}
	header->value = line;
	header->id = sip_header_lookup(header->name);
	msg->header_count++;
}

/* Returns what follows the empty line. */
static struct str parse_headers(struct sip_message *msg, struct str rest)
{
	struct str line;

	while ((line = take_folded_line(&rest)).len) {
		if (msg->header_count < SIP_MAX_HEADERS)
			add_header(msg, line);
		else
			set_fault(msg, 513, "Too Many Headers");
	}
	/* Two of RFC 5118's valid messages end right after a last line of "Content-Length: 0". */
	require(msg, rest.p || str_is(sip_header(msg, SIP_H_CONTENT_LENGTH), "0"),
		"Missing Empty Line");
	return rest;
}

static struct str single_header(struct sip_message *msg, enum sip_header_id id)
{
	struct sip_cursor cursor = { .msg = msg, .id = id };
	struct str value = sip_next_header(&cursor) ? cursor.value : STR_NONE;

	require(msg, !sip_next_header(&cursor), "Repeated Single-Value Header");
	return value;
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
	for (size_t i = 0; i < value.len; i++)
		if ((u8)value.p[i] <= ' ' || value.p[i] == ',')
			return false;
	return value.len;
}

static bool contacts_valid(const struct sip_message *msg)
{
	struct sip_address contact;

	sip_for_each_value(it, msg, SIP_H_CONTACT)
		if (!str_is(it.value, "*") && !sip_parse_address(it.value, &contact))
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

static size_t count_head_lines(struct str text)
{
	size_t count = 0;

	while (count <= SIP_MAX_HEADERS && take_line(&text).len)
		count++;
	return count;
}

static struct sip_message *allocate(struct str text)
{
	size_t size =
		sizeof(struct sip_message) + count_head_lines(text) * sizeof(struct sip_header);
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
	struct str rest, line;

	while (text.len && (text.p[0] == '\r' || text.p[0] == '\n'))
		text = str_skip(text, 1);
	if (!text.len || text.len > SIP_MAX_MESSAGE)
		return NULL;
	msg = allocate(text);
	if (!msg)
		return NULL;
	rest = msg->text;
	line = take_line(&rest);
	if (str_has_prefix(line, STR("SIP/")) ? !parse_status_line(msg, line) :
						!parse_request_line(msg, line)) {
		free(msg);
		return NULL;
	}
	rest = parse_headers(msg, rest);
	parse_core_headers(msg);
	parse_body(msg, rest);
	return msg;
}

ssize_t sip_frame(struct str stream)
{
	struct str rest = stream, line, body_len = STR_NONE;
	unsigned int lengths = 0;
	size_t head_len;
	u32 len = 0;

	while ((line = take_folded_line(&rest)).len) {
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
