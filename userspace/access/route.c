// SPDX-License-Identifier: MIT
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "access/route.h"

#define MESSAGE_SIZE 4096

static int on_attribute(const struct nlattr *attr, void *ctx)
{
	struct addr *source = ctx;
	size_t len = mnl_attr_get_payload_len(attr);

	if (mnl_attr_get_type(attr) == RTA_PREFSRC)
		*source = addr_make(len == sizeof(struct in6_addr) ? AF_INET6 : AF_INET,
				    mnl_attr_get_payload(attr), 0);
	return MNL_CB_OK;
}

static int on_route(const struct nlmsghdr *header, void *ctx)
{
	return mnl_attr_parse(header, sizeof(struct rtmsg), on_attribute, ctx);
}

/* The kernel answers within the send, so the receive does not wait. */
static int ask(struct mnl_socket *netlink, const struct addr *to, struct addr *source)
{
	_Alignas(struct nlmsghdr) char message[MESSAGE_SIZE];
	struct nlmsghdr *header = mnl_nlmsg_put_header(message);
	struct rtmsg *route = mnl_nlmsg_put_extra_header(header, sizeof(*route));
	ssize_t len;

	header->nlmsg_type = RTM_GETROUTE;
	header->nlmsg_flags = NLM_F_REQUEST;
	route->rtm_family = (u8)addr_family(to);
	route->rtm_dst_len = (u8)(8 * addr_ip_len(to));
	mnl_attr_put(header, RTA_DST, addr_ip_len(to), addr_ip(to));
	if (mnl_socket_sendto(netlink, header, header->nlmsg_len) < 0)
		return -errno;
	len = mnl_socket_recvfrom(netlink, message, sizeof(message));
	if (len < 0 || mnl_cb_run(message, (size_t)len, 0, 0, on_route, source) < 0)
		return -errno;
	return addr_family(source) == addr_family(to) ? 0 : -EADDRNOTAVAIL;
}

int route_source(const struct addr *to, struct addr *source)
{
	struct mnl_socket *netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	int ret;

	if (!netlink)
		return -errno;
	*source = (struct addr){ 0 };
	ret = ask(netlink, to, source);
	mnl_socket_close(netlink);
	return ret;
}
