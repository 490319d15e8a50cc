/* SPDX-License-Identifier: MIT */
/* Requests to rtnetlink and XFRM. The kernel answers within the send, so none waits. */
#ifndef ACCESS_LINK_NETLINK_H
#define ACCESS_LINK_NETLINK_H

#include <libmnl/libmnl.h>

#include "base/addr.h"

#define NETLINK_CREATE (NLM_F_CREATE | NLM_F_EXCL)

union netlink_request {
	struct nlmsghdr header;
	char room[2048];
};

/* Returns the zeroed header of the family, of @size bytes. */
void *netlink_begin(union netlink_request *request, u16 type, u16 flags, size_t size);
void netlink_put_ip(union netlink_request *request, u16 type, const struct addr *addr);

/* Gives 0 or -errno, and wipes @request, which may hold keys. @fn is optional. */
int netlink_ask(int bus, union netlink_request *request, mnl_cb_t fn, void *ctx);

/* The first attribute of @type in @message, whose family's header has @size bytes; or NULL. */
const struct nlattr *netlink_attribute(const struct nlmsghdr *message, size_t size, u16 type);

#endif
