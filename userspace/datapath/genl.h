/* SPDX-License-Identifier: MIT */
/* A connection to the generic netlink family of ims.ko. The module answers before send returns. */
#ifndef DATAPATH_GENL_H
#define DATAPATH_GENL_H

#include <linux/ims.h>
#include <netlink/attr.h>

#include "base/error.h"

struct genl_link {
	struct nl_sock *sock;
	int family;
	void (*notify)(struct genl_link *link, enum ims_cmd cmd, struct nlattr **attrs);
	struct nl_msg *reply; /* to the last request; holds what @attrs points at */
	struct nlattr *attrs[IMS_A_MAX + 1];
};

/* Fails with a message that says whether the module or the privilege is missing. */
int genl_link_open(struct genl_link *link, struct error *err);
void genl_link_close(struct genl_link *link);
int genl_link_fd(const struct genl_link *link);

/* A request with room for @data_len bytes beyond the usual. NULL if out of memory. */
struct nl_msg *genl_link_request(struct genl_link *link, enum ims_cmd cmd, size_t data_len);

/* Sends, wipes and frees @request, which may be NULL. Notifications may come meanwhile. */
int genl_link_call(struct genl_link *link, struct nl_msg *request, struct error *err);

/* Takes one notification. False if none is waiting. */
bool genl_link_poll(struct genl_link *link);

#endif
