/* SPDX-License-Identifier: MIT */
/* Gives a network interface the addresses of a context, and their routes. */
#ifndef ACCESS_MODEM_NETDEV_H
#define ACCESS_MODEM_NETDEV_H

#include "access/modem/at_context.h"
#include "base/error.h"

/* What has to be undone. All zeros is nothing. */
struct netdev {
	u32 index;
	bool raised;
	struct addr_list added;
};

/* A further call adds what has gone missing. After a failure, restore it too. */
int netdev_configure(struct netdev *netdev, const char *name, const struct context_params *params,
		     struct error *err);
void netdev_restore(struct netdev *netdev);

#endif
