/* SPDX-License-Identifier: MIT */
/* What IMS adds to a UE's requests and responses (TS 24.229 5.1.2A). */
#ifndef UE_COMMON_HEADERS_H
#define UE_COMMON_HEADERS_H

#include "sip/client.h"
#include "sip/dialog.h"
#include "ue/common/ua.h"

/* TS 24.173 5.2 */
#define MMTEL_SERVICE "urn:urn-7:3gpp-service.ims.icsi.mmtel"
#define MMTEL_TAG ";+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel\""

#define HEADERS_MMTEL "Accept-Contact: *" MMTEL_TAG "\r\nP-Preferred-Service: " MMTEL_SERVICE "\r\n"
#define HEADER_ALLOW_EVENTS "Allow-Events: reg\r\n"

/* The methods that this UE takes, as a list and as Allow with Allow-Events. */
const char *headers_methods(const struct ua *ua);
void headers_write_allow(const struct ua *ua, struct buf *out);

/* The option tags that this UE supports, as a list and as the header for calls. */
const char *headers_extensions(const struct ua *ua);
void headers_write_call_support(const struct ua *ua, struct buf *out);

/* What every request on @channel has: sec-agree, the access network, and the user's own lines. */
void headers_write_security(const struct ua *ua, const struct channel *channel, struct buf *out);
void headers_write_register_contact(const struct ua *ua, const struct channel *channel, u32 expires,
				    struct buf *out);
bool headers_is_our_contact(const struct ua *ua, const struct channel *channel,
			    const struct sip_uri *uri);

/* These need a current SA set. */
void headers_begin_initial(struct ua *ua, struct buf *out, enum sip_method method,
			   struct str target);
void headers_begin_anonymous(struct ua *ua, struct buf *out, enum sip_method method,
			     struct str target);
/* RFC 3261 8.1.3.5: the same request, with the next number. */
void headers_begin_again(struct ua *ua, struct buf *out, const struct sip_message *previous);
void headers_begin_in_dialog(struct ua *ua, struct buf *out, enum sip_method method,
			     struct sip_dialog *dialog);
void headers_write_contact(struct ua *ua, struct buf *out);
void headers_write_call_contact(struct ua *ua, struct buf *out);
struct sip_flow headers_flow(const struct ua *ua);
int headers_send(struct ua *ua, struct buf *draft, struct sip_client_owner owner);

/* For sip_endpoint_ops. */
void headers_prepare_response(struct ua *ua, const struct sip_message *request,
			      struct sip_flow *flow, struct buf *out);

/* Whom @request is from: whom the network asserts, unless the sender has asked for privacy. */
struct str headers_sender(const struct sip_message *request);
/* Appends the name that goes with that, if there is one. */
void headers_sender_name(const struct sip_message *request, struct buf *out);

#endif
