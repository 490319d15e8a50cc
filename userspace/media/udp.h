/* SPDX-License-Identifier: MIT */
/* The sockets that carry RTP and RTCP. */
#ifndef MEDIA_UDP_H
#define MEDIA_UDP_H

#include "base/addr.h"
#include "base/loop.h"

struct udp_port;
typedef void udp_receive_fn(struct udp_port *port, struct str datagram, const struct addr *from);

/* All zeros is a closed one. */
struct udp_port {
	struct watch watch;
	struct addr local;
	udp_receive_fn *receive;
	bool marked;
};

/* Both return 0 or -errno, and leave the ports deaf. A port of 0 in @local is filled in. */
int udp_open(struct udp_port *port, struct loop *loop, const struct addr *local,
	     udp_receive_fn *receive);
/* An even port and the next (RFC 3550 11). Their @receive is set beforehand. */
int udp_open_pair(struct udp_port *even, struct udp_port *odd, struct loop *loop,
		  const struct addr *local);
void udp_close(struct udp_port *port);
void udp_close_pair(struct udp_port *even, struct udp_port *odd);

/* A deaf port wakes nobody, and what comes meanwhile is dropped. */
void udp_listen(struct udp_port *port, bool listen);
/* Returns 0 or -errno. */
int udp_send(struct udp_port *port, const void *data, size_t len, const struct addr *to);

#endif
