// SPDX-License-Identifier: MIT
#include "ue/core.h"
#include "ue/trace.h"

static bool is_key_param(struct str rest)
{
	struct str name = sip_take_token(&rest);

	return (str_is(name, "ck") || str_is(name, "ik")) && sip_take_char(&rest, '=');
}

/* A P-CSCF must take CK and IK out of a challenge, but a faulty one may not. */
static size_t length_before_keys(struct str line)
{
	for (size_t i = 0; i < line.len; i++)
		if ((!i || !sip_is_token_char(line.p[i - 1])) && is_key_param(str_skip(line, i)))
			return i;
	return line.len;
}

void trace_message(const struct channel *channel, const char *verb, const struct sip_flow *flow,
		   struct str text)
{
	const struct ue *ue = channel->ue;

	if (!log_enabled(LOG_LEVEL_DEBUG))
		return;
	ue_log(DEBUG, ue, "%s %zu bytes by %s, %s%s", verb, text.len,
	       flow->reliable ? "TCP" : "UDP",
	       channel->id == UNPROTECTED ? "unprotected" : "protected",
	       flow->compress ? ", with SigComp" : "");
	while (text.len) {
		struct str line = str_trim(str_cut(&text, '\n'));
		size_t shown = length_before_keys(line);

		ue_log(DEBUG, ue, "  %.*s%s", (int)shown, line.p,
		       shown < line.len ? " (hidden)" : "");
	}
}
