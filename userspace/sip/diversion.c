// SPDX-License-Identifier: MIT
#include "sip/diversion.h"

#define UNKNOWN "unknown"

/* RFC 4458 2.2. Another cause, such as the 380 of a translated number, is no diversion. */
static const struct {
	const char *cause, *reason;
} causes[] = {
	{ "302", "unconditional" }, { "404", UNKNOWN },	    { "408", "no-answer" },
	{ "480", "deflection" },    { "486", "user-busy" }, { "487", "deflection" },
	{ "503", "unavailable" },
};

static const char *reason_of_cause(const struct sip_uri *uri)
{
	struct str cause = sip_param(uri->params, "cause");

	for (size_t i = 0; i < ARRAY_SIZE(causes); i++)
		if (str_is(cause, causes[i].cause))
			return causes[i].reason;
	return NULL;
}

/* RFC 7044 10.1 */
static bool hides_history(struct str privacy)
{
	return sip_param(privacy, "history").p || sip_param(privacy, "header").p;
}

static bool request_hides_history(const struct sip_message *request)
{
	sip_for_each_value(it, request, SIP_H_PRIVACY)
		if (hides_history(it.value))
			return true;
	return false;
}

/* Its parameters tell of an earlier diversion, and are no part of the identity. */
static void add_identity(struct buf *out, const struct sip_uri *uri, bool hidden)
{
	struct str text = sip_request_uri(uri);

	if (uri->scheme == SIP_SCHEME_TEL)
		text = str_cut(&text, '?');
	if (hidden)
		buf_puts(out, SIP_ANONYMOUS_URI);
	else if (uri->params.p && uri->params.p < text.p + text.len)
		buf_add_str(out, str_span(text.p, uri->params.p));
	else
		buf_add_str(out, text);
}

static bool entry_is_private(const struct sip_uri *uri)
{
	struct sip_uri with_headers = { .headers = uri->text };
	struct buf privacy = { 0 };
	bool hidden;

	/* Networks put headers on a tel URI too. */
	str_cut(&with_headers.headers, '?');
	sip_add_unescaped(&privacy, sip_uri_header(&with_headers, "Privacy"));
	hidden = privacy.failed || hides_history(buf_str(&privacy));
	buf_free(&privacy);
	return hidden;
}

/* RFC 7044 10.4: "mp" names the entry whose user was changed; before that RFC, the parent was it. */
static struct str diverter_index(const struct sip_address *entry)
{
	struct str mapped = sip_param(entry->params, "mp");
	struct str index = sip_param(entry->params, "index");
	const char *dot = index.len ? memrchr(index.p, '.', index.len) : NULL;

	return mapped.len || !dot ? mapped : str_span(index.p, dot);
}

static const char *from_history(const struct sip_message *request, struct buf *from)
{
	struct sip_address entry, previous = { 0 }, diverter = { 0 };
	struct str index = STR_NONE;
	const char *reason = NULL;

	sip_for_each_value(it, request, SIP_H_HISTORY_INFO) {
		const char *why;

		if (!sip_parse_address(it.value, &entry))
			continue;
		why = reason_of_cause(&entry.uri);
		if (!sip_param(entry.uri.params, "cause").p && sip_param(entry.params, "mp").len)
			why = UNKNOWN;
		/* A contact ("rc") or a next hop ("np") may repeat the cause of its parent. */
		if (why && previous.text.p && !sip_param(entry.params, "rc").p &&
		    !sip_param(entry.params, "np").p) {
			reason = why;
			diverter = previous;
			index = diverter_index(&entry);
		}
		previous = entry;
	}
	if (!reason)
		return NULL;
	sip_for_each_value(it, request, SIP_H_HISTORY_INFO)
		if (index.len && sip_parse_address(it.value, &entry) &&
		    str_eq(sip_param(entry.params, "index"), index))
			diverter = entry;
	add_identity(from, &diverter.uri,
		     request_hides_history(request) || entry_is_private(&diverter.uri));
	return reason;
}

/* The topmost is the last. */
static const char *from_diversion(const struct sip_message *request, struct buf *from)
{
	struct sip_cursor values = { .msg = request, .id = SIP_H_DIVERSION };
	struct sip_address diverter;
	struct str privacy, reason;

	if (!sip_next_value(&values) || !sip_parse_address(values.value, &diverter))
		return NULL;
	privacy = sip_strip_quotes(sip_param(diverter.params, "privacy"));
	add_identity(from, &diverter.uri,
		     request_hides_history(request) ||
			     (privacy.p && !str_is(privacy, "off") && !str_is(privacy, "name")));
	reason = sip_strip_quotes(sip_param(diverter.params, "reason"));
	for (size_t i = 0; i < ARRAY_SIZE(causes); i++)
		if (str_is(reason, causes[i].reason))
			return causes[i].reason;
	return UNKNOWN;
}

/* RFC 4458 2.1 */
static const char *from_request_uri(const struct sip_message *request, struct buf *from)
{
	const char *reason = reason_of_cause(&request->uri);
	struct buf target = { 0 };
	struct sip_uri uri;

	if (!reason)
		return NULL;
	sip_add_unescaped(&target, sip_param(request->uri.params, "target"));
	if (sip_parse_uri(buf_str(&target), &uri))
		add_identity(from, &uri, request_hides_history(request));
	else
		reason = NULL;
	from->failed |= target.failed;
	buf_free(&target);
	return reason;
}

const char *sip_find_diversion(const struct sip_message *request, struct buf *from)
{
	const char *reason = from_history(request, from);

	if (!reason)
		reason = from_diversion(request, from);
	return reason ? reason : from_request_uri(request, from);
}
