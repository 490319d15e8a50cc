/* SPDX-License-Identifier: MIT */
/* The syntax of a transfer: Refer-To, its sipfrag (RFC 3515) and Replaces (RFC 3891). */
#ifndef SIP_REFER_H
#define SIP_REFER_H

#include "sip/dialog.h"

#define SIP_FRAGMENT_TYPE "message/sipfrag"

/* The tags are as the one who receives it sees them: @to_tag is its own. */
struct sip_replaces {
	struct str call_id, to_tag, from_tag;
	bool early_only;
};

bool sip_parse_replaces(struct str value, struct sip_replaces *replaces);

/*
 * Whom a REFER asks us to call. Returns the status that refuses it, or 0: it must have one
 * Refer-To, for an INVITE to a SIP or tel URI.
 */
u16 sip_parse_refer_to(const struct sip_message *refer, struct sip_uri *target);

/* Appends the Request-URI for such a @target: it has no headers, and no method parameter. */
void sip_write_referred_uri(struct buf *out, const struct sip_uri *target);

/*
 * Appends the Replaces and Referred-By lines of the INVITE that @refer asks for. No other header of
 * @target is honoured (RFC 3261 19.1.5). False if its Replaces is malformed.
 */
bool sip_write_referred_headers(struct buf *out, const struct sip_message *refer,
				const struct sip_uri *target);

/* The Refer-To line. With @replaced, a dialog of ours with @uri, that must be a SIP URI. */
void sip_write_refer_to(struct buf *out, struct str uri, const struct sip_dialog *replaced);

/* The status line that a sipfrag begins with. */
bool sip_parse_fragment(struct str fragment, u16 *status, struct str *phrase);

#endif
