/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_REPORT_H
#define _IMS_REPORT_H

#include <net/genetlink.h>

/* The live set that a request names, under the namespace's lock. */
struct ims_set *ims_nl_find_set(struct genl_info *info);

int ims_nl_set_get(struct sk_buff *request, struct genl_info *info);
int ims_nl_set_dump(struct sk_buff *skb, struct netlink_callback *cb);
int ims_nl_stats_get(struct sk_buff *request, struct genl_info *info);

#endif /* _IMS_REPORT_H */
