// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <poll.h>
#include <sched.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>

#include "net.h"
#include "veth.h"

#define PROBE_PORT 9

u64 now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

struct addr address(const char *text)
{
	struct addr addr;

	must(addr_parse_ip(&addr, str_from(text)));
	return addr;
}

const u8 *pattern(size_t len, unsigned int seed)
{
	static __thread u8 bytes[1 << 16];

	must(len <= sizeof(bytes));
	for (size_t i = 0; i < len; i++)
		bytes[i] = (i + seed) % 241;
	return bytes;
}

static void enter(int ns)
{
	must(!setns(ns, CLONE_NEWNET));
}

static int new_namespace(void)
{
	int fd;

	must(!unshare(CLONE_NEWNET));
	fd = open("/proc/self/ns/net", O_RDONLY);
	must(fd >= 0);
	return fd;
}

void run_in(const struct net *net, int ns, const char *program, const char *option, const char *fmt,
	    ...)
{
	char *const argv[] = { (char *)program, (char *)option, "-", NULL };
	int input = memfd_create("input", MFD_CLOEXEC), status;
	posix_spawn_file_actions_t actions;
	va_list args;
	pid_t child;

	va_start(args, fmt);
	must(vdprintf(input, fmt, args) > 0 && !lseek(input, 0, SEEK_SET));
	va_end(args);
	must(!posix_spawn_file_actions_init(&actions) &&
	     !posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO));
	enter(ns);
	errno = posix_spawnp(&child, program, &actions, NULL, argv, environ);
	must(!errno);
	enter(net->ue_ns);
	must(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && !status);
	posix_spawn_file_actions_destroy(&actions);
	close(input);
}

void set_option(int fd, int level, int name, int value)
{
	must(!setsockopt(fd, level, name, &value, sizeof(value)));
}

static int open_in(const struct net *net, int ns, int family, int type, int protocol)
{
	struct timeval limit = { .tv_sec = PATIENCE_MS / 1000 };
	int fd;

	enter(ns);
	fd = socket(family, type | SOCK_CLOEXEC, protocol);
	enter(net->ue_ns);
	must(fd >= 0);
	must(!setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit)));
	must(!setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)));
	return fd;
}

int socket_in(const struct net *net, int ns, int type, int protocol)
{
	return open_in(net, ns, net->family, type, protocol);
}

int bound_in(const struct net *net, int ns, int type, u16 port)
{
	struct addr local = addr_with_port(ns == net->ue_ns ? &net->ue : &net->peer, port);
	int fd = socket_in(net, ns, type, 0);

	if (type == SOCK_STREAM)
		set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	must(eventually(!bind(fd, &local.sa, addr_len(&local))));
	return fd;
}

int connect_to(int fd, const struct addr *host, u16 port)
{
	struct addr to = addr_with_port(host, port);

	return connect(fd, &to.sa, addr_len(&to));
}

ssize_t send_to(int fd, const struct addr *host, u16 port, const void *data, size_t len)
{
	struct addr to = addr_with_port(host, port);

	return sendto(fd, data, len, 0, &to.sa, addr_len(&to));
}

static bool gets_through(int from, int to, const struct addr *host, u16 port)
{
	struct pollfd waiting = { .fd = to, .events = POLLIN };

	send_to(from, host, port, "", 0);
	return poll(&waiting, 1, 10) == 1;
}

bool port_is_open(const struct net *net, u16 port)
{
	int ue = bound_in(net, net->ue_ns, SOCK_DGRAM, port);
	int peer = socket_in(net, net->peer_ns, SOCK_DGRAM, 0);
	bool open = gets_through(peer, ue, &net->ue, port);

	close(ue);
	close(peer);
	return open;
}

static void await_link(const struct net *net)
{
	int ue = bound_in(net, net->ue_ns, SOCK_DGRAM, PROBE_PORT);
	int peer = bound_in(net, net->peer_ns, SOCK_DGRAM, PROBE_PORT);

	must(eventually(gets_through(ue, peer, &net->peer, PROBE_PORT)));
	must(eventually(gets_through(peer, ue, &net->ue, PROBE_PORT)));
	close(ue);
	close(peer);
}

int tap_open(const struct net *net, int ns)
{
	struct sockaddr_ll link = {
		.sll_family = AF_PACKET,
		.sll_protocol = htons(ETH_P_ALL),
		.sll_ifindex = ns == net->ue_ns ? UE_INDEX : PEER_INDEX,
	};
	int fd = open_in(net, ns, AF_PACKET, SOCK_DGRAM, 0);

	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20);
	must(!bind(fd, (struct sockaddr *)&link, sizeof(link)));
	return fd;
}

