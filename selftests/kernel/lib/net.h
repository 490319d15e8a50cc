/* SPDX-License-Identifier: MIT */
/*
 * The network of every test, new for each:
 *
 *	   namespace "ue"                                 namespace "peer"
 *	ims.ko or the user datapath                    stock XFRM, and a forger
 *	  2001:db8::2    ue0 ------------ veth ------------ peer0    2001:db8::1
 *	    192.0.2.2                                       (tap)    192.0.2.1
 *
 * The test runs in "ue". A helper that fails ends the test, with the place and errno.
 */
#ifndef KSELFTEST_NET_H
#define KSELFTEST_NET_H

#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/addr.h"

#define MTU 1500
#define PATIENCE_MS 60000

#define must(condition)                                                      \
	do {                                                                 \
		if (!(condition))                                            \
			err(1, "%s:%d: %s", __FILE__, __LINE__, #condition); \
	} while (0)

/* Polls, doing @step in between. False if patience runs out. */
#define eventually_with(step, condition)                            \
	({                                                          \
		u64 deadline = now_ms() + PATIENCE_MS;              \
		bool met;                                           \
		while (!(met = (condition)) && now_ms() < deadline) \
			step;                                       \
		met;                                                \
	})
#define eventually(condition) eventually_with(usleep(1000), condition)

struct net {
	int family;
	int ue_ns, peer_ns;
	struct addr ue, peer;
	int tap;
};

/* A packet that crossed the link. */
struct seen {
	bool from_ue;
	bool fragment;
	u8 protocol; /* behind any extension headers */
	u8 *payload; /* NULL for a fragment other than the first */
	size_t payload_len;
	size_t len;
	u8 packet[MTU];
};

/* What the UE has sent since the tap was last read. */
struct tally {
	unsigned int esp, fragments, clear;
	size_t longest;
};

u64 now_ms(void);
struct addr address(const char *text);

/* Bytes that differ with the position and with @seed, and do not begin as SigComp does. */
const u8 *pattern(size_t len, unsigned int seed);

/* The second makes the namespaces and chooses the addresses, and leaves the link to its caller. */
void net_create(struct net *net, int family);
void net_create_unlinked(struct net *net, int family);
void net_destroy(struct net *net);

/* Runs "@program @option -" in a namespace, and feeds it on its standard input. */
void run_in(const struct net *net, int ns, const char *program, const char *option, const char *fmt,
	    ...) printf_like(5, 6);
#define ip_batch(net, ns, ...) run_in(net, ns, "ip", "-batch", __VA_ARGS__)

/* Both give a blocking socket with a time limit. The second is bound to that end's address. */
int socket_in(const struct net *net, int ns, int type, int protocol);
int bound_in(const struct net *net, int ns, int type, u16 port);
int connect_to(int fd, const struct addr *host, u16 port);
ssize_t send_to(int fd, const struct addr *host, u16 port, const void *data, size_t len);
void set_option(int fd, int level, int name, int value);

/* Tells whether a datagram in clear from the peer reaches a new socket on the UE's @port. */
bool port_is_open(const struct net *net, u16 port);

int tap_open(const struct net *net, int ns);

/* False if no packet is waiting. */
bool tap_read(int tap, struct seen *seen);

/* Waits for the next ESP packet, or first fragment of one, in that direction. */
void tap_next_esp(const struct net *net, bool from_ue, struct seen *seen);
struct tally tap_tally(const struct net *net);

#endif
