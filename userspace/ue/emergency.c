// SPDX-License-Identifier: MIT
/* Emergency calls go to the CS domain, through the modem (TS 24.229 Release 6, 5.1.6). */
#include <expat.h>

#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"

#define MAX_DIGITS 20
/* TS 22.101 10.1.1: every ME knows it, and the network routes any emergency set-up alike. */
#define UNIVERSAL_NUMBER "112"

/* False unless the URI's user is a telephone number. */
static bool dialled_number(const char *text, char digits[MAX_DIGITS + 1])
{
	struct sip_uri uri;
	struct str user;
	size_t len = 0;

	if (!sip_parse_uri(str_from(text), &uri))
		return false;
	user = str_cut(&uri.user, ';');
	for (size_t i = 0; i < user.len; i++) {
		if (strchr("-.()", user.p[i]))
			continue;
		if (len == MAX_DIGITS || !ascii_is_digit(user.p[i]))
			return false;
		digits[len++] = user.p[i];
	}
	digits[len] = '\0';
	return len;
}

bool emergency_is_number(const struct ue *ue, const char *uri)
{
	char digits[MAX_DIGITS + 1];

	return dialled_number(uri, digits) &&
	       access_is_emergency_number(ue->access, str_from(digits));
}

struct reader {
	XML_Parser parser;
	bool in_service, in_type;
	bool emergency;
	struct buf type;
};

static bool is_element(const char *name, const char *wanted)
{
	const char *colon = strrchr(name, ':');

	return !strcmp(colon ? colon + 1 : name, wanted);
}

/* TS 24.229 7.6: Release 5 has an <emergency/> element in <type>; later ones have that text. */
static void on_start(void *ctx, const char *name, const char **attributes)
{
	struct reader *reader = ctx;

	reader->emergency |= reader->in_type && is_element(name, "emergency");
	reader->in_type |= reader->in_service && is_element(name, "type");
	reader->in_service |= is_element(name, "alternative-service");
}

static void on_end(void *ctx, const char *name)
{
	struct reader *reader = ctx;

	reader->in_type &= !is_element(name, "type");
	reader->in_service &= !is_element(name, "alternative-service");
}

static void on_text(void *ctx, const char *text, int len)
{
	struct reader *reader = ctx;

	if (reader->in_type)
		buf_add(&reader->type, text, (size_t)len);
}

/* With a default handler, expat leaves entities unexpanded. */
static void ignore(void *ctx, const char *text, int len)
{
}

/* What was read before any fault in the document counts: the caller needs help either way. */
bool emergency_is_redirection(const struct sip_message *response)
{
	struct str xml = str_trim(response->body);
	struct reader reader = { 0 };

	if (response->status != 380 || !sip_content_type_is(response, IMS_XML_TYPE))
		return false;
	reader.parser = XML_ParserCreate(NULL);
	if (!reader.parser)
		return false;
	XML_SetUserData(reader.parser, &reader);
	XML_SetElementHandler(reader.parser, on_start, on_end);
	XML_SetCharacterDataHandler(reader.parser, on_text);
	XML_SetDefaultHandler(reader.parser, ignore);
	XML_Parse(reader.parser, xml.p, (int)xml.len, XML_TRUE);
	XML_ParserFree(reader.parser);
	reader.emergency |= str_is(str_trim(buf_str(&reader.type)), "emergency");
	buf_free(&reader.type);
	return reader.emergency;
}

static void on_cs_state(void *ctx, enum cs_call_state state, const char *reason)
{
	struct call *call = ctx;

	if (state == CS_CALL_ENDED || state == CS_CALL_FAILED)
		call_end(call, state == CS_CALL_FAILED, 0, reason);
	else if (call->state != CALL_ENDING)
		call_set_state(call, state == CS_CALL_ACTIVE ? CALL_ACTIVE : CALL_RINGING, 0);
}

/* A number that the modem does not know for an emergency one would make an ordinary CS call. */
int emergency_dial(struct call *call, struct error *err)
{
	char digits[MAX_DIGITS + 1] = UNIVERSAL_NUMBER;
	int ret;

	if (emergency_is_number(call->ue, call->remote))
		dialled_number(call->remote, digits);
	call->emergency = true;
	timer_stop(&call->ring);
	voice_close(call);
	ret = access_dial_emergency(call->ue->access, digits, on_cs_state, call, err);
	if (ret) {
		ue_log(ERROR, call->ue, "%s", err->text);
		call_end(call, true, 0, err->text);
	} else {
		call_set_state(call, CALL_CALLING, 0);
	}
	return ret;
}

void emergency_forget(struct ue *ue)
{
	list_for_each_entry_safe(struct call, call, &ue->calls, link) {
		access_forget_emergency(ue->access);
		call_free(call);
	}
}
