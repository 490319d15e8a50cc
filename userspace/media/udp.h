/* SPDX-License-Identifier: MIT */
/* The sockets that carry RTP and RTCP. One thread opens them, and another may listen to them. */
#ifndef MEDIA_UDP_H
#define MEDIA_UDP_H

#include "base/addr.h"
#include "base/loop.h"

/* All zeros is a closed one. */
struct udp_socket {
	struct addr local;
	int fd;
};

/* Both return 0 or -errno. A port of 0 in @local is filled in. */
int udp_open(struct udp_socket *sock, const struct addr *local);
/* An even port and the next (RFC 3550 11). */
int udp_open_pair(struct udp_socket pair[2], const struct addr *local);
void udp_close(struct udp_socket *sock);
/* Drops what has come while nobody listened. */
void udp_drain(const struct udp_socket *sock);

/* Serves the ports of one loop. */
struct udp_poller {
	struct watch watch; /* of an epoll instance */
	struct timer pause;
	unsigned int ports; /* that listen */
};

int udp_poller_open(struct udp_poller *poller, struct loop *loop);
void udp_poller_close(struct udp_poller *poller);

struct udp_port;
/* It may deafen any port, but free none. */
typedef void udp_receive_fn(struct udp_port *port, struct str datagram, const struct addr *from);

/* A socket in use. It is deaf at first, and must be so before the socket is closed. */
struct udp_port {
	struct udp_poller *poller;
	udp_receive_fn *receive;
	struct udp_socket socket;
	bool listening, marked;
};

/* A deaf port wakes nobody. Both return 0 or -errno. */
int udp_listen(struct udp_port *port, bool listen);
int udp_send(struct udp_port *port, const void *data, size_t len, const struct addr *to);

#endif
