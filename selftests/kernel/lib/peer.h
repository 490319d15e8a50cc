/* SPDX-License-Identifier: MIT */
/* The P-CSCF's end: stock XFRM, and a forger for the packets that XFRM would never send. */
#ifndef KSELFTEST_PEER_H
#define KSELFTEST_PEER_H

#include "datapath/datapath.h"
#include "net.h"

#define TUNNEL_SPI_UP 900

enum suite {
	MD5_NULL,
	MD5_AES,
	MD5_3DES,
	SHA1_NULL, /* the one that the forger speaks */
	SHA1_AES,
	SHA1_3DES,
	GMAC,
	GCM,
};

/* As in re-authentication, each generation has its own client ports and SPIs. */
struct sa_set_spec agreement(const struct net *net, enum suite suite, unsigned int generation);

/* Sets that differ in their SPIs and in the P-CSCF's IPv6 address, on the same two ports. */
struct sa_set_spec nth(struct sa_set_spec spec, u32 n);

/* Install the four SAs and their policies: at the peer, and at a UE that uses XFRM itself. */
void peer_protect(const struct net *net, const struct sa_set_spec *spec);
void stock_protect(const struct net *net, const struct sa_set_spec *spec);

/* Puts all that goes between the two addresses in an XFRM tunnel, and @spec's SAs inside it. */
void peer_protect_in_tunnel(const struct net *net, const struct sa_set_spec *spec);
void tunnel_create(const struct net *net);

/* Reports a smaller path MTU for @quoted, as a router would. */
void peer_send_too_big(const struct net *net, const struct seen *quoted, u32 mtu);

/* An ESP packet on the UE's server SA, built in steps so that a test can spoil any of them. */
struct forgery {
	const struct sa_set_spec *spec;
	u32 spi, sequence;
	size_t len;
	u8 bytes[1 << 16];
};

#define FORGERY_BODY 8

void forge_begin(struct forgery *packet, const struct sa_set_spec *spec, u32 sequence);
void forge_add(struct forgery *packet, const void *data, size_t len);
void forge_udp(struct forgery *packet, u16 source, u16 dest, const void *data, size_t len);
void forge_trailer(struct forgery *packet, u8 protocol);
void forge_sign(struct forgery *packet);

/* All the steps, unspoilt. */
void forge_datagram(struct forgery *packet, const struct sa_set_spec *spec, u32 sequence,
		    const void *data, size_t len);

/* From the peer's address, past its policies. */
void peer_send_raw(const struct net *net, int protocol, const void *data, size_t len);
void peer_send_forged(const struct net *net, const struct sa_set_spec *spec, u32 sequence,
		      const void *data, size_t len);

#endif
