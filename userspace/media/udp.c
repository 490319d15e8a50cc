// SPDX-License-Identifier: MIT
#include <errno.h>
#include <unistd.h>

#include "media/rtp.h"
#include "media/udp.h"

/* RFC 4594 4.1 */
#define DSCP_EF 46
#define MAX_TRIES 32
#define BATCH 32
/* More than a socket's buffer holds, and still an end to a flood. */
#define MAX_STALE 4096

/* One that is too long is handed on as an empty one, which no parser takes. */
static void on_readable(struct watch *watch, unsigned int events)
{
	struct udp_port *port = container_of(watch, struct udp_port, watch);
	char data[RTP_MAX_SIZE];

	for (unsigned int i = 0; i < BATCH; i++) {
		struct addr from = { 0 };
		socklen_t size = sizeof(from);
		ssize_t len = recvfrom(watch->fd, data, sizeof(data), MSG_TRUNC, &from.sa, &size);

		if (len < 0)
			return;
		port->receive(port, (struct str){ data, len > RTP_MAX_SIZE ? 0 : (size_t)len },
			      &from);
	}
}

int udp_open(struct udp_port *port, struct loop *loop, const struct addr *local,
	     udp_receive_fn *receive)
{
	int fd = socket(addr_family(local), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), ret;

	if (fd < 0)
		return -errno;
	*port = (struct udp_port){ .local = *local, .receive = receive };
	ret = socket_bind(fd, &port->local);
	if (!ret)
		ret = watch_start(&port->watch, loop, fd, 0, on_readable);
	if (ret)
		close(fd);
	return ret;
}

void udp_close(struct udp_port *port)
{
	if (!port->watch.loop)
		return;
	watch_stop(&port->watch);
	close(port->watch.fd);
}

/* The kernel chooses one port, and its neighbour completes the pair. */
static int try_pair(struct udp_port *even, struct udp_port *odd, struct loop *loop,
		    const struct addr *local)
{
	struct addr any = addr_with_port(local, 0), other;
	struct udp_port chosen = { 0 }, *same, *neighbour;
	int ret = udp_open(&chosen, loop, &any, NULL);

	if (ret)
		return ret;
	same = addr_port(&chosen.local) & 1 ? odd : even;
	neighbour = same == odd ? even : odd;
	other = addr_with_port(local, addr_port(&chosen.local) ^ 1);
	ret = udp_open(neighbour, loop, &other, neighbour->receive);
	if (ret) {
		udp_close(&chosen);
		return ret;
	}
	watch_stop(&chosen.watch);
	same->local = chosen.local;
	/* It cannot fail: the loop has just had this descriptor. */
	return watch_start(&same->watch, loop, chosen.watch.fd, 0, on_readable);
}

void udp_close_pair(struct udp_port *even, struct udp_port *odd)
{
	/* Nobody will ask for these two by their numbers. */
	watch_stop_lazily(&even->watch);
	watch_stop_lazily(&odd->watch);
	close(even->watch.fd);
	close(odd->watch.fd);
}

int udp_open_pair(struct udp_port *even, struct udp_port *odd, struct loop *loop,
		  const struct addr *local)
{
	int ret = -EADDRINUSE;

	for (unsigned int i = 0; i < MAX_TRIES && ret == -EADDRINUSE; i++)
		ret = try_pair(even, odd, loop, local);
	return ret;
}

void udp_listen(struct udp_port *port, bool listen)
{
	unsigned int stale = 0;

	if (listen && !port->watch.events)
		while (stale < MAX_STALE && recv(port->watch.fd, NULL, 0, 0) >= 0)
			stale++;
	watch_set_events(&port->watch, listen ? POLLIN : 0);
}

int udp_send(struct udp_port *port, const void *data, size_t len, const struct addr *to)
{
	if (!port->marked)
		socket_set_dscp(port->watch.fd, &port->local, DSCP_EF);
	port->marked = true;
	return sendto(port->watch.fd, data, len, 0, &to->sa, addr_len(to)) < 0 ? -errno : 0;
}
