// SPDX-License-Identifier: MIT
#include "sip/summary.h"
#include "sip/syntax.h"
#include "sip/uri.h"

static const char *const class_names[SIP_CLASS_COUNT] = {
	[SIP_CLASS_VOICE] = "Voice-Message", [SIP_CLASS_VIDEO] = "Video-Message",
	[SIP_CLASS_FAX] = "Fax-Message",     [SIP_CLASS_TEXT] = "Text-Message",
	[SIP_CLASS_PAGER] = "Pager-Message", [SIP_CLASS_MULTIMEDIA] = "Multimedia-Message",
	[SIP_CLASS_NONE] = "None",
};

bool sip_parse_summary(struct str text, struct sip_summary *summary)
{
	struct str value, status = STR_NONE;
	struct sip_uri account;

	*summary = (struct sip_summary){ 0 };
	text = str_trim(text);
	/* After an empty line come the headers of the messages, which their senders wrote. */
	while ((value = str_trim(str_cut(&text, '\n'))).len) {
		struct str name = str_trim(str_cut(&value, ':'));
		int class = str_index(name, class_names, SIP_CLASS_COUNT);

		value = str_trim(value);
		if (class >= 0) /* a count saturates as delta-seconds do (RFC 3842 3.5) */
			sip_parse_seconds(value, &summary->new_messages[class]);
		else if (str_is(name, "Messages-Waiting"))
			status = value;
		else if (str_is(name, "Message-Account") && sip_parse_uri(value, &account))
			summary->account = value;
	}
	summary->waiting = str_is(status, "yes");
	return summary->waiting || str_is(status, "no");
}