void net_create_unlinked(struct net *net, int family)
{
	net->family = family;
	net->ue = address(family == AF_INET6 ? "2001:db8::2" : "192.0.2.2");
	net->peer = address(family == AF_INET6 ? "2001:db8::1" : "192.0.2.1");
	net->peer_ns = new_namespace();
	net->ue_ns = new_namespace();
	net->tap = -1;
}

void net_create(struct net *net, int family)
{
	net_create_unlinked(net, family);
	veth_create(net->peer_ns);
	veth_configure(UE_INDEX, &net->ue);
	enter(net->peer_ns);
	veth_configure(PEER_INDEX, &net->peer);
	enter(net->ue_ns);
	await_link(net);
	net->tap = tap_open(net, net->peer_ns);
}

void net_destroy(struct net *net)
{
	close(net->tap);
	close(net->ue_ns);
	close(net->peer_ns);
}

static size_t walk_ipv6(struct seen *seen, bool *later_fragment)
{
	size_t offset = sizeof(struct ip6_hdr);

	seen->protocol = seen->packet[offsetof(struct ip6_hdr, ip6_nxt)];
	while (!*later_fragment &&
	       (seen->protocol == IPPROTO_HOPOPTS || seen->protocol == IPPROTO_DSTOPTS ||
		seen->protocol == IPPROTO_FRAGMENT)) {
		const u8 *header = seen->packet + offset;

		if (seen->protocol == IPPROTO_FRAGMENT) {
			seen->fragment = true;
			*later_fragment = header[2] || header[3] & 0xf8;
		}
		seen->protocol = header[0];
		offset += (header[1] + 1) * 8;
	}
	return offset;
}

static size_t walk_ipv4(struct seen *seen, bool *later_fragment)
{
	struct iphdr header;

	memcpy(&header, seen->packet, sizeof(header));
	seen->protocol = header.protocol;
	seen->fragment = ntohs(header.frag_off) & (IP_MF | IP_OFFMASK);
	*later_fragment = ntohs(header.frag_off) & IP_OFFMASK;
	return header.ihl * 4;
}

bool tap_read(int tap, struct seen *seen)
{
	struct sockaddr_ll link = { 0 };
	socklen_t link_len = sizeof(link);
	bool later_fragment = false;
	size_t offset;
	ssize_t len;

	do {
		len = recvfrom(tap, seen->packet, sizeof(seen->packet), MSG_DONTWAIT | MSG_TRUNC,
			       (struct sockaddr *)&link, &link_len);
		if (len < 0)
			return false;
	} while (link.sll_protocol == htons(ETH_P_ARP));

	seen->len = len;
	seen->from_ue = (link.sll_pkttype == PACKET_OUTGOING) == (link.sll_ifindex == UE_INDEX);
	seen->fragment = false;
	if (link.sll_protocol == htons(ETH_P_IPV6))
		offset = walk_ipv6(seen, &later_fragment);
	else
		offset = walk_ipv4(seen, &later_fragment);
	seen->payload = later_fragment ? NULL : seen->packet + offset;
	seen->payload_len = len - offset;
	return true;
}

static bool find_esp(int tap, bool from_ue, struct seen *seen)
{
	while (tap_read(tap, seen))
		if (seen->from_ue == from_ue && seen->protocol == IPPROTO_ESP && seen->payload)
			return true;
	return false;
}

void tap_next_esp(const struct net *net, bool from_ue, struct seen *seen)
{
	must(eventually(find_esp(net->tap, from_ue, seen)));
}

/* The link's probes queue for neighbour discovery, and another CPU may deliver them late. */
static bool is_clear(const struct seen *seen)
{
	u16 ports[2] = { 0 };

	if (seen->protocol != IPPROTO_UDP && seen->protocol != IPPROTO_TCP)
		return false;
	if (seen->payload)
		memcpy(ports, seen->payload, sizeof(ports));
	printf("# in clear: protocol %d, port %u to %u\n", seen->protocol, ntohs(ports[0]),
	       ntohs(ports[1]));
	return seen->protocol != IPPROTO_UDP || ports[0] != htons(PROBE_PORT);
}

struct tally tap_tally(const struct net *net)
{
	struct tpacket_stats stats;
	socklen_t len = sizeof(stats);
	struct tally tally = { 0 };
	struct seen seen;

	while (tap_read(net->tap, &seen)) {
		if (!seen.from_ue)
			continue;
		tally.esp += seen.protocol == IPPROTO_ESP;
		tally.clear += is_clear(&seen);
		tally.fragments += seen.fragment;
		tally.longest = MAX(tally.longest, seen.len);
	}
	/* A tap that lost packets proves nothing. */
	must(!getsockopt(net->tap, SOL_PACKET, PACKET_STATISTICS, &stats, &len) && !stats.tp_drops);
	return tally;
}
