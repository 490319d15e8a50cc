/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_OWNER_H
#define _IMS_OWNER_H

#include "namespace.h"

/* A netlink socket that has made sets or compartments. They go when it does. */
struct ims_owner {
	struct ims_net *ims;
	struct sock *sk;
	u32 portid;
	struct list_head node, sets, compartments; /* under the namespace's lock */
	struct mutex machine_lock; /* guards the next */
	struct sigcomp_machine *machine; /* for IMS_CMD_DECOMPRESS; made on first use */
};

/* The sender of a request, who stays for as long as the request. NULL if out of memory. */
struct ims_owner *ims_owner_get(struct ims_net *ims, const struct sk_buff *request);

bool ims_owner_sent(const struct ims_owner *owner, const struct sk_buff *request);

/* Sends a notification about a set. False if it must be tried again later. */
bool ims_owner_notify(struct ims_owner *owner, enum ims_cmd cmd, u32 set);

int ims_owner_init(void);
void ims_owner_exit(void);

#endif /* _IMS_OWNER_H */
