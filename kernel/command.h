/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_COMMAND_H
#define _IMS_COMMAND_H

#include <net/genetlink.h>

/* The handlers of the family's commands. Their policies, in netlink.c, have been applied. */
int ims_nl_socket_attach(struct sk_buff *request, struct genl_info *info);
int ims_nl_port_protect(struct sk_buff *request, struct genl_info *info);
int ims_nl_compartment_new(struct sk_buff *request, struct genl_info *info);
int ims_nl_compartment_del(struct sk_buff *request, struct genl_info *info);
int ims_nl_decompress(struct sk_buff *request, struct genl_info *info);
int ims_nl_set_new(struct sk_buff *request, struct genl_info *info);
int ims_nl_set_update(struct sk_buff *request, struct genl_info *info);
int ims_nl_set_del(struct sk_buff *request, struct genl_info *info);

#endif /* _IMS_COMMAND_H */
