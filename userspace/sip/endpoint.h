/* SPDX-License-Identifier: MIT */
/* One user agent's transactions, and what they need from the transport and the user above. */
#ifndef SIP_ENDPOINT_H
#define SIP_ENDPOINT_H

#include "base/list.h"
#include "base/table.h"
#include "base/timer.h"
#include "sip/message.h"

/* Of each kind, for each endpoint. Finished ones count until their last timer ends. */
#define SIP_MAX_TRANSACTIONS 16384
/* Server transactions with one Call-ID and CSeq number, which are searched one by one. */
#define SIP_MAX_TWINS 64

struct sip_client;
struct sip_endpoint;
struct sip_outcome;
struct sip_server;

/* How a message came, or is to go. */
struct sip_flow {
	struct addr remote; /* for a transport that has more than one next hop */
	u32 channel; /* the transport's own name for a path to the next hop */
	bool reliable; /* TCP */
	bool accepted; /* on the connection that the peer opened */
	bool may_switch; /* to TCP for its size, and to UDP if TCP fails (RFC 3261 18.1.1) */
	bool compress;
	bool offers_pings; /* in its Via (RFC 6223) */
};

struct sip_endpoint_ops {
	/* Returns 0 or -errno: -EMSGSIZE asks for TCP. It calls nothing back before it returns. */
	int (*send)(struct sip_endpoint *ep, const struct sip_flow *flow, struct str text);
	/* Appends sent-by, and any parameters, to the Via of a request. */
	void (*write_sent_by)(struct sip_endpoint *ep, const struct sip_flow *flow,
			      struct buf *out);
	/* Whether @response may count when it came by @flow and its request went by @sent. */
	bool (*admit)(struct sip_endpoint *ep, const struct sip_message *response,
		      const struct sip_flow *flow, const struct sip_flow *sent);

	/* A new, well-formed request. The user must see to a final response. */
	void (*request)(struct sip_endpoint *ep, struct sip_server *server);
	/* Adds what the user puts in every response, and whether the response is compressed. */
	void (*prepare_response)(struct sip_endpoint *ep, const struct sip_message *request,
				 struct sip_flow *flow, struct buf *out);
	/* Optional. Appends the header that answers the 401 or 407 @response, or returns false. */
	bool (*authorize)(struct sip_endpoint *ep, const struct sip_message *request,
			  const struct sip_message *response, struct buf *out);
	/* A 2xx from a further branch of an INVITE whose owner has let go. */
	void (*unwanted_answer)(struct sip_endpoint *ep, struct sip_client *client,
				const struct sip_message *response);
	/* A transaction is no longer pending. It must not change any transaction. */
	void (*settled)(struct sip_endpoint *ep);
	/* Optional, and likewise. It sees how every request of ours ends, before the owner does. */
	void (*outcome)(struct sip_endpoint *ep, const struct sip_outcome *outcome);
};

/* In milliseconds. */
struct sip_timing {
	u32 t1, t2, t4;
};

struct sip_counters {
	u64 received;
	u64 sent;
	u64 retransmitted;
	u64 malformed;
	u64 stray; /* responses and ACKs that belong to no transaction */
	u64 inadmissible; /* came by a path that it may not take */
	u64 overloaded;
	u64 timeouts;
};

struct sip_endpoint {
	const struct sip_endpoint_ops *ops;
	struct timers *timers;
	struct sip_counters *counters;
	struct sip_timing timing;
	struct table client_table, server_table;
	struct list clients, servers; /* that are pending */
	struct list finished_clients, finished_servers;
};

/* Timers B, F, H, J, L and M. */
static inline u64 sip_timeout(const struct sip_endpoint *ep)
{
	return 64ULL * ep->timing.t1;
}

void sip_endpoint_init(struct sip_endpoint *ep, const struct sip_endpoint_ops *ops,
		       struct timers *timers, struct sip_counters *counters,
		       struct sip_timing timing);

/* Silently ends every transaction. Their handles become NULL. */
void sip_endpoint_reset(struct sip_endpoint *ep);

void sip_endpoint_receive(struct sip_endpoint *ep, struct sip_message *msg,
			  const struct sip_flow *flow, const struct addr *source);

/* Whether a transaction that began on @channel still waits for its final response. */
bool sip_endpoint_pending(const struct sip_endpoint *ep, u32 channel);

#endif
