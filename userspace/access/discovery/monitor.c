// SPDX-License-Identifier: MIT
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>

#include "access/discovery/monitor.h"
#include "base/log.h"
#include "base/table.h"

#define MESSAGE_SIZE 32768
/* So that a flood of routes cannot starve the loop. */
#define READS_PER_TURN 256
/* An address comes with routes, and a link with addresses. */
#define SETTLE_MS 20
#define RELOAD_RETRY_MS 200

struct known_interface {
	struct interface interface;
	struct list link;
	struct list addresses;
	u64 link_changes;
	u32 epoch;
};

/* Only usable ones are kept. */
struct known_address {
	struct table_node node;
	struct list link;
	struct known_interface *owner;
	struct addr addr;
	u8 prefix_len;
	u32 epoch;
};

struct monitor {
	struct mnl_socket *netlink;
	struct watch watch;
	struct timer settle;
	struct timer reload;
	struct list watches;
	struct list marker; /* among them while they are called */
	struct list interfaces;
	struct table addresses;
	u64 up_events;
	u64 link_changes;
	u32 epoch; /* what a reload has not confirmed is of an earlier one */
	bool dumping;
	int fault; /* why the tables are incomplete, or 0 */
};

static const int groups[] = { RTNLGRP_LINK,	  RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR,
			      RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,  RTNLGRP_IPV4_RULE,
			      RTNLGRP_IPV6_RULE };

static void note_change(struct monitor *monitor)
{
	if (!timer_running(&monitor->settle))
		timer_start(&monitor->settle, SETTLE_MS);
}

static u64 note_up_event(struct monitor *monitor)
{
	note_change(monitor);
	return ++monitor->up_events;
}

static void note_move(struct monitor *monitor, struct known_interface *known)
{
	note_change(monitor);
	known->link_changes = ++monitor->link_changes;
}

static struct known_interface *find_interface(const struct monitor *monitor, int index)
{
	list_for_each_entry(struct known_interface, known, &monitor->interfaces, link)
		if (known->interface.index == index)
			return known;
	return NULL;
}

static u32 hash_of(const struct addr *addr)
{
	return table_hash(0, addr_ip(addr), addr_ip_len(addr));
}

static void drop_address(struct monitor *monitor, struct known_address *address)
{
	note_move(monitor, address->owner);
	table_del(&monitor->addresses, &address->node);
	list_del(&address->link);
	free(address);
}

static void drop_interface(struct monitor *monitor, struct known_interface *known)
{
	list_for_each_entry_safe(struct known_address, address, &known->addresses, link)
		drop_address(monitor, address);
	list_del(&known->link);
	free(known);
}

static int on_link_attribute(const struct nlattr *attr, void *ctx)
{
	struct interface *interface = ctx;
	size_t len = mnl_attr_get_payload_len(attr);

	if (mnl_attr_get_type(attr) == IFLA_IFNAME && len <= sizeof(interface->name)) {
		memcpy(interface->name, mnl_attr_get_payload(attr), len);
	} else if (mnl_attr_get_type(attr) == IFLA_ADDRESS && len <= MAX_HARDWARE_LEN) {
		memcpy(interface->hardware, mnl_attr_get_payload(attr), len);
	}
	return MNL_CB_OK;
}

static struct known_interface *add_interface(struct monitor *monitor, int index)
{
	struct known_interface *known = calloc(1, sizeof(*known));

	if (!known) {
		monitor->fault = ENOMEM;
		return NULL;
	}
	known->interface.index = index;
	list_init(&known->addresses);
	list_add_tail(&known->link, &monitor->interfaces);
	return known;
}

