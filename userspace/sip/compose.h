/* SPDX-License-Identifier: MIT */
/* Writing SIP messages. */
#ifndef SIP_COMPOSE_H
#define SIP_COMPOSE_H

#include "sip/message.h"

/* With the NUL. RFC 3261 19.3 asks for 32 random bits in a tag; these have 50. */
#define SIP_TAG_SIZE 11
#define SIP_CALL_ID_SIZE 21

const char *sip_reason_phrase(u16 status);

/* Writes nothing for an absent @value. */
void sip_write_header(struct buf *out, const char *name, struct str value);
void sip_copy_headers(struct buf *out, const struct sip_message *msg, enum sip_header_id id);

/* Ends the headers and adds @body, which may be empty. */
void sip_write_body(struct buf *out, const char *type, struct str body);

static inline void sip_write_no_body(struct buf *out)
{
	sip_write_body(out, NULL, STR_NONE);
}

/* What every request has, apart from Via, which the transaction adds. */
struct sip_request_head {
	enum sip_method method;
	struct str uri;
	struct str route; /* all values, or absent */
	struct str from, to; /* whole values, with any tag */
	struct str call_id;
	u32 cseq;
};

void sip_write_request_head(struct buf *out, const struct sip_request_head *head);

/* The same for a request outside a dialog: @from and @to are bare URIs, and From gets a new tag. */
void sip_write_initial_head(struct buf *out, const struct sip_request_head *head);

/* The same for a request that follows @previous, to correct it (RFC 3261 8.1.3.5). */
void sip_write_repeated_head(struct buf *out, const struct sip_message *previous);

/*
 * The status line and the headers that a response takes from @request, which came from @source
 * (RFC 3261 8.2.6.2, 18.2.1). @reason may be NULL. @to_tag is added if the request has none.
 */
void sip_write_response_head(struct buf *out, const struct sip_message *request,
			     const struct addr *source, u16 status, const char *reason,
			     const char *to_tag);

/* CANCEL, and the ACK of a failure, go hop by hop with the INVITE's Via (9.1, 17.1.1.3). */
void sip_write_companion(struct buf *out, const struct sip_message *invite, const char *method,
			 struct str to);

#endif
