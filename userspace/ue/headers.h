/* SPDX-License-Identifier: MIT */
/* What IMS adds to a UE's requests and responses (TS 24.229 5.1.2A). */
#ifndef UE_HEADERS_H
#define UE_HEADERS_H

#include "sip/client.h"
#include "sip/dialog.h"
#include "ue/channel.h"

#define ALLOWED_METHODS "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, OPTIONS, NOTIFY, MESSAGE"
#define IMS_XML_TYPE "application/3gpp-ims+xml"

/* TS 24.173 5.2 */
#define MMTEL_SERVICE "urn:urn-7:3gpp-service.ims.icsi.mmtel"
#define MMTEL_TAG ";+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel\""

#define HEADER_ALLOW_EVENTS "Allow-Events: reg\r\n"
#define HEADERS_ALLOW "Allow: " ALLOWED_METHODS "\r\n" HEADER_ALLOW_EVENTS
#define HEADER_REQUIRE_PRECONDITION "Require: precondition\r\n"

/* The option tags that this UE supports, as a list and as the header for calls. */
const char *headers_extensions(const struct ue *ue);
void headers_write_call_support(const struct ue *ue, struct buf *out);

/* The sec-agree headers of a request on @channel, and the access network if that is protected. */
void headers_write_security(const struct ue *ue, const struct channel *channel, struct buf *out);
void headers_write_register_contact(const struct ue *ue, const struct channel *channel, u32 expires,
				    struct buf *out);
bool headers_is_our_contact(const struct ue *ue, const struct channel *channel,
			    const struct sip_uri *uri);

/* These need a current SA set. */
void headers_begin_initial(struct ue *ue, struct buf *out, enum sip_method method,
			   struct str target);
void headers_begin_anonymous(struct ue *ue, struct buf *out, enum sip_method method,
			     struct str target);
/* RFC 3261 8.1.3.5: the same request, with the next number. */
void headers_begin_again(struct ue *ue, struct buf *out, const struct sip_message *previous);
void headers_begin_in_dialog(struct ue *ue, struct buf *out, enum sip_method method,
			     struct sip_dialog *dialog);
void headers_write_contact(struct ue *ue, struct buf *out);
void headers_write_call_contact(struct ue *ue, struct buf *out);
int headers_send(struct ue *ue, struct buf *draft, struct sip_client_owner owner);

/* For sip_endpoint_ops. */
void headers_prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			      struct sip_flow *flow, struct buf *out);

/* Whom @request is from: whom the network asserts, unless the sender has asked for privacy. */
struct str headers_sender(const struct sip_message *request);

/* A final response, or the lack of one, in words. */
void describe_outcome(struct error *text, const struct sip_outcome *outcome);

#endif
