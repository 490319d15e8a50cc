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

bool sip_dialog_matches(const struct sip_dialog *dialog, const struct sip_message *request);

/* Notes the request's CSeq. False if it is out of order, which deserves a 500. */
bool sip_dialog_sequence(struct sip_dialog *dialog, const struct sip_message *request);

/* Takes the new remote target from the Contact of @msg, if it has one. */
int sip_dialog_retarget(struct sip_dialog *dialog, const struct sip_message *msg);

/* Begins the next request; an ACK keeps the last number. */
void sip_dialog_write_head(struct sip_dialog *dialog, struct buf *out, enum sip_method method);

#endif
