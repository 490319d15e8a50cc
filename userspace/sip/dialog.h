/* SPDX-License-Identifier: MIT */
/* Dialogs (RFC 3261 12). All zeros is none. */
#ifndef SIP_DIALOG_H
#define SIP_DIALOG_H

#include "sip/message.h"

#define SIP_MAX_ROUTES 64

struct sip_dialog {
	struct str call_id;
	struct str local, remote; /* whole header values, with their tags */
	struct str local_tag, remote_tag;
	struct str target;
	struct str route;
	u32 local_cseq;
	u32 remote_cseq;
	bool has_remote_cseq;
};

/* Both return 0, -ENOMEM, or -EINVAL for a route set that cannot be used. */
int sip_dialog_from_response(struct sip_dialog *dialog, const struct sip_message *request,
			     const struct sip_message *response);
/* @local_tag is used unless the request has one for us already, as a NOTIFY does. */
int sip_dialog_from_request(struct sip_dialog *dialog, const struct sip_message *request,
			    const char *local_tag);
void sip_dialog_clear(struct sip_dialog *dialog);

static inline bool sip_dialog_exists(const struct sip_dialog *dialog)
{
	return dialog->call_id.p;
}

/* Takes the route set of the 2xx that confirms an early dialog (RFC 3261 13.2.2.4). */
int sip_dialog_confirm(struct sip_dialog *dialog, const struct sip_message *response);

/* For the peer's requests and responses alike. */
bool sip_dialog_matches(const struct sip_dialog *dialog, const struct sip_message *msg);

/* Notes the request's CSeq. False if it is out of order, which deserves a 500. */
bool sip_dialog_sequence(struct sip_dialog *dialog, const struct sip_message *request);

/* Takes the new remote target from the Contact of @msg, if it has one. */
int sip_dialog_retarget(struct sip_dialog *dialog, const struct sip_message *msg);

/* The whole ACK for a 2xx to @invite, but for its Via. */
void sip_dialog_write_ack(const struct sip_dialog *dialog, struct buf *out,
			  const struct sip_message *invite);

/* Begins the next request. */
void sip_dialog_write_head(struct sip_dialog *dialog, struct buf *out, enum sip_method method);

#endif
