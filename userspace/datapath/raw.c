// SPDX-License-Identifier: MIT
#include <errno.h>
#include <netinet/ip.h>
#include <unistd.h>

#include "datapath/raw.h"

/* One socket takes the traffic of every UE. */
#define BUFFER_BYTES (4 << 20)

union control {
	struct cmsghdr header;
	u8 bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
};

static void enlarge(int fd, int beyond_limit, int within_limit)
{
	int size = BUFFER_BYTES;

	if (setsockopt(fd, SOL_SOCKET, beyond_limit, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, within_limit, &size, sizeof(size));
}

int raw_open(int family)
{
	int fd = socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ESP);
	int on = 1;

	if (fd < 0)
		return -errno;
	/* Only for a socket that asks for errors does IPv6 learn the path MTU. */
	if (family == AF_INET6 &&
	    (setsockopt(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof(on)) ||
	     setsockopt(fd, IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof(on)))) {
		int error = errno;

		close(fd);
		return -error;
	}
	enlarge(fd, SO_RCVBUFFORCE, SO_RCVBUF);
	enlarge(fd, SO_SNDBUFFORCE, SO_SNDBUF);
	return fd;
}

static void add_control(struct msghdr *msg, int level, int type, const void *data, size_t len)
{
	struct cmsghdr *header = (struct cmsghdr *)((u8 *)msg->msg_control + msg->msg_controllen);

	header->cmsg_level = level;
	header->cmsg_type = type;
	header->cmsg_len = CMSG_LEN(len);
	memcpy(CMSG_DATA(header), data, len);
	msg->msg_controllen += CMSG_SPACE(len);
}

int raw_send(int fd, const struct raw_packet *packet)
{
	struct iovec iov = { packet->data, packet->len };
	struct addr to = addr_with_port(&packet->dest, 0);
	int class = packet->dscp << 2;
	union control control = { .bytes = { 0 } };
	struct msghdr msg = {
		.msg_name = &to,
		.msg_namelen = addr_len(&to),
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = &control,
	};

	if (addr_is_v6(&to)) {
		struct in6_pktinfo info = { packet->source.v6.sin6_addr,
					    addr_zone(&packet->source) };

		add_control(&msg, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof(info));
		add_control(&msg, IPPROTO_IPV6, IPV6_TCLASS, &class, sizeof(class));
	} else {
		struct in_pktinfo info = { .ipi_ifindex = (int)addr_zone(&packet->source),
					   .ipi_spec_dst = packet->source.v4.sin_addr };

		add_control(&msg, IPPROTO_IP, IP_PKTINFO, &info, sizeof(info));
		add_control(&msg, IPPROTO_IP, IP_TOS, &class, sizeof(class));
	}
	/* An ICMP error for an earlier packet fails the next call, whatever that sends. */
	for (int tries = 2; tries; tries--)
		if (sendmsg(fd, &msg, 0) >= 0)
			return 0;
	return -errno;
}

bool raw_receive(int fd, u8 *buffer, size_t size, struct raw_packet *packet)
{
	struct iovec iov = { buffer, size };
	union control control = { .bytes = { 0 } };
	struct msghdr msg = {
		.msg_name = &packet->source,
		.msg_namelen = sizeof(packet->source),
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};
	ssize_t len = recvmsg(fd, &msg, 0);
	size_t skip = 0;

	if (len < 0)
		return false;
	if (addr_is_v6(&packet->source)) {
		struct in6_pktinfo info;

		memcpy(&info, CMSG_DATA(&control.header), sizeof(info));
		packet->dest = addr_make(AF_INET6, &info.ipi6_addr, 0);
	} else {
		/* IPv4 leaves its header on, and has checked it. */
		struct iphdr header;

		memcpy(&header, buffer, sizeof(header));
		packet->dest = addr_make(AF_INET, &header.daddr, 0);
		skip = header.ihl * sizeof(u32);
	}
	packet->data = buffer + skip;
	packet->len = len - skip;
	return true;
}

void raw_discard_errors(int fd)
{
	struct msghdr msg = { 0 };

	while (recvmsg(fd, &msg, MSG_ERRQUEUE) >= 0)
		;
}
