/* SPDX-License-Identifier: MIT */
/*
 * A UE and its P-CSCF, with the benchmark as the wire, so that one end can be timed by itself:
 *
 *	   namespace "ue"                               namespace "peer"
 *	ims.ko or stock XFRM                               stock XFRM
 *	   socket -- ue0 (TUN) -- this program -- (TUN) peer0 -- socket
 */
#ifndef BENCH_DATAPATH_LINK_H
#define BENCH_DATAPATH_LINK_H

#include "../kernel/lib/client.h"

#define BATCH_MAX 32
#define ITEM_MAX 8192

/* Packets or datagrams, laid out for one sendmmsg() or recvmmsg(). */
struct batch {
	unsigned int count;
	struct mmsghdr headers[BATCH_MAX];
	struct iovec items[BATCH_MAX];
	u8 room[BATCH_MAX][ITEM_MAX];
};

enum ue_kind {
	UE_MODULE,
	UE_STOCK,
};

/* Traffic goes between the UE's server port and the P-CSCF's client port. */
struct link {
	enum ue_kind kind;
	struct net net;
	struct sa_set_spec spec;
	struct client client; /* these two are the module's */
	int ue_client_port;
	int ue, ue_wire;
	int peer, peer_wire;
};

void batch_clear(struct batch *batch);
void batch_add(struct batch *batch, const void *data, size_t len);

/* Each moves the whole batch, or @count items, or ends the program. */
void batch_send(struct batch *batch, int sock);
void batch_receive(struct batch *batch, int sock, unsigned int count);
void batch_inject(const struct batch *batch, int wire);

/* Takes all the ESP, and fragments, that have left a namespace. */
void batch_capture(struct batch *batch, int wire);

/* The message in a datagram that the UE's socket gave. */
struct iovec link_message(const struct link *link, const struct batch *batch, unsigned int i);

/* The link has no SAs until it is secured. That also connects the two sockets. */
void link_open(struct link *link, enum ue_kind kind, enum suite suite);
void link_secure(struct link *link);
void link_close(struct link *link);

#endif
