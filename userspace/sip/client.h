/* SPDX-License-Identifier: MIT */
/* Client transactions (RFC 3261 17.1, RFC 6026). */
#ifndef SIP_CLIENT_H
#define SIP_CLIENT_H

#include "base/error.h"
#include "sip/endpoint.h"

/* A response, or the lack of one. */
struct sip_outcome {
	struct sip_client *client; /* only with a response to an INVITE */
	const struct sip_message *request;
	struct sip_message *response; /* NULL on @error */
	struct sip_flow flow; /* of the request, with a final response */
	int error; /* ETIMEDOUT; ECANCELED if that fell in sleep; or the transport's errno */
};

/* Called for each provisional response and once more at the end, with the handle then NULL. */
typedef void sip_outcome_fn(void *ctx, const struct sip_outcome *outcome);

struct sip_client_owner {
	struct sip_client **handle; /* optional */
	sip_outcome_fn *fn; /* optional */
	void *ctx;
	u32 *cseq; /* the dialog's, in case the request must go again with credentials */
};

/* Sends @draft, a whole request but for its Via, and frees it. On -errno no callback follows. */
int sip_client_start(struct sip_endpoint *ep, struct buf *draft, const struct sip_flow *flow,
		     struct sip_client_owner owner);

/* The transaction runs on with no owner. Both take a handle that is NULL already. */
void sip_client_release(struct sip_client **handle);
/* The transaction ends here, and the owner hears nothing more. */
void sip_client_abort(struct sip_client **handle);

/* The same, for an owner whose own time limit has passed: the endpoint sees a time-out. */
void sip_client_time_out(struct sip_client **handle);

/* Sends a CANCEL as soon as RFC 3261 9.1 allows. The INVITE's outcome still follows. */
void sip_client_cancel(struct sip_client *client);

/* Sends and frees @draft, the ACK of a 2xx, and repeats it for each copy of that 2xx. */
int sip_client_ack(struct sip_client *client, const struct sip_message *response, struct buf *draft,
		   const struct sip_flow *flow);

struct sip_message *sip_client_request(const struct sip_client *client);
const struct sip_flow *sip_client_flow(const struct sip_client *client);

/* An INVITE keeps the last CSeq of an early dialog that is given up, since its 2xx may yet come. */
void sip_client_keep_cseq(struct sip_client *client, struct str to_tag, u32 cseq);
u32 sip_client_last_cseq(const struct sip_client *client, struct str to_tag);

/* A final response, or the lack of one, in words. */
void sip_describe_outcome(struct error *text, const struct sip_outcome *outcome);

/*
 * The transport lost what was sent by @flow (its channel and reliability). A request with no
 * response yet goes by UDP if it may switch; once more by TCP if the
 * connection was @established; and otherwise fails with @error, from the event loop.
 */
void sip_clients_flow_failed(struct sip_endpoint *ep, const struct sip_flow *flow, int error,
			     bool established);

/* For endpoint.c. */
void sip_clients_receive(struct sip_endpoint *ep, struct sip_message *response,
			 const struct sip_flow *flow);
bool sip_clients_pending(const struct sip_endpoint *ep, u32 channel);
void sip_clients_reset(struct sip_endpoint *ep);

#endif
