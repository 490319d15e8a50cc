// SPDX-License-Identifier: MIT
#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include "access/link/netlink.h"
#include "access/link/routing.h"

/* The table's number is this plus the interface's index. */
#define FIRST_TABLE 5060000
#define BARRIER_METRIC 65535

/* Before the main table's rule, and those that VPNs put just ahead of that. */
enum rule_priority {
	PRIORITY_OF_INTERFACE = 5058,
	PRIORITY_OF_ICMP,
	PRIORITY_OF_ADDRESS,
};

static int submit(union netlink_request *request)
{
	return netlink_ask(NETLINK_ROUTE, request, NULL, NULL);
}

static int ensure(union netlink_request *request)
{
	int ret = submit(request);

	return ret == -EEXIST ? 0 : ret;
}

int routing_set_link(u32 index, bool up)
{
	union netlink_request request;
	struct ifinfomsg *link = netlink_begin(&request, RTM_NEWLINK, 0, sizeof(*link));

	link->ifi_index = (int)index;
	link->ifi_flags = up ? IFF_UP : 0;
	link->ifi_change = IFF_UP;
	return submit(&request);
}

/* It is ours alone, so it needs no duplicate detection, and no neighbours come with it. */
static int change_address(u32 index, u16 type, const struct addr *addr)
{
	union netlink_request request;
	struct ifaddrmsg *header = netlink_begin(
		&request, type, type == RTM_NEWADDR ? NETLINK_CREATE : 0, sizeof(*header));

	header->ifa_family = (u8)addr_family(addr);
	header->ifa_prefixlen = (u8)(8 * addr_ip_len(addr));
	header->ifa_index = index;
	netlink_put_ip(&request, IFA_LOCAL, addr);
	/* Without it IPv4 deletes the first address that matches, whatever its prefix. */
	netlink_put_ip(&request, IFA_ADDRESS, addr);
	if (addr_is_v6(addr))
		mnl_attr_put_u32(&request.header, IFA_FLAGS, IFA_F_NODAD | IFA_F_NOPREFIXROUTE);
	return submit(&request);
}

int routing_add_address(u32 index, const struct addr *addr)
{
	return change_address(index, RTM_NEWADDR, addr);
}

void routing_remove_address(u32 index, const struct addr *addr)
{
	change_address(index, RTM_DELADDR, addr);
}

static struct rtmsg *begin_route(union netlink_request *request, u32 index, u16 type, int family)
{
	struct rtmsg *route = netlink_begin(
		request, type, type == RTM_NEWROUTE ? NETLINK_CREATE : 0, sizeof(*route));

	route->rtm_family = (u8)family;
	route->rtm_protocol = RTPROT_STATIC;
	mnl_attr_put_u32(&request->header, RTA_TABLE, FIRST_TABLE + index);
	return route;
}

int routing_add_default(u32 index, int family, const struct addr *gateway, bool on_link)
{
	union netlink_request request;
	struct rtmsg *route = begin_route(&request, index, RTM_NEWROUTE, family);

	route->rtm_type = RTN_UNICAST;
	route->rtm_flags = on_link ? RTNH_F_ONLINK : 0;
	mnl_attr_put_u32(&request.header, RTA_OIF, index);
	if (gateway)
		netlink_put_ip(&request, RTA_GATEWAY, gateway);
	return ensure(&request);
}

/* It outlasts the link. */
static int add_barrier(u32 index, int family)
{
	union netlink_request request;

	begin_route(&request, index, RTM_NEWROUTE, family)->rtm_type = RTN_UNREACHABLE;
	mnl_attr_put_u32(&request.header, RTA_PRIORITY, BARRIER_METRIC);
	return ensure(&request);
}

static struct fib_rule_hdr *begin_rule(union netlink_request *request, u32 index, u16 type,
				       int family)
{
	struct fib_rule_hdr *rule = netlink_begin(
		request, type, type == RTM_NEWRULE ? NETLINK_CREATE : 0, sizeof(*rule));

	rule->family = (u8)family;
	mnl_attr_put_u32(&request->header, FRA_TABLE, FIRST_TABLE + index);
	return rule;
}

static struct fib_rule_hdr *begin_new_rule(union netlink_request *request, u32 index,
					   enum rule_priority priority, const struct addr *local)
{
	struct fib_rule_hdr *rule = begin_rule(request, index, RTM_NEWRULE, addr_family(local));

	rule->action = FR_ACT_TO_TBL;
	mnl_attr_put_u32(&request->header, FRA_PRIORITY, priority);
	if (priority != PRIORITY_OF_INTERFACE) {
		rule->src_len = (u8)(8 * addr_ip_len(local));
		netlink_put_ip(request, FRA_SRC, local);
	}
	return rule;
}

/* A socket that is bound to the interface takes it, whichever others have its address. */
int routing_add_rules(u32 index, const char *name, const struct addr *local)
{
	union netlink_request request;
	int ret = add_barrier(index, addr_family(local));

	if (ret)
		return ret;
	begin_new_rule(&request, index, PRIORITY_OF_ADDRESS, local);
	ret = ensure(&request);
	if (ret)
		return ret;
	begin_new_rule(&request, index, PRIORITY_OF_INTERFACE, local);
	mnl_attr_put_strz(&request.header, FRA_OIFNAME, name);
	return ensure(&request);
}

int routing_forbid_icmp(u32 index, const struct addr *local)
{
	union netlink_request request;

	begin_new_rule(&request, index, PRIORITY_OF_ICMP, local)->action = FR_ACT_BLACKHOLE;
	mnl_attr_put_u8(&request.header, FRA_IP_PROTO,
			addr_is_v6(local) ? IPPROTO_ICMPV6 : IPPROTO_ICMP);
	return ensure(&request);
}

/* Each request removes one that matches. */
static void flush_family(u32 index, int family)
{
	union netlink_request request;

	do
		begin_rule(&request, index, RTM_DELRULE, family);
	while (!submit(&request));
	do
		begin_route(&request, index, RTM_DELROUTE, family);
	while (!submit(&request));
}

void routing_flush(u32 index)
{
	flush_family(index, AF_INET);
	flush_family(index, AF_INET6);
}
