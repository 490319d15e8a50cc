/* SPDX-License-Identifier: MIT */
/* What IMS adds to a UE's requests and responses (TS 24.229 5.1.2A). */
#ifndef UE_HEADERS_H
#define UE_HEADERS_H

#include "sip/client.h"
#include "sip/dialog.h"
#include "ue/channel.h"

#define ALLOWED_METHODS "INVITE, ACK, CANCEL, BYE, OPTIONS, NOTIFY"
#define EXTENSIONS "path, sec-agree"

#define HEADER_ALLOW_EVENTS "Allow-Events: reg\r\n"
#define HEADER_SUPPORTED "Supported: " EXTENSIONS "\r\n"
#define HEADERS_CAPABILITIES "Allow: " ALLOWED_METHODS "\r\n" HEADER_SUPPORTED HEADER_ALLOW_EVENTS

/* The sec-agree headers of a request on @channel, and the access network if that is protected. */
void headers_write_security(const struct ue *ue, const struct channel *channel, struct buf *out);
void headers_write_contact_value(const struct ue *ue, const struct channel *channel,
				 struct buf *out);
bool headers_is_our_contact(const struct ue *ue, const struct channel *channel,
			    const struct sip_uri *uri);

/* These need a current SA set. */
void headers_begin_initial(struct ue *ue, struct buf *out, enum sip_method method,
			   struct str target);
void headers_begin_in_dialog(struct ue *ue, struct buf *out, enum sip_method method,
			     struct sip_dialog *dialog);
void headers_write_contact(struct ue *ue, struct buf *out);
int headers_send(struct ue *ue, struct buf *draft, struct sip_client_owner owner);

/* For sip_endpoint_ops. */
void headers_prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			      struct sip_flow *flow, struct buf *out);

/* 0 if a user's @uri can be called. */
int check_target(const char *uri, struct error *err);

/* A final response, or the lack of one, in words. */
void describe_outcome(struct error *text, const struct sip_outcome *outcome);

#endif
