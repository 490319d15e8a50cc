// SPDX-License-Identifier: MIT
#include <errno.h>
#include <linux/if_link.h>
#include <linux/ip.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "access/epdg/tunnel.h"
#include "access/link/netlink.h"
#include "access/link/routing.h"

/* UDP, ESP's header, and the longest IV, padding, trailer and ICV. */
#define ESP_OVERHEAD (8 + 8 + 16 + 15 + 2 + 32)
/* The path may be narrower further on, as with PPPoE or DS-Lite. */
#define WIDEST_PATH 1452
#define IPV6_LEAST_MTU 1280
#define IPV4_LEAST_MTU 576
#define LOOSE_REVERSE_PATH 2

static void begin_link(union netlink_request *request, u16 type, u32 index)
{
	struct ifinfomsg *link = netlink_begin(request, type, 0, sizeof(*link));

	link->ifi_index = (int)index;
}

static int set_link_number(u32 index, u16 attribute, u32 value)
{
	union netlink_request request;

	begin_link(&request, RTM_NEWLINK, index);
	mnl_attr_put_u32(&request.header, attribute, value);
	return netlink_ask(NETLINK_ROUTE, &request, NULL, NULL);
}

/*
 * Another UE's address is one of the host's, and may be a source here. An IPv6 link-local address
 * would only make noise. A family that the kernel lacks fails alone.
 */
static void tune_family(u32 index, u16 family)
{
	union netlink_request request;
	struct nlmsghdr *header = &request.header;
	struct nlattr *spec, *of_family, *conf;

	begin_link(&request, RTM_NEWLINK, index);
	spec = mnl_attr_nest_start(header, IFLA_AF_SPEC);
	of_family = mnl_attr_nest_start(header, family);
	if (family == AF_INET6) {
		mnl_attr_put_u8(header, IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
	} else {
		conf = mnl_attr_nest_start(header, IFLA_INET_CONF);
		mnl_attr_put_u32(header, IPV4_DEVCONF_ACCEPT_LOCAL, 1);
		mnl_attr_put_u32(header, IPV4_DEVCONF_RP_FILTER, LOOSE_REVERSE_PATH);
		mnl_attr_nest_end(header, conf);
	}
	mnl_attr_nest_end(header, of_family);
	mnl_attr_nest_end(header, spec);
	netlink_ask(NETLINK_ROUTE, &request, NULL, NULL);
}

static void delete_link(u32 index)
{
	union netlink_request request;

	begin_link(&request, RTM_DELLINK, index);
	netlink_ask(NETLINK_ROUTE, &request, NULL, NULL);
}

struct leftovers {
	struct buf ids;
	u32 group;
};

static int on_link(const struct nlmsghdr *message, void *ctx)
{
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
	const struct nlattr *group = netlink_attribute(message, sizeof(*link), IFLA_GROUP);
	const struct nlattr *name = netlink_attribute(message, sizeof(*link), IFLA_IFNAME);
	struct leftovers *leftovers = ctx;
	u32 id;

	if (!group || !name || mnl_attr_get_u32(group) != leftovers->group ||
	    !str_has_prefix(str_from(mnl_attr_get_str(name)), STR(TUNNEL_PREFIX)))
		return MNL_CB_OK;
	id = (u32)strtoul(mnl_attr_get_str(name) + strlen(TUNNEL_PREFIX), NULL, 16);
	buf_add(&leftovers->ids, &id, sizeof(id));
	routing_flush((u32)link->ifi_index);
	return MNL_CB_OK;
}

/* The interfaces go last, as the rest is found through them; and together, which is quicker. */
void tunnel_sweep(u32 group)
{
	struct leftovers leftovers = { .group = group };
	union netlink_request request;

	netlink_begin(&request, RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg));
	netlink_ask(NETLINK_ROUTE, &request, on_link, &leftovers);
	if (!leftovers.ids.len)
		return;
	xfrm_sweep(&leftovers.ids);
	buf_free(&leftovers.ids);
	begin_link(&request, RTM_DELLINK, 0);
	mnl_attr_put_u32(&request.header, IFLA_GROUP, group);
	netlink_ask(NETLINK_ROUTE, &request, NULL, NULL);
}

static int create(struct tunnel *tunnel, const struct tunnel_backend *backend)
{
	int ret = backend->create(tunnel);

	if (ret)
		return ret;
	tunnel->backend = backend;
	tunnel->index = if_nametoindex(tunnel->name);
	ret = tunnel->index ? set_link_number(tunnel->index, IFLA_GROUP, tunnel->group) : -errno;
	if (!ret && backend->persist)
		ret = backend->persist(tunnel);
	if (ret)
		tunnel_close(tunnel, false);
	return ret;
}

