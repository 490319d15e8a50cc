/* SPDX-License-Identifier: MIT */
#ifndef ACCESS_LINK_ROUTING_H
#define ACCESS_LINK_ROUTING_H

/*
 * Addresses on an interface, and their routes. Media can go to any address, so the route is a
 * default one, but in a table of its own that only those addresses and that interface use. The
 * functions that return int give 0 or -errno.
 */
#include "base/addr.h"

int routing_set_link(u32 index, bool up);

/* -EEXIST if it was there already. */
int routing_add_address(u32 index, const struct addr *addr);
void routing_remove_address(u32 index, const struct addr *addr);

/* Before the address, so that what it sends never takes the host's own route. */
int routing_add_rules(u32 index, const char *name, const struct addr *local);
/* For an address that another interface has too: the kernel's own ICMP could take either. */
int routing_forbid_icmp(u32 index, const struct addr *local);
/* @gateway may be NULL. */
int routing_add_default(u32 index, int family, const struct addr *gateway, bool on_link);

/* Removes the interface's rules and routes, also those that an earlier process has left. */
void routing_flush(u32 index);

#endif
