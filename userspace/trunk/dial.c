// SPDX-License-Identifier: MIT
/* Which numbers the trunk may reach, and through which UE. */
#include <errno.h>
#include <stdio.h>

#include "trunk/state.h"

#define MAX_UE_NAME 64

static u16 refuse(struct dialling *dialling, u16 status, const char *why)
{
	error_format(&dialling->why, "%s", why);
	return status;
}

/* No * or #: a service code could set up a diversion that allow and deny would never see. */
bool dial_read_number(const struct sip_uri *uri, char number[TRUNK_MAX_DIGITS + 2])
{
	struct buf user = { 0 };
	bool valid = trunk_user_of(uri->text, &user);
	size_t len = 0;

	for (size_t i = 0; valid && i < user.len; i++) {
		char c = user.data[i];

		if (c && strchr("-.() ", c))
			continue;
		valid = len <= TRUNK_MAX_DIGITS && (ascii_is_digit(c) || (c == '+' && !len));
		if (valid)
			number[len++] = c;
	}
	number[len] = '\0';
	buf_free(&user);
	return valid && len && ascii_is_digit(number[len - 1]);
}

static bool matches(struct str pattern, const char *number)
{
	for (size_t i = 0; i < pattern.len; i++, number++) {
		if (pattern.p[i] == '*')
			return true;
		if (pattern.p[i] == 'X' ? !ascii_is_digit(*number) : pattern.p[i] != *number)
			return false;
	}
	return !*number;
}

bool dial_matches(const char *patterns, const char *number)
{
	for (struct str rest = str_from(patterns); rest.len;)
		if (matches(str_cut(&rest, ','), number))
			return true;
	return false;
}

/* RFC 5031 */
bool dial_is_emergency_service(const struct sip_uri *uri)
{
	const struct str urn = STR("urn:service:sos");

	return str_is(uri->user, "sos") ||
	       str_case_eq((struct str){ uri->text.p, MIN(uri->text.len, urn.len) }, urn);
}

u16 dial_check_number(struct trunk *trunk, const struct ue *ue, const struct sip_uri *uri,
		      struct dialling *dialling)
{
	const struct trunk_config *config = trunk->config;
	const char *number = dialling->number;
	bool is_number = dial_read_number(uri, dialling->number);
	u16 status = 0;

	if (is_number ? ue_is_emergency_number(ue, number + (*number == '+')) :
			dial_is_emergency_service(uri))
		status = refuse(dialling, 403, TRUNK_NO_EMERGENCY);
	else if (!is_number)
		status =
			refuse(dialling, 404, "this trunk takes only numbers: digits, after any +");
	else if (dial_matches(config->deny, number) ||
		 (config->allow && !dial_matches(config->allow, number)))
		status = refuse(dialling, 403, "this trunk does not allow that number");
	trunk->counters.refused_numbers += status != 0;
	return status;
}

bool trunk_config_serves(const struct trunk_config *config, const char *ue)
{
	for (struct str rest = str_from(config->ues); rest.len;)
		if (str_eq(str_cut(&rest, ','), str_from(ue)))
			return true;
	return !config->ues;
}

static struct ue *find_served(struct trunk *trunk, struct str name)
{
	char text[MAX_UE_NAME + 1];

	snprintf(text, sizeof(text), "%.*s", STR_ARG(name));
	if (strlen(text) != name.len || !trunk_config_serves(trunk->config, text))
		return NULL;
	return trunk->host->find_ue(trunk->host, text);
}

static int readiness(const struct ue *ue, const struct sip_message *request)
{
	if (ue_state(ue) != UE_REGISTERED)
		return -ENOTCONN;
	return request->method == SIP_INVITE && ue_is_busy(ue) ? -EBUSY : 0;
}

/* In turn, so that the SIMs share the load. Failing a free one, a busy one; failing that, any. */
static struct ue *next_in_pool(struct trunk *trunk, const struct sip_message *request)
{
	struct trunk_host *host = trunk->host;
	const size_t start = host->ue_at(host, trunk->next_ue) ? trunk->next_ue : 0;
	struct ue *best = NULL, *ue;
	size_t index = start;

	do {
		ue = host->ue_at(host, index++);
		if (!host->ue_at(host, index))
			index = 0;
		if (!ue || !trunk_config_serves(trunk->config, ue_name(ue)))
			continue;
		if (!readiness(ue, request)) {
			trunk->next_ue = index;
			return ue;
		}
		if (!best || readiness(ue, request) == -EBUSY)
			best = ue;
	} while (index != start);
	return best;
}

u16 dial_choose_ue(struct trunk *trunk, const struct sip_message *request, struct ue **ue,
		   struct dialling *dialling)
{
	struct str name = sip_header_named(request, UE_HEADER);
	u16 status;

	if (!name.p)
		name = sip_param(request->uri.params, "ue");
	*ue = name.p ? find_served(trunk, name) : next_in_pool(trunk, request);
	if (!*ue)
		return refuse(dialling, name.p ? 404 : 503, "this trunk has no such UE");
	status = dial_check_number(trunk, *ue, &request->uri, dialling);
	if (status)
		return status;
	if (trunk->stopping || readiness(*ue, request) == -ENOTCONN)
		return refuse(dialling, 503,
			      name.p ? "that UE is not registered" : "no UE is registered");
	if (readiness(*ue, request))
		return refuse(dialling, 486,
			      name.p ? "that UE is in a call" : "each UE is in a call");
	return 0;
}
