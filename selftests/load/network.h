/* SPDX-License-Identifier: MIT */
/*
 * A P-CSCF, registrar and far party that is fast enough for thousands of UEs on one address. It
 * is built from the agent's own parts, so it gives load and is no judge of conformance.
 */
#ifndef LOAD_NETWORK_H
#define LOAD_NETWORK_H

#include "datapath/datapath.h"
#include "sim/milenage.h"
#include "sip/client.h"
#include "sip/compose.h"
#include "sip/dialog.h"
#include "sip/server.h"

#define PORT_S 5061
#define FIRST_PORT_C 5062
#define LONG_EXPIRES 600000
#define PORTS (UINT16_MAX + 1)

/* An SA set. Those of one subscriber take turns on two client ports. */
struct path {
	u32 set;
	struct addr to;
};

struct subscriber {
	struct network *network;
	struct sip_endpoint sip;
	struct addr clear; /* where its unprotected messages come from */
	struct path paths[2];
	unsigned int current; /* of the paths; the other is temporary, or old */
	u64 sqn;
	struct str proof; /* the response that the last challenge calls for */
	struct str identity, contact;
	struct sip_dialog subscription;
};

struct traffic {
	struct timer tick;
	u64 began;
	u32 wanted, per_second, placed, completed, failed;
	u32 next; /* subscriber to call */
	u32 first, end; /* of those that are called */
	bool to_outsider;
	bool has_voice; /* streams are active, and the other side hangs up */
};

struct sender {
	struct sender *next;
	struct subscriber *subscriber;
	struct addr addr;
};

struct network {
	struct loop *loop;
	struct datapath *datapath;
	struct addr address;
	struct datapath_socket *clear, *server, *clients[2];
	struct sip_counters counters;
	u32 expires;
	u32 last_spi;
	u32 authenticated, notified, answered;
	struct traffic traffic;
	struct subscriber *outsider; /* any sender that has not registered */
	struct subscriber *by_number[PORTS];
	struct sender *by_port[PORTS];
};

static inline struct subscriber *subscriber_of(struct sip_endpoint *ep)
{
	return container_of(ep, struct subscriber, sip);
}

/* transport.c */
_Noreturn void die(const char *why);
void transport_open(struct network *network);
int transport_request(struct subscriber *subscriber, struct buf *draft, sip_outcome_fn *fn,
		      void *ctx);
struct sip_flow transport_flow(const struct subscriber *subscriber);

/* registrar.c */
void registrar_receive_register(struct subscriber *subscriber, struct sip_server *server);
void registrar_receive_subscribe(struct subscriber *subscriber, struct sip_server *server);
/* Has every subscriber refresh at once, and so be challenged. */
void registrar_shorten_all(struct network *network);

/* party.c */
void party_init(struct network *network);
void party_receive_invite(struct subscriber *subscriber, struct sip_server *server);
/* With a @port, the outsider there is called; otherwise the subscribers are, in turn. */
void party_place_calls(struct network *network, u32 count, u32 per_second, const struct addr *port);

#endif
