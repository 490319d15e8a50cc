/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_PROTECT_H
#define _IMS_PROTECT_H

#include "namespace.h"
#include "packet.h"

/**
 * struct ims_port - a local address and port that is closed to clear UDP and TCP
 * @endpoint: the key
 * @node: in the namespace's table
 * @ims: the namespace, which it does not hold
 * @sk: the attached UDP socket, or NULL
 * @sigcomp: that socket wants its messages decompressed
 * @users: the socket and the sets; this and the next two are under the namespace's lock
 * @lingering: in the namespace's list while there are no users
 * @vacant: the reaper found no TCP socket last time
 * @rcu: for freeing
 *
 * A port holds the module.
 */
struct ims_port {
	struct ims_endpoint endpoint;
	struct rhash_head node;
	struct ims_net *ims;
	struct sock __rcu *sk;
	bool sigcomp;
	unsigned int users;
	struct list_head lingering;
	bool vacant;
	struct rcu_head rcu;
};

/* Under RCU. */
bool ims_port_protected(struct ims_net *ims, const struct ims_endpoint *endpoint);

/* Under the namespace's lock. The first protects the port if it is not yet; the second does not. */
struct ims_port *ims_port_protect(struct ims_net *ims, const struct ims_endpoint *endpoint);
struct ims_port *ims_port_get(struct ims_net *ims, const struct ims_endpoint *endpoint);
void ims_port_put(struct ims_port *port);

int ims_ports_init(struct ims_net *ims);
void ims_ports_destroy(struct ims_net *ims);

#endif /* _IMS_PROTECT_H */