static void on_link(struct monitor *monitor, const struct nlmsghdr *header)
{
	const struct ifinfomsg *info = mnl_nlmsg_get_payload(header);
	struct known_interface *known = find_interface(monitor, info->ifi_index);

	if (info->ifi_family != AF_UNSPEC) /* about a bridge's port */
		return;
	if (header->nlmsg_type == RTM_DELLINK) {
		if (known)
			drop_interface(monitor, known);
		return;
	}
	if (!known)
		known = add_interface(monitor, info->ifi_index);
	if (!known)
		return;
	if (info->ifi_flags & ~known->interface.flags & IFF_RUNNING) {
		known->interface.attached = note_up_event(monitor);
		note_move(monitor, known);
	}
	known->epoch = monitor->epoch;
	known->interface.flags = info->ifi_flags;
	known->interface.type = info->ifi_type;
	mnl_attr_parse(header, sizeof(*info), on_link_attribute, &known->interface);
}

/* Where both are given, IFA_ADDRESS is the peer's. */
static int on_address_attribute(const struct nlattr *attr, void *ctx)
{
	size_t len = mnl_attr_get_payload_len(attr);
	u16 type = mnl_attr_get_type(attr);
	struct addr *addr = ctx;

	if ((type == IFA_LOCAL || type == IFA_ADDRESS) && len == addr_ip_len(addr))
		*addr = addr_make(addr_family(addr), mnl_attr_get_payload(attr), 0);
	return type == IFA_LOCAL ? MNL_CB_STOP : MNL_CB_OK;
}

static struct known_address *find_address(struct monitor *monitor, const struct known_address *key)
{
	table_for_each_match(node, &monitor->addresses, hash_of(&key->addr)) {
		struct known_address *address = container_of(node, struct known_address, node);

		if (address->owner == key->owner && address->prefix_len == key->prefix_len &&
		    addr_same_ip(&address->addr, &key->addr))
			return address;
	}
	return NULL;
}

static void add_address(struct monitor *monitor, const struct known_address *key)
{
	struct known_address *address = malloc(sizeof(*address));

	if (!address) {
		monitor->fault = ENOMEM;
		return;
	}
	*address = *key;
	table_add(&monitor->addresses, &address->node, hash_of(&address->addr));
	list_add_tail(&address->link, &address->owner->addresses);
	note_up_event(monitor);
}

static void on_address(struct monitor *monitor, const struct nlmsghdr *header)
{
	const struct ifaddrmsg *info = mnl_nlmsg_get_payload(header);
	bool usable = header->nlmsg_type == RTM_NEWADDR &&
		      !(info->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED));
	struct known_address *address, key = {
		.owner = find_interface(monitor, (int)info->ifa_index),
		.addr.sa.sa_family = info->ifa_family,
		.prefix_len = info->ifa_prefixlen,
		.epoch = monitor->epoch,
	};

	if (!key.owner || (info->ifa_family != AF_INET && info->ifa_family != AF_INET6))
		return;
	mnl_attr_parse(header, sizeof(*info), on_address_attribute, &key.addr);
	address = find_address(monitor, &key);
	if (address && usable)
		address->epoch = monitor->epoch;
	else if (address)
		drop_address(monitor, address);
	else if (usable)
		add_address(monitor, &key);
}

static void on_message(struct monitor *monitor, const struct nlmsghdr *header)
{
	if (header->nlmsg_flags & NLM_F_DUMP_INTR)
		monitor->fault = EINTR;
	switch (header->nlmsg_type) {
	case RTM_NEWLINK:
	case RTM_DELLINK:
		on_link(monitor, header);
		break;
	case RTM_NEWADDR:
	case RTM_DELADDR:
		on_address(monitor, header);
		break;
	case RTM_NEWROUTE:
	case RTM_NEWRULE:
		note_up_event(monitor);
		break;
	case NLMSG_DONE:
	case NLMSG_ERROR: /* both begin with the result */
		monitor->dumping = false;
		if (*(const int *)mnl_nlmsg_get_payload(header) < 0)
			monitor->fault = -*(const int *)mnl_nlmsg_get_payload(header);
		break;
	}
}

