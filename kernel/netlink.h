/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_NETLINK_H
#define _IMS_NETLINK_H

#include <net/genetlink.h>

extern struct genl_family ims_family;

/* True, with the extack set, if the request lacks the attribute. */
bool ims_nl_missing(struct genl_info *info, int type);

/* A reply with its header and room for @size bytes of attributes, or NULL. */
struct sk_buff *ims_nl_reply_new(struct genl_info *info, size_t size);

/* Sends the reply, or frees it if writing it gave @err. */
int ims_nl_reply_send(struct sk_buff *reply, struct genl_info *info, int err);

int ims_netlink_init(void);
void ims_netlink_exit(void);

#endif /* _IMS_NETLINK_H */
