// SPDX-License-Identifier: MIT
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>
#include <net/if.h>

#include "net.h"
#include "veth.h"

static char buffer[1024] __attribute__((aligned(8)));

static struct nlmsghdr *begin(u16 type, u16 flags)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return request;
}

static void call(const struct nlmsghdr *request)
{
	struct mnl_socket *sock = mnl_socket_open(NETLINK_ROUTE);
	ssize_t len;

	must(sock && mnl_socket_sendto(sock, request, request->nlmsg_len) > 0);
	len = mnl_socket_recvfrom(sock, buffer, sizeof(buffer));
	must(len > 0 && mnl_cb_run(buffer, len, 0, 0, NULL, NULL) == MNL_CB_STOP);
	mnl_socket_close(sock);
}

static void put_link(struct nlmsghdr *request, int index, unsigned int flags)
{
	struct ifinfomsg *link = mnl_nlmsg_put_extra_header(request, sizeof(*link));

	*link = (struct ifinfomsg){ .ifi_index = index, .ifi_flags = flags, .ifi_change = flags };
}

void veth_create(int peer_ns)
{
	struct nlmsghdr *request = begin(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL);
	struct nlattr *info, *data, *peer;

	put_link(request, UE_INDEX, 0);
	mnl_attr_put_strz(request, IFLA_IFNAME, "ue0");
	info = mnl_attr_nest_start(request, IFLA_LINKINFO);
	mnl_attr_put_strz(request, IFLA_INFO_KIND, "veth");
	data = mnl_attr_nest_start(request, IFLA_INFO_DATA);
	peer = mnl_attr_nest_start(request, VETH_INFO_PEER);
	put_link(request, PEER_INDEX, 0);
	mnl_attr_put_strz(request, IFLA_IFNAME, "peer0");
	mnl_attr_put_u32(request, IFLA_NET_NS_FD, peer_ns);
	mnl_attr_nest_end(request, peer);
	mnl_attr_nest_end(request, data);
	mnl_attr_nest_end(request, info);
	call(request);
}

void veth_configure(int index, const struct addr *addr)
{
	struct nlmsghdr *request = begin(RTM_NEWLINK, 0);
	struct ifaddrmsg *header;

	put_link(request, index, IFF_UP);
	call(request);

	request = begin(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL);
	header = mnl_nlmsg_put_extra_header(request, sizeof(*header));
	*header = (struct ifaddrmsg){
		.ifa_family = addr->sa.sa_family,
		.ifa_prefixlen = addr_is_v6(addr) ? 64 : 24,
		.ifa_flags = addr_is_v6(addr) ? IFA_F_NODAD : 0,
		.ifa_index = index,
	};
	mnl_attr_put(request, IFA_LOCAL, addr_ip_len(addr), addr_ip(addr));
	call(request);
}
