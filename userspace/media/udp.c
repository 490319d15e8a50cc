// SPDX-License-Identifier: MIT
#include <errno.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "media/rtp.h"
#include "media/udp.h"

/* RFC 4594 4.1 */
#define DSCP_EF 46
#define MAX_TRIES 32
#define PORTS_AT_ONCE 256
#define DATAGRAMS_AT_ONCE 8
/* More than a socket's buffer holds, and still an end to a flood. */
#define MAX_STALE 4096
/* A wake-up costs more than a packet, so with this many ports the packets wait for each other. */
#define MANY_PORTS 32
#define PAUSE_MS 2

int udp_open(struct udp_socket *sock, const struct addr *local)
{
	int fd = socket(addr_family(local), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), ret;

	if (fd < 0)
		return -errno;
	*sock = (struct udp_socket){ *local, fd };
	ret = socket_bind(fd, &sock->local);
	if (ret)
		udp_close(sock);
	return ret;
}

void udp_close(struct udp_socket *sock)
{
	if (addr_family(&sock->local))
		close(sock->fd);
	*sock = (struct udp_socket){ 0 };
}

/* The kernel chooses one port, and its neighbour completes the pair. */
static int try_pair(struct udp_socket pair[2], const struct addr *local)
{
	struct addr any = addr_with_port(local, 0), other;
	struct udp_socket chosen = { 0 };
	int ret = udp_open(&chosen, &any);

	if (ret)
		return ret;
	other = addr_with_port(local, addr_port(&chosen.local) ^ 1);
	ret = udp_open(&pair[addr_port(&other) & 1], &other);
	if (ret)
		udp_close(&chosen);
	else
		pair[addr_port(&chosen.local) & 1] = chosen;
	return ret;
}

int udp_open_pair(struct udp_socket pair[2], const struct addr *local)
{
	int ret = -EADDRINUSE;

	for (unsigned int i = 0; i < MAX_TRIES && ret == -EADDRINUSE; i++)
		ret = try_pair(pair, local);
	return ret;
}

void udp_drain(const struct udp_socket *sock)
{
	unsigned int stale = 0;

	while (addr_family(&sock->local) && stale < MAX_STALE && recv(sock->fd, NULL, 0, 0) >= 0)
		stale++;
}

/* By edges, or the kernel would ask each socket twice for each packet. */
static int control(struct udp_port *port, int operation)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET, .data.ptr = port };

	return epoll_ctl(port->poller->watch.fd, operation, port->socket.fd, &event) ? -errno : 0;
}

/* One that is too long is handed on as an empty one, which no parser takes. True if more may wait. */
static bool serve_port(struct udp_port *port)
{
	char data[DATAGRAMS_AT_ONCE][RTP_MAX_SIZE];
	struct mmsghdr headers[DATAGRAMS_AT_ONCE];
	struct iovec parts[DATAGRAMS_AT_ONCE];
	struct addr from[DATAGRAMS_AT_ONCE] = { 0 };
	int count;

	for (int i = 0; i < DATAGRAMS_AT_ONCE; i++) {
		parts[i] = (struct iovec){ data[i], sizeof(data[i]) };
		headers[i].msg_hdr = (struct msghdr){ .msg_name = &from[i],
						      .msg_namelen = sizeof(from[i]),
						      .msg_iov = &parts[i],
						      .msg_iovlen = 1 };
	}
	count = recvmmsg(port->socket.fd, headers, DATAGRAMS_AT_ONCE, 0, NULL);
	for (int i = 0; i < count && port->listening; i++) {
		size_t len = headers[i].msg_hdr.msg_flags & MSG_TRUNC ? 0 : headers[i].msg_len;

		port->receive(port, (struct str){ data[i], len }, &from[i]);
	}
	/* The rest waits until the other ports have had their turn. */
	return count == DATAGRAMS_AT_ONCE && !control(port, EPOLL_CTL_MOD);
}

static void serve_ports(struct udp_poller *poller)
{
	struct epoll_event ready[PORTS_AT_ONCE];
	int count = epoll_wait(poller->watch.fd, ready, PORTS_AT_ONCE, 0);
	bool more = count == PORTS_AT_ONCE, pauses;

	for (int i = 0; i < count; i++)
		more |= serve_port(ready[i].data.ptr);
	pauses = count > 0 && !more && poller->ports >= MANY_PORTS;
	if (pauses)
		timer_start(&poller->pause, PAUSE_MS);
	watch_set_events(&poller->watch, pauses ? 0 : POLLIN);
}

static void on_readable(struct watch *watch, unsigned int events)
{
	serve_ports(container_of(watch, struct udp_poller, watch));
}

static void on_pause_over(struct timer *timer)
{
	serve_ports(container_of(timer, struct udp_poller, pause));
}

int udp_poller_open(struct udp_poller *poller, struct loop *loop)
{
	int fd = epoll_create1(EPOLL_CLOEXEC), ret;

	if (fd < 0)
		return -errno;
	*poller = (struct udp_poller){ 0 };
	timer_init(&poller->pause, loop_timers(loop), on_pause_over);
	ret = watch_start(&poller->watch, loop, fd, POLLIN, on_readable);
	if (ret)
		close(fd);
	return ret;
}

void udp_poller_close(struct udp_poller *poller)
{
	timer_stop(&poller->pause);
	watch_stop(&poller->watch);
	close(poller->watch.fd);
}

int udp_listen(struct udp_port *port, bool listen)
{
	int ret;

	if (listen == port->listening)
		return 0;
	ret = control(port, listen ? EPOLL_CTL_ADD : EPOLL_CTL_DEL);
	if (ret)
		return ret;
	port->listening = listen;
	if (listen)
		port->poller->ports++;
	else
		port->poller->ports--;
	return 0;
}

int udp_send(struct udp_port *port, const void *data, size_t len, const struct addr *to)
{
	if (!port->marked)
		socket_set_dscp(port->socket.fd, &port->socket.local, DSCP_EF);
	port->marked = true;
	return sendto(port->socket.fd, data, len, 0, &to->sa, addr_len(to)) < 0 ? -errno : 0;
}
