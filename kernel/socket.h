/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_SOCKET_H
#define _IMS_SOCKET_H

#include "namespace.h"

struct ims_pair;
struct netlink_ext_ack;

void ims_sockets_init(struct ims_net *ims);
void ims_sockets_destroy(struct ims_net *ims);

int ims_socket_attach(struct sock *sk, struct netlink_ext_ack *extack);
int ims_socket_protect(struct sock *sk, bool sigcomp, struct netlink_ext_ack *extack);

/* Takes whatever a packet may have for a socket, NULL too. */
bool ims_socket_is_attached(const struct sock *sk);

/*
 * Applies the UDP checksum and the socket's own checks to a decrypted datagram, and leaves the
 * data at its payload. Returns 0 or the reason to drop it.
 */
enum ims_counter ims_socket_admit(struct ims_pair *pair, struct sk_buff *skb);

/* Both take an admitted datagram: as it came, or with the facts in place. Softirqs are off. */
void ims_socket_deliver(struct ims_pair *pair, struct sk_buff *skb);
void ims_socket_enqueue(struct ims_pair *pair, struct sk_buff *skb);

#endif /* _IMS_SOCKET_H */
