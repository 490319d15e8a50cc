// SPDX-License-Identifier: MIT
#include <errno.h>

#include "access/link/netlink.h"

/* The most that the kernel puts in one part of a dump. */
#define ANSWER_SIZE 32768

void *netlink_begin(union netlink_request *request, u16 type, u16 flags, size_t size)
{
	memset(request, 0, sizeof(*request));
	mnl_nlmsg_put_header(request);
	request->header.nlmsg_type = type;
	request->header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return mnl_nlmsg_put_extra_header(&request->header, size);
}

void netlink_put_ip(union netlink_request *request, u16 type, const struct addr *addr)
{
	mnl_attr_put(&request->header, type, addr_ip_len(addr), addr_ip(addr));
}

static int converse(struct mnl_socket *netlink, const union netlink_request *request, mnl_cb_t fn,
		    void *ctx)
{
	_Alignas(struct nlmsghdr) char answer[ANSWER_SIZE];
	int ret = mnl_socket_sendto(netlink, request, request->header.nlmsg_len) < 0 ?
			  MNL_CB_ERROR :
			  MNL_CB_OK;

	while (ret == MNL_CB_OK) {
		ssize_t len = mnl_socket_recvfrom(netlink, answer, sizeof(answer));

		if (len < 0)
			return -errno;
		ret = mnl_cb_run(answer, (size_t)len, 0, 0, fn, ctx);
		explicit_bzero(answer, (size_t)len);
	}
	return ret == MNL_CB_ERROR ? -errno : 0;
}

int netlink_ask(int bus, union netlink_request *request, mnl_cb_t fn, void *ctx)
{
	struct mnl_socket *netlink = mnl_socket_open2(bus, SOCK_CLOEXEC | SOCK_NONBLOCK);
	int ret = netlink ? converse(netlink, request, fn, ctx) : -errno;

	if (netlink)
		mnl_socket_close(netlink);
	explicit_bzero(request, sizeof(*request));
	return ret;
}

const struct nlattr *netlink_attribute(const struct nlmsghdr *message, size_t size, u16 type)
{
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, size) if (mnl_attr_get_type(attr) == type) return attr;
	return NULL;
}
