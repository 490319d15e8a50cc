// SPDX-License-Identifier: MIT
#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>

#include "base/addr.h"

struct addr addr_make(int family, const void *ip, u16 port)
{
	struct addr addr = { 0 };

	addr.sa.sa_family = (sa_family_t)family;
	memcpy((void *)addr_ip(&addr), ip, addr_ip_len(&addr));
	return addr_with_port(&addr, port);
}

struct addr addr_with_port(const struct addr *addr, u16 port)
{
	struct addr copy = *addr;

	if (addr_is_v6(addr))
		copy.v6.sin6_port = htons(port);
	else
		copy.v4.sin_port = htons(port);
	return copy;
}

struct addr addr_unmapped(const struct addr *addr)
{
	const struct in6_addr *ip = &addr->v6.sin6_addr;

	if (addr_is_v6(addr) && IN6_IS_ADDR_V4MAPPED(ip))
		return addr_make(AF_INET, &ip->s6_addr32[3], addr_port(addr));
	return *addr;
}

bool addr_is_unspecified(const struct addr *addr)
{
	return !memcmp(addr_ip(addr), &in6addr_any, addr_ip_len(addr));
}

bool addr_same_ip(const struct addr *a, const struct addr *b)
{
	return addr_family(a) == addr_family(b) && !memcmp(addr_ip(a), addr_ip(b), addr_ip_len(a));
}

bool addr_equal(const struct addr *a, const struct addr *b)
{
	return addr_same_ip(a, b) && addr_port(a) == addr_port(b);
}

bool addr_parse_ip(struct addr *addr, struct str text)
{
	bool bracketed = text.len > 2 && text.p[0] == '[' && text.p[text.len - 1] == ']';
	int family = bracketed || str_find(text, ':') ? AF_INET6 : AF_INET;
	char copy[INET6_ADDRSTRLEN];
	struct in6_addr ip;

	if (bracketed)
		text = (struct str){ text.p + 1, text.len - 2 };
	if (!text.len || text.len >= sizeof(copy) || str_find(text, '\0'))
		return false;
	memcpy(copy, text.p, text.len);
	copy[text.len] = '\0';
	if (inet_pton(family, copy, &ip) != 1)
		return false;
	*addr = addr_make(family, &ip, 0);
	return true;
}

struct addr_text addr_ip_text(const struct addr *addr)
{
	struct addr_text out = { "" };

	inet_ntop(addr_family(addr), addr_ip(addr), out.text, INET6_ADDRSTRLEN);
	return out;
}

struct addr_text addr_text(const struct addr *addr)
{
	struct addr_text out;

	snprintf(out.text, sizeof(out.text), addr_is_v6(addr) ? "[%.45s]:%u" : "%.45s:%u",
		 addr_ip_text(addr).text, addr_port(addr));
	return out;
}

void addr_list_add(struct addr_list *list, const struct addr *addr)
{
	for (size_t i = 0; i < list->count; i++)
		if (addr_same_ip(&list->addrs[i], addr))
			return;
	if (list->count < ARRAY_SIZE(list->addrs))
		list->addrs[list->count++] = *addr;
}

bool addr_list_same(const struct addr_list *a, const struct addr_list *b)
{
	bool same = a->count == b->count;

	for (size_t i = 0; same && i < a->count; i++)
		same = addr_same_ip(&a->addrs[i], &b->addrs[i]);
	return same;
}

const struct addr *addr_list_find(const struct addr_list *list, int family)
{
	for (size_t i = 0; i < list->count; i++)
		if (addr_family(&list->addrs[i]) == family)
			return &list->addrs[i];
	return NULL;
}

/* The device comes second, so that a port is taken once for an address, as ims.ko needs. */
int socket_bind(int fd, struct addr *local)
{
	struct addr bound = *local;
	socklen_t len = addr_len(local);
	u32 zone = addr_zone(local);

	if (bind(fd, &local->sa, len) ||
	    (zone && setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &zone, sizeof(zone))) ||
	    (!addr_port(local) && getsockname(fd, &bound.sa, &len)))
		return -errno;
	*local = addr_with_port(local, addr_port(&bound));
	return 0;
}

void socket_set_dscp(int fd, const struct addr *local, u8 dscp)
{
	int class = dscp << 2;

	setsockopt(fd, addr_is_v6(local) ? IPPROTO_IPV6 : IPPROTO_IP,
		   addr_is_v6(local) ? IPV6_TCLASS : IP_TOS, &class, sizeof(class));
}
