/* SPDX-License-Identifier: MIT */
/* Server transactions (RFC 3261 17.2, RFC 6026), which also repeat the 2xx to an INVITE. */
#ifndef SIP_SERVER_H
#define SIP_SERVER_H

#include "sip/endpoint.h"

enum sip_server_event {
	SIP_SERVER_CANCELLED, /* the owner must now send a final response */
	SIP_SERVER_NEVER_PRACKED, /* likewise */
	SIP_SERVER_ACKED, /* of a 2xx; the handle is NULL again */
	SIP_SERVER_NEVER_ACKED, /* likewise */
};

/* @msg is the CANCEL or the ACK, or NULL. */
typedef void sip_server_fn(void *ctx, enum sip_server_event event, const struct sip_message *msg);

struct sip_reply {
	u16 status;
	const char *reason; /* NULL for the usual phrase */
	const struct buf *headers; /* whole lines; optional */
	bool reliable; /* a provisional response, repeated until its PRACK (RFC 3262) */
	const char *content_type;
	struct str body;
};

/* It lasts until the end of the event that settles the transaction. */
const struct sip_message *sip_server_request(const struct sip_server *server);
const struct sip_flow *sip_server_flow(const struct sip_server *server);
const char *sip_server_tag(const struct sip_server *server);

/* Keeps an INVITE in @handle until it is refused, its 2xx is settled, or it is released. */
void sip_server_own(struct sip_server *server, struct sip_server **handle, sip_server_fn *fn,
		    void *ctx);
void sip_server_release(struct sip_server **handle);

/* Fails only for want of memory: a lost response is sent again when its request is. */
int sip_server_send(struct sip_server *server, const struct sip_reply *reply);
int sip_server_reply(struct sip_server *server, u16 status);
int sip_server_reply_with(struct sip_server *server, u16 status, const char *fmt, ...)
	printf_like(3, 4);

bool sip_server_is_answered(const struct sip_server *server);
bool sip_server_awaits_prack(const struct sip_server *server);

/* Whether @prack is the one that is awaited. */
bool sip_server_take_prack(struct sip_server *server, const struct sip_message *prack);

/* Ends the transaction with no response. */
void sip_server_discard(struct sip_server *server);

/* Whether the same request has already come by another path (RFC 3261 8.2.2.2). */
bool sip_server_is_merged(const struct sip_server *server);

/* For endpoint.c. */
void sip_servers_receive(struct sip_endpoint *ep, struct sip_message *request,
			 const struct sip_flow *flow, const struct addr *source);
bool sip_servers_pending(const struct sip_endpoint *ep, u32 channel);
void sip_servers_reset(struct sip_endpoint *ep);

#endif
