/* SPDX-License-Identifier: MIT */
/* IP addresses with ports, and their text. */
#ifndef BASE_ADDR_H
#define BASE_ADDR_H

#include <netinet/in.h>

#include "base/str.h"

/* An IPv6 or IPv4 address with a port. All zeros is no address. */
struct addr {
	union {
		struct sockaddr_in6 v6;
		struct sockaddr_in v4;
		struct sockaddr sa;
	};
};

#define ADDR_LIST_MAX 8

struct addr_list {
	struct addr addrs[ADDR_LIST_MAX];
	size_t count;
};

/* Returned by value, so that a call can stand among the arguments of a printf. */
struct addr_text {
	char text[INET6_ADDRSTRLEN + sizeof("[]:65535")];
};

static inline int addr_family(const struct addr *addr)
{
	return addr->sa.sa_family;
}

static inline bool addr_is_v6(const struct addr *addr)
{
	return addr_family(addr) == AF_INET6;
}

static inline socklen_t addr_len(const struct addr *addr)
{
	return addr_is_v6(addr) ? sizeof(addr->v6) : sizeof(addr->v4);
}

static inline const void *addr_ip(const struct addr *addr)
{
	return addr_is_v6(addr) ? (const void *)&addr->v6.sin6_addr : &addr->v4.sin_addr;
}

static inline size_t addr_ip_len(const struct addr *addr)
{
	return addr_is_v6(addr) ? sizeof(struct in6_addr) : sizeof(struct in_addr);
}

static inline u16 addr_port(const struct addr *addr)
{
	return ntohs(addr_is_v6(addr) ? addr->v6.sin6_port : addr->v4.sin_port);
}

/*
 * The index of the only interface on which the address means this host, or 0 (RFC 4007). Tunnels
 * can have the same addresses, so IPv4 has a zone too, in room that only IPv6 would fill.
 */
static inline u32 addr_zone(const struct addr *addr)
{
	return addr->v6.sin6_scope_id;
}

static inline void addr_set_zone(struct addr *addr, u32 zone)
{
	addr->v6.sin6_scope_id = zone;
}

struct addr addr_make(int family, const void *ip, u16 port);
struct addr addr_with_port(const struct addr *addr, u16 port);
/* The IPv4 address inside an IPv4-mapped one; any other as it is. */
struct addr addr_unmapped(const struct addr *addr);
bool addr_is_unspecified(const struct addr *addr);
bool addr_same_ip(const struct addr *a, const struct addr *b);
bool addr_equal(const struct addr *a, const struct addr *b);

/* Takes an address alone, an IPv6 one with or without brackets. The port becomes 0. */
bool addr_parse_ip(struct addr *addr, struct str text);

struct addr_text addr_ip_text(const struct addr *addr); /* 2001:db8::1 */
struct addr_text addr_text(const struct addr *addr); /* [2001:db8::1]:5060 */

/* Unless it is there already, or the list is full. */
void addr_list_add(struct addr_list *list, const struct addr *addr);

bool addr_list_same(const struct addr_list *a, const struct addr_list *b);
/* The first of that family, or NULL. */
const struct addr *addr_list_find(const struct addr_list *list, int family);

/* Binds @fd to @local and to its zone, and fills in a port of 0. Gives 0, or -errno and errno. */
int socket_bind(int fd, struct addr *local);

/* Marks all that the socket @fd sends (RFC 2474). Only the family of @local counts. */
void socket_set_dscp(int fd, const struct addr *local, u8 dscp);

#endif
