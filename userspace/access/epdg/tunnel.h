/* SPDX-License-Identifier: MIT */
#ifndef ACCESS_EPDG_TUNNEL_H
#define ACCESS_EPDG_TUNNEL_H

/*
 * One UE's network interface, and the ESP behind it. It lasts as long as the UE, and has addresses
 * while there is a child SA. Sockets are bound to it, so with no SA their packets go nowhere.
 */
#include <net/if.h>

#include "access/discovery/monitor.h"
#include "ike/ike.h"

#define TUNNEL_PREFIX "swu"

enum tunnel_kind {
	TUNNEL_AUTO,
	TUNNEL_KERNEL, /* XFRM */
	TUNNEL_USER, /* TUN, and ESP in this process */
};

struct tunnel;

/* Those that return int give 0 or -errno. */
struct tunnel_backend {
	enum tunnel_kind kind;
	int (*create)(struct tunnel *tunnel);
	int (*persist)(struct tunnel *tunnel); /* optional; once it is marked as ours */
	int (*add_inbound)(struct tunnel *tunnel, const struct ike_esp_sa *sa);
	void (*remove_inbound)(struct tunnel *tunnel, const struct ike_esp_sa *sa);
	s64 (*count_inbound)(struct tunnel *tunnel, const struct ike_esp_sa *sa);
	int (*set_outbound)(struct tunnel *tunnel, const struct ike_esp_sa *sa);
	/* Nothing passes any more, either way. */
	void (*stop)(struct tunnel *tunnel);
};

extern const struct tunnel_backend xfrm_backend, tun_backend;

/* All zeros is a closed one. */
struct tunnel {
	const struct tunnel_backend *backend;
	struct loop *loop;
	struct addr_list addresses; /* with the interface as their zone */
	struct addr_list granted; /* with any that the host could not take */
	struct ike_prefixes remote;
	char name[IF_NAMESIZE];
	u32 id; /* in the name, and for XFRM */
	u32 group; /* of interfaces, which says whose it is */
	u32 index;
	u32 mtu;
	int socket; /* for ESP in UDP to leave by, while there is an outbound SA */

	/* XFRM's */
	u32 out_spi;
	struct addr out_remote;

	/* TUN's */
	struct watch watch;
	struct list inbound;
	struct tun_sa *outbound;
};

/* Removes all that a process with this @group has left. */
void tunnel_sweep(u32 group);

/* Takes one with @loop, @id and @group set. */
int tunnel_open(struct tunnel *tunnel, enum tunnel_kind kind, struct error *err);
/* With @leave, the empty interface stays for tunnel_sweep(), which removes many in the time of one. */
void tunnel_close(struct tunnel *tunnel, bool leave);

/* Whether it is up with just these addresses and selectors. */
bool tunnel_has(const struct tunnel *tunnel, const struct ike_grant *grant);
int tunnel_up(struct tunnel *tunnel, const struct ike_grant *grant, const struct addr *outer,
	      struct monitor *monitor, struct error *err);
void tunnel_down(struct tunnel *tunnel);
/* So that the packets of any SA fit the path of @socket, whose family is @outer's. */
void tunnel_fit_mtu(struct tunnel *tunnel, const struct addr *outer);

/* ESP that has come in UDP, and that the kernel has not taken. It is decrypted in place. */
void tun_receive(struct tunnel *tunnel, u8 *packet, size_t len);

/* Removes the states and policies of the interfaces with these @ids, each a u32. */
void xfrm_sweep(struct buf *ids);

#endif
