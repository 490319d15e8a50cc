// SPDX-License-Identifier: MIT
#include <errno.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "access/link/routing.h"
#include "access/modem/netdev.h"

static int raise_link(struct netdev *netdev, const char *name)
{
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), ret;
	struct ifreq link = { 0 };

	if (fd < 0)
		return -errno;
	memcpy(link.ifr_name, name, strnlen(name, IF_NAMESIZE - 1));
	ret = ioctl(fd, SIOCGIFFLAGS, &link) ? -errno : 0;
	close(fd);
	if (ret || link.ifr_flags & IFF_UP)
		return ret;
	netdev->raised = true;
	return routing_set_link(netdev->index, true);
}

/* One that was there already is someone else's to remove. */
static int add_address(struct netdev *netdev, const struct addr *addr)
{
	int ret = routing_add_address(netdev->index, addr);

	if (!ret)
		addr_list_add(&netdev->added, addr);
	return ret == -EEXIST ? 0 : ret;
}

/* Some modems name the own address as the gateway. */
static const struct addr *gateway_for(const struct context_params *params, const struct addr *local)
{
	for (size_t i = 0; i < params->gateways.count; i++) {
		const struct addr *gateway = &params->gateways.addrs[i];

		if (addr_family(gateway) == addr_family(local) && !addr_same_ip(gateway, local))
			return gateway;
	}
	return NULL;
}

static int add_local(struct netdev *netdev, const char *name, const struct context_params *params,
		     const struct addr *local)
{
	const struct addr *gateway = gateway_for(params, local);
	int ret = raise_link(netdev, name);

	if (!ret)
		ret = routing_add_rules(netdev->index, name, local);
	if (!ret)
		ret = add_address(netdev, local);
	return ret ? ret :
		     routing_add_default(netdev->index, addr_family(local), gateway,
					 gateway && context_address_is_whole(gateway));
}

/* An imsd that was killed may have left its table, and a device that returns has a new index. */
static int adopt(struct netdev *netdev, const char *name, struct error *err)
{
	u32 index = if_nametoindex(name);

	if (!index)
		return error_set(err, ENODEV,
				 "there is no interface %s; bring it up, or check modem_interface",
				 name);
	if (index == netdev->index)
		return 0;
	netdev_restore(netdev);
	netdev->index = index;
	routing_flush(netdev->index);
	return 0;
}

int netdev_configure(struct netdev *netdev, const char *name, const struct context_params *params,
		     struct error *err)
{
	int ret = adopt(netdev, name, err);

	if (ret)
		return ret;
	ret = error_set(
		err, EADDRNOTAVAIL,
		"the modem gives no whole address for %s; configure it by other means, and remove modem_interface",
		name);
	for (size_t i = 0; i < params->local.count; i++) {
		const struct addr *local = &params->local.addrs[i];

		if (!context_address_is_whole(local))
			continue;
		ret = add_local(netdev, name, params, local);
		if (ret)
			return error_set(
				err, -ret,
				"cannot give %s the address %s and its route: %s; check that imsd has CAP_NET_ADMIN, and pdp_type",
				name, addr_ip_text(local).text, strerror(-ret));
	}
	return ret;
}

void netdev_restore(struct netdev *netdev)
{
	if (!netdev->index)
		return;
	for (size_t i = 0; i < netdev->added.count; i++)
		routing_remove_address(netdev->index, &netdev->added.addrs[i]);
	routing_flush(netdev->index);
	if (netdev->raised)
		routing_set_link(netdev->index, false);
	*netdev = (struct netdev){ 0 };
}
