// SPDX-License-Identifier: MIT
/* UDP sockets. What a protected one sends and receives goes through the backend. */
#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>

#include "datapath/backend.h"

u32 datapath_hash_addr(u32 previous, const struct addr *addr)
{
	u16 port = addr_port(addr);

	return table_hash(table_hash(previous, addr_ip(addr), addr_ip_len(addr)), &port,
			  sizeof(port));
}

struct datapath_socket *datapath_find_protected(struct datapath *dp, const struct addr *local)
{
	table_for_each_match(node, &dp->protected, datapath_hash_addr(0, local)) {
		struct datapath_socket *sock = container_of(node, struct datapath_socket, node);

		if (addr_equal(&sock->spec.local, local))
			return sock;
	}
	return NULL;
}

/* Both readers return false once there is no more to read. */
static bool read_error(struct datapath_socket *sock)
{
	union {
		struct cmsghdr header;
		u8 bytes[CMSG_SPACE(sizeof(struct sock_extended_err) + sizeof(struct addr))];
	} control;
	struct addr to = { 0 };
	struct msghdr msg = {
		.msg_name = &to,
		.msg_namelen = sizeof(to),
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};
	struct sock_extended_err report;

	if (recvmsg(sock->fd, &msg, MSG_ERRQUEUE) < 0)
		return false;
	if (msg.msg_controllen < CMSG_LEN(sizeof(report)))
		return true;
	memcpy(&report, CMSG_DATA(&control.header), sizeof(report));
	if (report.ee_errno != EMSGSIZE)
		sock->spec.unreachable(sock->spec.ctx, &to, (int)report.ee_errno);
	return true;
}

static void take_datagram(struct datapath_socket *sock, const struct addr *from, u8 *data,
			  size_t len)
{
	struct datagram datagram = { .from = *from, .data = data, .len = len, .wire_len = len };

	if (sock->spec.protected)
		sock->dp->backend->receive(sock, from, data, len);
	else
		datapath_deliver(sock, &datagram, NULL, NULL);
}

static bool read_datagrams(struct datapath_socket *sock)
{
	struct mmsghdr headers[DATAPATH_BUFFERS];
	struct iovec rooms[DATAPATH_BUFFERS];
	struct addr from[DATAPATH_BUFFERS] = { 0 };
	struct datapath *dp = sock->dp;
	int count;

	for (size_t i = 0; i < DATAPATH_BUFFERS; i++) {
		rooms[i] = (struct iovec){ dp->buffers[i], sizeof(dp->buffers[i]) };
		headers[i].msg_hdr = (struct msghdr){ .msg_name = &from[i],
						      .msg_namelen = sizeof(from[i]),
						      .msg_iov = &rooms[i],
						      .msg_iovlen = 1 };
	}
	count = recvmmsg(sock->fd, headers, DATAPATH_BUFFERS, 0, NULL);
	for (int i = 0; i < count && dp->reading; i++)
		take_datagram(sock, &from[i], dp->buffers[i], headers[i].msg_len);
	return count == DATAPATH_BUFFERS;
}

static bool wants_errors(const struct datapath_socket *sock)
{
	return sock->spec.unreachable && !sock->spec.protected;
}

static void socket_ready(struct watch *watch, unsigned int events)
{
	struct datapath_socket *sock = container_of(watch, struct datapath_socket, watch);
	bool errors = (events & POLLERR) && wants_errors(sock);
	struct datapath *dp = sock->dp;

	dp->reading = sock;
	for (int i = 0; i < DATAPATH_BATCH / DATAPATH_BUFFERS && dp->reading; i++) {
		errors = errors && read_error(sock);
		if (!errors && !read_datagrams(sock))
			break;
	}
	dp->reading = NULL;
}

static int enable_errors(const struct datapath_socket *sock)
{
	int on = 1;

	if (addr_is_v6(&sock->spec.local))
		return setsockopt(sock->fd, IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof(on));
	return setsockopt(sock->fd, IPPROTO_IP, IP_RECVERR, &on, sizeof(on));
}

static int bind_socket(struct datapath_socket *sock, struct error *err)
{
	struct addr *local = &sock->spec.local;

	if ((wants_errors(sock) && enable_errors(sock)) || socket_bind(sock->fd, local))
		return error_set(err, errno, "cannot use UDP port %s: %s", addr_text(local).text,
				 strerror(errno));
	return 0;
}

static int set_up(struct datapath_socket *sock, struct error *err)
{
	const struct datapath_backend *backend = sock->dp->backend;
	bool protected = sock->spec.protected;
	int ret = 0;

	if (sock->spec.dscp)
		socket_set_dscp(sock->fd, &sock->spec.local, sock->spec.dscp);
	if (protected && backend->attach)
		ret = backend->attach(sock, err);
	if (!ret)
		ret = bind_socket(sock, err);
	if (!ret && protected && backend->protect)
		ret = backend->protect(sock->dp, sock->fd, sock->spec.sigcomp, err);
	if (!ret && watch_start(&sock->watch, sock->dp->loop, sock->fd, POLLIN, socket_ready))
		ret = error_set(err, ENOMEM, "out of memory");
	return ret;
}

int datapath_socket_open(struct datapath *dp, const struct datapath_socket_spec *spec,
			 struct datapath_socket **out, struct error *err)
{
	int fd = socket(addr_family(&spec->local), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct datapath_socket *sock;
	int ret;

	if (fd < 0)
		return error_set(err, errno, "cannot open a UDP socket: %s%s", strerror(errno),
				 errno == EMFILE ? "; raise the limit with ulimit -n" : "");
	sock = malloc(sizeof(*sock));
	if (!sock) {
		close(fd);
		return error_set(err, ENOMEM, "out of memory");
	}
	*sock = (struct datapath_socket){ .dp = dp, .spec = *spec, .fd = fd };
	ret = set_up(sock, err);
	if (ret) {
		close(fd);
		free(sock);
		return ret;
	}
	if (spec->protected)
		table_add(&dp->protected, &sock->node, datapath_hash_addr(0, &sock->spec.local));
	*out = sock;
	return 0;
}

void datapath_socket_close(struct datapath_socket *sock)
{
	if (!sock)
		return;
	if (sock->dp->reading == sock)
		sock->dp->reading = NULL;
	if (sock->spec.protected)
		table_del(&sock->dp->protected, &sock->node);
	watch_stop(&sock->watch);
	close(sock->fd);
	free(sock);
}

u16 datapath_socket_port(const struct datapath_socket *sock)
{
	return addr_port(&sock->spec.local);
}

int datapath_socket_send(struct datapath_socket *sock, const struct addr *to, const void *data,
			 size_t len)
{
	if (sock->spec.protected && sock->dp->backend->send)
		return sock->dp->backend->send(sock, to, data, len);

	/* An ICMP error for an earlier datagram fails the next call, whatever that sends. */
	for (int tries = wants_errors(sock) ? 2 : 1; tries; tries--)
		if (sendto(sock->fd, data, len, 0, &to->sa, addr_len(to)) >= 0)
			return 0;
	return -errno;
}
