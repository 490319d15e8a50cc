/* SPDX-License-Identifier: MIT */
/* The ACKs of one INVITE, each kept to be sent again when its response is repeated. */
#ifndef SIP_ACKS_H
#define SIP_ACKS_H

#include "sip/endpoint.h"

/* All zeros is an empty one. */
struct sip_acks {
	struct sip_ack *newest;
	unsigned int count;
};

/* Takes @text. Returns 0 or -errno. */
int sip_acks_send(struct sip_acks *acks, struct sip_endpoint *ep,
		  const struct sip_message *response, struct buf *text,
		  const struct sip_flow *flow);

/* False if @response has had no ACK yet. */
bool sip_acks_repeat(const struct sip_acks *acks, struct sip_endpoint *ep,
		     const struct sip_message *response);

void sip_acks_clear(struct sip_acks *acks);

#endif
