/* SPDX-License-Identifier: MIT */
/* From the P-CSCFs that a UE knows of to the addresses that it can try. */
#ifndef ACCESS_LOCATE_H
#define ACCESS_LOCATE_H

#include "access/resolver.h"

#define MAX_PCSCFS 8

/* A name or, without one, an address. @port is 0 if none was given. */
struct pcscf_entry {
	char *name;
	struct addr addr;
	u16 port;
};

struct pcscf_list {
	struct pcscf_entry *entries;
	size_t count;
};

struct located {
	struct addr addrs[MAX_PCSCFS]; /* in the order to try them */
	size_t count;
	struct error why; /* if there is none */
};

struct locator;
typedef void located_fn(void *ctx, const struct located *result);

/*
 * Calls @done from the event loop, with @handle NULL again. @family limits the result unless it
 * is AF_UNSPEC. @list must last until then, or until locate_cancel().
 */
int locate_start(struct locator **handle, struct resolver *resolver, const struct pcscf_list *list,
		 int family, located_fn *done, void *ctx);
void locate_cancel(struct locator **handle);

#endif