/* Returns false once there is nothing to read. */
static bool read_some(struct monitor *monitor)
{
	_Alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];
	int len = (int)mnl_socket_recvfrom(monitor->netlink, buffer, sizeof(buffer));

	if (len < 0) {
		if (errno != EAGAIN)
			monitor->fault = errno;
		return errno == ENOBUFS || errno == ENOSPC;
	}
	for (const struct nlmsghdr *header = (const void *)buffer; mnl_nlmsg_ok(header, len);
	     header = mnl_nlmsg_next(header, &len))
		on_message(monitor, header);
	return true;
}

static bool drain(struct monitor *monitor)
{
	for (unsigned int i = 0; i < READS_PER_TURN; i++)
		if (!read_some(monitor))
			return true;
	return false;
}

/* Each read makes the kernel write the next part, so this never waits. */
static void dump(struct monitor *monitor, u16 type, size_t header_size)
{
	_Alignas(struct nlmsghdr) char request[NLMSG_SPACE(sizeof(struct ifinfomsg))];
	struct nlmsghdr *header = mnl_nlmsg_put_header(request);

	header->nlmsg_type = type;
	header->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	mnl_nlmsg_put_extra_header(header, header_size);
	if (mnl_socket_sendto(monitor->netlink, header, header->nlmsg_len) < 0) {
		monitor->fault = errno;
		return;
	}
	for (monitor->dumping = true; monitor->dumping && read_some(monitor);)
		;
	if (monitor->dumping)
		monitor->fault = EAGAIN;
}

static void drop_unconfirmed(struct monitor *monitor)
{
	list_for_each_entry_safe(struct known_interface, known, &monitor->interfaces, link) {
		if (known->epoch != monitor->epoch) {
			drop_interface(monitor, known);
			continue;
		}
		list_for_each_entry_safe(struct known_address, address, &known->addresses, link)
			if (address->epoch != monitor->epoch)
				drop_address(monitor, address);
	}
}

/* What is still queued is older than what was lost, so it must not count as a confirmation. */
static void reload(struct monitor *monitor)
{
	monitor->fault = drain(monitor) ? 0 : EAGAIN;
	monitor->epoch++;
	if (!monitor->fault)
		dump(monitor, RTM_GETLINK, sizeof(struct ifinfomsg));
	if (!monitor->fault)
		dump(monitor, RTM_GETADDR, sizeof(struct ifaddrmsg));
	if (monitor->fault) {
		timer_start(&monitor->reload, RELOAD_RETRY_MS);
		return;
	}
	drop_unconfirmed(monitor);
	note_up_event(monitor); /* a new route may be among what was lost */
}

static void on_reload(struct timer *timer)
{
	reload(container_of(timer, struct monitor, reload));
}

void monitor_update(struct monitor *monitor)
{
	drain(monitor);
	if (!monitor->fault || timer_running(&monitor->reload))
		return;
	log_debug("missed netlink notifications (%s); reading all addresses again",
		  strerror(monitor->fault));
	reload(monitor);
}

static void on_readable(struct watch *watch, unsigned int events)
{
	monitor_update(container_of(watch, struct monitor, watch));
}

/* A watch goes to the back before its call, so the marker ends the round whatever is stopped. */
static void on_settled(struct timer *timer)
{
	struct monitor *monitor = container_of(timer, struct monitor, settle);

	list_add_tail(&monitor->marker, &monitor->watches);
	while (monitor->watches.next != &monitor->marker) {
		struct monitor_watch *watch =
			list_first_entry(&monitor->watches, struct monitor_watch, link);

		monitor_watch_start(watch, monitor);
		watch->fn(watch);
	}
	list_del(&monitor->marker);
}

static int subscribe(struct monitor *monitor, struct loop *loop)
{
	monitor->netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!monitor->netlink || mnl_socket_bind(monitor->netlink, 0, MNL_SOCKET_AUTOPID))
		return -errno;
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		int group = groups[i];

		if (mnl_socket_setsockopt(monitor->netlink, NETLINK_ADD_MEMBERSHIP, &group,
					  sizeof(group)))
			return -errno;
	}
	return watch_start(&monitor->watch, loop, mnl_socket_get_fd(monitor->netlink), POLLIN,
			   on_readable);
}

