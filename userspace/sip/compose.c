// SPDX-License-Identifier: MIT
#include "base/random.h"
#include "sip/compose.h"

static const struct {
	u16 status;
	const char *phrase;
} phrases[] = {
	{ 100, "Trying" },
	{ 180, "Ringing" },
	{ 183, "Session Progress" },
	{ 200, "OK" },
	{ 202, "Accepted" },
	{ 400, "Bad Request" },
	{ 401, "Unauthorized" },
	{ 403, "Forbidden" },
	{ 404, "Not Found" },
	{ 405, "Method Not Allowed" },
	{ 406, "Not Acceptable" },
	{ 408, "Request Timeout" },
	{ 410, "Gone" },
	{ 414, "Request-URI Too Long" },
	{ 415, "Unsupported Media Type" },
	{ 416, "Unsupported URI Scheme" },
	{ 420, "Bad Extension" },
	{ 422, "Session Interval Too Small" },
	{ 480, "Temporarily Unavailable" },
	{ 481, "Call/Transaction Does Not Exist" },
	{ 482, "Loop Detected" },
	{ 484, "Address Incomplete" },
	{ 486, "Busy Here" },
	{ 487, "Request Terminated" },
	{ 488, "Not Acceptable Here" },
	{ 489, "Bad Event" },
	{ 491, "Request Pending" },
	{ 500, "Server Internal Error" },
	{ 501, "Not Implemented" },
	{ 502, "Bad Gateway" },
	{ 503, "Service Unavailable" },
	{ 504, "Server Time-out" },
	{ 505, "Version Not Supported" },
	{ 580, "Precondition Failure" },
	{ 600, "Busy Everywhere" },
	{ 603, "Decline" },
	{ 604, "Does Not Exist Anywhere" },
};

const char *sip_reason_phrase(u16 status)
{
	for (size_t i = 0; i < ARRAY_SIZE(phrases); i++)
		if (phrases[i].status == status)
			return phrases[i].phrase;
	return "Refused";
}

static void begin_header(struct buf *out, const char *name, struct str value)
{
	buf_puts(out, name);
	buf_puts(out, ": ");
	buf_add_str(out, value);
}

void sip_write_header(struct buf *out, const char *name, struct str value)
{
	if (!value.len)
		return;
	begin_header(out, name, value);
	buf_puts(out, "\r\n");
}

void sip_copy_headers(struct buf *out, const struct sip_message *msg, enum sip_header_id id)
{
	sip_for_each_header(it, msg, id)
		sip_write_header(out, sip_header_name(id), it.value);
}

void sip_write_body(struct buf *out, const char *type, struct str body)
{
	if (body.len)
		sip_write_header(out, "Content-Type", str_from(type));
	buf_printf(out, "Content-Length: %zu\r\n\r\n", body.len);
	buf_add_str(out, body);
}

void sip_write_request_head(struct buf *out, const struct sip_request_head *head)
{
	const char *method = sip_method_names[head->method];

	buf_printf(out, "%s %.*s SIP/2.0\r\nMax-Forwards: 70\r\n", method, STR_ARG(head->uri));
	sip_write_header(out, "Route", head->route);
	sip_write_header(out, "From", head->from);
	sip_write_header(out, "To", head->to);
	sip_write_header(out, "Call-ID", head->call_id);
	buf_printf(out, "CSeq: %u %s\r\n", head->cseq, method);
}

void sip_write_initial_head(struct buf *out, const struct sip_request_head *head)
{
	struct sip_request_head whole = *head;
	struct buf from = { 0 }, to = { 0 };
	char tag[SIP_TAG_SIZE];

	random_token(tag, sizeof(tag));
	buf_printf(&from, "<%.*s>;tag=%s", STR_ARG(head->from), tag);
	buf_printf(&to, "<%.*s>", STR_ARG(head->to));
	whole.from = buf_str(&from);
	whole.to = buf_str(&to);
	sip_write_request_head(out, &whole);
	out->failed |= from.failed || to.failed;
	buf_free(&from);
	buf_free(&to);
}

void sip_write_repeated_head(struct buf *out, const struct sip_message *previous)
{
	sip_write_request_head(out, &(struct sip_request_head){
					    .method = previous->method,
					    .uri = previous->uri.text,
					    .route = sip_header(previous, SIP_H_ROUTE),
					    .from = previous->from.text,
					    .to = previous->to.text,
					    .call_id = previous->call_id,
					    .cseq = previous->cseq + 1,
				    });
}

/* RFC 3261 18.2.1, and RFC 3581 where the client asks for its port. */
static void write_top_via(struct buf *out, const struct sip_message *request, struct str line,
			  const struct addr *source)
{
	const struct sip_via *via = &request->via;
	struct str rport = sip_param(via->params, "rport");
	bool wants_port = rport.p && !rport.len && rport.p[-1] != '=';
	const char *end = via->text.p + via->text.len, *split = wants_port ? rport.p : end;

	begin_header(out, "Via", str_span(line.p, split));
	if (wants_port)
		buf_printf(out, "=%u", addr_port(source));
	buf_add_str(out, str_span(split, end));
	if ((wants_port || !sip_host_is(via->host, source)) &&
	    !sip_param(via->params, "received").p)
		buf_printf(out, ";received=%s", addr_ip_text(source).text);
	buf_add_str(out, str_span(end, line.p + line.len));
	buf_puts(out, "\r\n");
}

static void write_vias(struct buf *out, const struct sip_message *request,
		       const struct addr *source)
{
	struct sip_cursor vias = { .msg = request, .id = SIP_H_VIA };

	if (sip_next_header(&vias))
		write_top_via(out, request, vias.value, source);
	while (sip_next_header(&vias))
		sip_write_header(out, "Via", vias.value);
}

void sip_write_response_head(struct buf *out, const struct sip_message *request,
			     const struct addr *source, u16 status, const char *reason,
			     const char *to_tag)
{
	buf_printf(out, "SIP/2.0 %u %s\r\n", status, reason ? reason : sip_reason_phrase(status));
	write_vias(out, request, source);
	sip_write_header(out, "From", request->from.text);
	if (request->to.text.len) {
		begin_header(out, "To", request->to.text);
		if (!request->to.tag.p)
			buf_printf(out, ";tag=%s", to_tag);
		buf_puts(out, "\r\n");
	}
	sip_write_header(out, "Call-ID", request->call_id);
	sip_write_header(out, "CSeq", sip_header(request, SIP_H_CSEQ));
}

void sip_write_companion(struct buf *out, const struct sip_message *invite, const char *method,
			 struct str to)
{
	buf_printf(out, "%s %.*s SIP/2.0\r\n", method, STR_ARG(invite->uri.text));
	sip_write_header(out, "Via", invite->via.text);
	buf_puts(out, "Max-Forwards: 70\r\n");
	sip_copy_headers(out, invite, SIP_H_ROUTE);
	sip_write_header(out, "From", invite->from.text);
	sip_write_header(out, "To", to);
	sip_write_header(out, "Call-ID", invite->call_id);
	buf_printf(out, "CSeq: %u %s\r\n", invite->cseq, method);
	sip_write_no_body(out);
}