int tunnel_open(struct tunnel *tunnel, enum tunnel_kind kind, struct error *err)
{
	int ret = -EOPNOTSUPP;

	snprintf(tunnel->name, sizeof(tunnel->name), TUNNEL_PREFIX "%08x", tunnel->id);
	list_init(&tunnel->inbound);
	if (kind != TUNNEL_USER)
		ret = create(tunnel, &xfrm_backend);
	if (ret && kind != TUNNEL_KERNEL)
		ret = create(tunnel, &tun_backend);
	if (ret == -EPERM)
		return error_set(err, EPERM, "a tunnel needs CAP_NET_ADMIN");
	if (ret)
		return error_set(err, -ret, "cannot make the interface %s: %s; %s", tunnel->name,
				 strerror(-ret),
				 kind == TUNNEL_KERNEL ?
					 "load xfrm_interface and esp4, or remove epdg_datapath" :
					 "load tun, and check that /dev/net/tun can be opened");
	return 0;
}

void tunnel_close(struct tunnel *tunnel, bool leave)
{
	if (!tunnel->backend)
		return;
	tunnel_down(tunnel);
	if (tunnel->watch.loop) {
		watch_stop(&tunnel->watch);
		close(tunnel->watch.fd);
	}
	if (!leave)
		delete_link(tunnel->index);
	tunnel->backend = NULL;
}

bool tunnel_has(const struct tunnel *tunnel, const struct ike_grant *grant)
{
	const struct ike_prefixes *remote = &tunnel->remote;
	bool same = tunnel->addresses.count &&
		    addr_list_same(&tunnel->granted, &grant->addresses) &&
		    remote->count == grant->remote.count;

	for (size_t i = 0; same && i < remote->count; i++)
		same = remote->items[i].len == grant->remote.items[i].len &&
		       addr_same_ip(&remote->items[i].addr, &grant->remote.items[i].addr);
	return same;
}

/* IPv6 cannot do with less than its minimum, so there the outer packets are cut. */
void tunnel_fit_mtu(struct tunnel *tunnel, const struct addr *outer)
{
	int path = WIDEST_PATH, least = IPV4_LEAST_MTU;
	socklen_t size = sizeof(path);

	getsockopt(tunnel->socket, addr_is_v6(outer) ? IPPROTO_IPV6 : IPPROTO_IP,
		   addr_is_v6(outer) ? IPV6_MTU : IP_MTU, &path, &size);
	if (addr_list_find(&tunnel->addresses, AF_INET6))
		least = IPV6_LEAST_MTU;
	tunnel->mtu = (u32)MAX(
		MIN(path, WIDEST_PATH) - (addr_is_v6(outer) ? 40 : 20) - ESP_OVERHEAD, least);
	set_link_number(tunnel->index, IFLA_MTU, tunnel->mtu);
}

/* Rules by the source would take the host's own traffic into the tunnel. */
static int add_address(struct tunnel *tunnel, const struct addr *addr, struct monitor *monitor,
		       struct error *err)
{
	const struct addr anywhere = addr_make(addr_family(addr), addr_ip(addr), 0);
	const struct interface *owner = monitor_owner(monitor, &anywhere);
	int ret = 0;

	if (owner && !str_has_prefix(str_from(owner->name), STR(TUNNEL_PREFIX)))
		return error_set(err, EADDRINUSE, "it gives the address %s, which %s has here",
				 addr_ip_text(addr).text, owner->name);
	if (owner)
		ret = routing_forbid_icmp(tunnel->index, addr);
	if (!ret)
		ret = routing_add_rules(tunnel->index, tunnel->name, addr);
	if (!ret)
		ret = routing_add_address(tunnel->index, addr);
	if (!ret)
		ret = routing_add_default(tunnel->index, addr_family(addr), NULL, false);
	if (ret)
		return error_set(err, -ret, "cannot give %s the address %s: %s; check pdp_type",
				 tunnel->name, addr_ip_text(addr).text, strerror(-ret));
	return 0;
}

/* One family is enough: the host may have IPv6 turned off. */
int tunnel_up(struct tunnel *tunnel, const struct ike_grant *grant, const struct addr *outer,
	      struct monitor *monitor, struct error *err)
{
	struct error why;
	int ret = 0;

	tunnel->remote = grant->remote;
	tunnel->granted = grant->addresses;
	tunnel->addresses = grant->addresses;
	tunnel_fit_mtu(tunnel, outer);
	tunnel->addresses.count = 0;
	tune_family(tunnel->index, AF_INET);
	tune_family(tunnel->index, AF_INET6);
	routing_set_link(tunnel->index, true);
	monitor_update(monitor);
	for (size_t i = 0; i < grant->addresses.count; i++) {
		struct addr addr = grant->addresses.addrs[i];

		addr_set_zone(&addr, tunnel->index);
		ret = add_address(tunnel, &addr, monitor, &why);
		if (!ret)
			addr_list_add(&tunnel->addresses, &addr);
	}
	if (tunnel->addresses.count)
		return 0;
	*err = why;
	routing_flush(tunnel->index);
	return ret;
}

void tunnel_down(struct tunnel *tunnel)
{
	if (!tunnel->addresses.count)
		return;
	tunnel->backend->stop(tunnel);
	for (size_t i = 0; i < tunnel->addresses.count; i++)
		routing_remove_address(tunnel->index, &tunnel->addresses.addrs[i]);
	tunnel->addresses.count = 0;
	routing_flush(tunnel->index);
}