struct monitor *monitor_new(struct loop *loop, struct error *err)
{
	struct monitor *monitor = calloc(1, sizeof(*monitor));
	int ret = -ENOMEM;

	if (monitor) {
		list_init(&monitor->watches);
		list_init(&monitor->interfaces);
		timer_init(&monitor->settle, loop_timers(loop), on_settled);
		timer_init(&monitor->reload, loop_timers(loop), on_reload);
		ret = subscribe(monitor, loop);
	}
	if (!ret) {
		reload(monitor);
		return monitor;
	}
	error_format(err, "cannot watch the network's addresses: %s; allow AF_NETLINK sockets",
		     strerror(-ret));
	monitor_free(monitor);
	return NULL;
}

void monitor_free(struct monitor *monitor)
{
	if (!monitor)
		return;
	list_for_each_entry_safe(struct known_interface, known, &monitor->interfaces, link)
		drop_interface(monitor, known);
	table_free(&monitor->addresses);
	timer_stop(&monitor->settle);
	timer_stop(&monitor->reload);
	watch_stop(&monitor->watch);
	if (monitor->netlink)
		mnl_socket_close(monitor->netlink);
	free(monitor);
}

void monitor_watch_init(struct monitor_watch *watch, monitor_fn *fn)
{
	list_init(&watch->link);
	watch->fn = fn;
}

void monitor_watch_start(struct monitor_watch *watch, struct monitor *monitor)
{
	list_del(&watch->link);
	list_add_tail(&watch->link, &monitor->watches);
}

void monitor_watch_stop(struct monitor_watch *watch)
{
	list_del(&watch->link);
}

u64 monitor_up_events(const struct monitor *monitor)
{
	return monitor->up_events;
}

u64 monitor_link_changes(const struct monitor *monitor, int index)
{
	const struct known_interface *known = find_interface(monitor, index);

	return known ? known->link_changes : monitor->link_changes;
}

const struct interface *monitor_next_interface(const struct monitor *monitor,
					       const struct interface *previous)
{
	const struct list *at =
		previous ? &container_of(previous, struct known_interface, interface)->link :
			   &monitor->interfaces;

	if (at->next == &monitor->interfaces)
		return NULL;
	return &list_first_entry(at, struct known_interface, link)->interface;
}

const struct interface *monitor_interface(const struct monitor *monitor, int index)
{
	const struct known_interface *known = find_interface(monitor, index);

	return known ? &known->interface : NULL;
}

const struct interface *monitor_interface_named(const struct monitor *monitor, const char *name)
{
	list_for_each_entry(struct known_interface, known, &monitor->interfaces, link)
		if (!strcmp(known->interface.name, name))
			return &known->interface;
	return NULL;
}

const struct interface *monitor_owner(const struct monitor *monitor, const struct addr *addr)
{
	struct addr key = *addr;

	/* 127.0.0.1 stands for its whole network. */
	if (!addr_is_v6(addr) && *(const u8 *)addr_ip(addr) == IN_LOOPBACKNET)
		key.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	table_for_each_match(node, &monitor->addresses, hash_of(&key)) {
		struct known_address *address = container_of(node, struct known_address, node);

		if (addr_same_ip(&address->addr, &key) &&
		    (!addr_zone(addr) || addr_zone(addr) == (u32)address->owner->interface.index))
			return &address->owner->interface;
	}
	return NULL;
}

const struct addr *monitor_link_address(const struct monitor *monitor, int index, int family)
{
	const struct known_interface *known = find_interface(monitor, index);

	if (!known)
		return NULL;
	list_for_each_entry(struct known_address, address, &known->addresses, link)
		if (addr_family(&address->addr) == family &&
		    (family == AF_INET || IN6_IS_ADDR_LINKLOCAL(&address->addr.v6.sin6_addr)))
			return &address->addr;
	return NULL;
}
