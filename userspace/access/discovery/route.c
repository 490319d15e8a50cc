// SPDX-License-Identifier: MIT
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "access/discovery/route.h"

#define MESSAGE_SIZE 4096

/* In a request, what is not zero narrows the choice. */
struct route {
	struct addr source;
	int interface;
};

static int on_attribute(const struct nlattr *attr, void *ctx)
{
	size_t len = mnl_attr_get_payload_len(attr);
	struct route *route = ctx;

	if (mnl_attr_get_type(attr) == RTA_PREFSRC && !addr_family(&route->source))
		route->source = addr_make(len == sizeof(struct in6_addr) ? AF_INET6 : AF_INET,
					  mnl_attr_get_payload(attr), 0);
	else if (mnl_attr_get_type(attr) == RTA_OIF)
		route->interface = (int)mnl_attr_get_u32(attr);
	return MNL_CB_OK;
}

static int on_route(const struct nlmsghdr *header, void *ctx)
{
	return mnl_attr_parse(header, sizeof(struct rtmsg), on_attribute, ctx);
}

/* The kernel answers within the send, so the receive does not wait. */
static int ask(struct mnl_socket *netlink, const struct addr *to, struct route *route)
{
	_Alignas(struct nlmsghdr) char message[MESSAGE_SIZE];
	struct nlmsghdr *header = mnl_nlmsg_put_header(message);
	struct rtmsg *request = mnl_nlmsg_put_extra_header(header, sizeof(*request));
	ssize_t len;

	header->nlmsg_type = RTM_GETROUTE;
	header->nlmsg_flags = NLM_F_REQUEST;
	request->rtm_family = (u8)addr_family(to);
	request->rtm_dst_len = (u8)(8 * addr_ip_len(to));
	mnl_attr_put(header, RTA_DST, addr_ip_len(to), addr_ip(to));
	if (addr_family(&route->source)) {
		request->rtm_src_len = request->rtm_dst_len;
		mnl_attr_put(header, RTA_SRC, addr_ip_len(to), addr_ip(&route->source));
	}
	if (route->interface)
		mnl_attr_put_u32(header, RTA_OIF, (u32)route->interface);
	if (mnl_socket_sendto(netlink, header, header->nlmsg_len) < 0)
		return -errno;
	len = mnl_socket_recvfrom(netlink, message, sizeof(message));
	if (len < 0 || mnl_cb_run(message, (size_t)len, 0, 0, on_route, route) < 0)
		return -errno;
	return addr_family(&route->source) == addr_family(to) ? 0 : -EADDRNOTAVAIL;
}

/* A UE's sockets are bound to a device only by the zone of their address, so the source decides. */
static int look_up(const struct addr *to, struct route *route)
{
	struct mnl_socket *netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	int ret = 0;

	if (!netlink)
		return -errno;
	if (route->interface && !addr_family(&route->source))
		ret = ask(netlink, to, route);
	route->interface = (int)addr_zone(&route->source);
	if (!ret)
		ret = ask(netlink, to, route);
	mnl_socket_close(netlink);
	return ret;
}

/* While the only global address is tentative, the kernel falls back on one of a smaller scope. */
static bool is_out_of_scope(const struct addr *source, const struct addr *to)
{
	return addr_is_v6(to) && !addr_same_ip(source, to) &&
	       (IN6_IS_ADDR_LOOPBACK(&source->v6.sin6_addr) ||
		(IN6_IS_ADDR_LINKLOCAL(&source->v6.sin6_addr) &&
		 !IN6_IS_ADDR_LINKLOCAL(&to->v6.sin6_addr)));
}

int route_check(const struct monitor *monitor, const struct addr *to, const char *interface,
		struct addr *local, struct error *err)
{
	const struct interface *wanted = NULL, *actual;
	struct route route = { .source = *local };
	int ret;

	if (interface) {
		wanted = monitor_interface_named(monitor, interface);
		if (!wanted)
			return error_set(err, ENODEV, "there is no interface %s", interface);
		route.interface = wanted->index;
	}
	ret = look_up(to, &route);
	if (ret)
		return error_set(err, -ret, "%s", strerror(-ret));
	actual = monitor_interface(monitor, route.interface);
	if (!actual || !interface_is_running(actual))
		return error_set(err, ENETDOWN, "%s has no carrier",
				 actual ? actual->name : "its interface");
	if (wanted && actual != wanted && !(actual->flags & IFF_LOOPBACK))
		return error_set(err, ENETUNREACH, "it leads through %s and not %s", actual->name,
				 interface);
	if (!monitor_owner(monitor, &route.source) || is_out_of_scope(&route.source, to))
		return error_set(err, EADDRNOTAVAIL, "%s has no usable address", actual->name);
	*local = route.source;
	return 0;
}
