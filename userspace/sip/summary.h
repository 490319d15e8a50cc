/* SPDX-License-Identifier: MIT */
/* What waits in a mailbox (RFC 3842 5.2). */
#ifndef SIP_SUMMARY_H
#define SIP_SUMMARY_H

#include "base/str.h"

#define SIP_SUMMARY_EVENT "message-summary"
#define SIP_SUMMARY_TYPE "application/simple-message-summary"

/* RFC 3458 6.2, and the video of TS 24.606. */
enum sip_message_class {
	SIP_CLASS_VOICE,
	SIP_CLASS_VIDEO,
	SIP_CLASS_FAX,
	SIP_CLASS_TEXT,
	SIP_CLASS_PAGER,
	SIP_CLASS_MULTIMEDIA,
	SIP_CLASS_NONE,
	SIP_CLASS_COUNT,
};

struct sip_summary {
	struct str account; /* a URI, or absent */
	u32 new_messages[SIP_CLASS_COUNT];
	bool waiting;
};

/* False if it does not say whether messages wait. Lines that it does not know are passed over. */
bool sip_parse_summary(struct str text, struct sip_summary *summary);

#endif
