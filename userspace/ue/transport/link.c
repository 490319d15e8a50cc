// SPDX-License-Identifier: MIT
#include <errno.h>

#include "base/random.h"
#include "sip/tcp.h"
#include "ue/transport/connection.h"
#include "ue/transport/link.h"

#define FIRST_PORT 6000
#define EPHEMERAL_PORTS (LINK_LAST_EPHEMERAL_PORT + 1 - LINK_FIRST_EPHEMERAL_PORT)
#define PORT_COUNT (UINT16_MAX + 1 - FIRST_PORT - EPHEMERAL_PORTS)
/* A prime that does not divide PORT_COUNT, so that a walk meets every port. */
#define PORT_STRIDE 7919
/* Ports that turn out to be another program's. */
#define MAX_PORT_TRIES 256

static int open_socket(struct link *link, const struct addr *local, bool protected,
		       struct datapath_socket **sock, struct error *err)
{
	const struct datapath_socket_spec spec = {
		.local = *local,
		.protected = protected,
		.sigcomp = link->spec.config->sigcomp != SIGCOMP_USE_NO,
		.dscp = (u8)link->spec.config->dscp,
		.receive = link->events->datagram,
		.unreachable = protected ? NULL : link->events->unreachable,
		.ctx = link,
	};

	return datapath_socket_open(link->spec.datapath, &spec, sock, err);
}

/* A protected port is closed to every other program, so it must not be one that any uses. */
static bool is_free_for_tcp(const struct addr *local)
{
	int fd = tcp_socket(local, 0);

	if (fd >= 0)
		tcp_discard(fd);
	return fd != -EADDRINUSE;
}

static u16 nth_port(u32 n)
{
	u32 port = FIRST_PORT + n % PORT_COUNT;

	return (u16)(port < LINK_FIRST_EPHEMERAL_PORT ? port : port + EPHEMERAL_PORTS);
}

int link_open_protected(struct link *link, struct addr *local, struct datapath_socket **sock,
			struct error *err)
{
	u32 start = random_between(0, PORT_COUNT - 1), tries = 0;

	for (u32 i = 0; i < PORT_COUNT && tries < MAX_PORT_TRIES; i++) {
		int ret = -EADDRINUSE;

		*local = addr_with_port(local, nth_port(start + i * PORT_STRIDE));
		if (datapath_find_protected(link->spec.datapath, local))
			continue;
		tries++;
		if (is_free_for_tcp(local))
			ret = open_socket(link, local, true, sock, err);
		if (ret != -EADDRINUSE)
			return ret;
	}
	return error_set(err, EADDRINUSE,
			 "%s has no free port to protect; spread the UEs over more addresses",
			 addr_ip_text(local).text);
}

void link_close(struct link *link)
{
	struct channel *channel = &link->unprotected;

	connections_close(channel);
	if (channel->socket)
		datapath_socket_close(channel->socket);
	channel->socket = NULL;
}

/* A port that the kernel chose is known to nobody, and many UEs would hold as many descriptors. */
void link_rest_unprotected(struct link *link)
{
	if (link->spec.config->port || link->unprotected.listening_port == SIP_DEFAULT_PORT)
		connections_close(&link->unprotected);
	else
		link_close(link);
}

static int open_unprotected(struct link *link, const struct addr *address, struct error *err)
{
	u32 port = link->spec.config->port;
	struct addr local = addr_with_port(address, port ? (u16)port : SIP_DEFAULT_PORT);
	struct channel *channel = &link->unprotected;
	int ret = open_socket(link, &local, false, &channel->socket, err);

	if (ret == -EADDRINUSE && !port) {
		local = addr_with_port(address, 0);
		ret = open_socket(link, &local, false, &channel->socket, err);
	}
	if (ret)
		return ret;
	channel->listening_port = datapath_socket_port(channel->socket);
	channel->local = addr_with_port(address, channel->listening_port);
	return 0;
}

int link_open(struct link *link, const struct addr *pcscf, const struct addr *local,
	      struct error *err)
{
	struct channel *channel = &link->unprotected;

	connections_close(channel);
	channel->link = link;
	channel->remote = *pcscf;
	channel->registered_by_tcp = false;
	channel->proven_size = 0;
	if (channel->socket && addr_same_ip(local, &channel->local) &&
	    addr_zone(local) == addr_zone(&channel->local))
		return 0;
	link_close(link);
	return open_unprotected(link, local, err);
}

static void on_connection(struct listener *listener, int fd, const struct addr *peer)
{
	struct channel *channel = &container_of(listener, struct link, listener)->unprotected;

	if (addr_same_ip(peer, &channel->remote))
		connection_accept(channel, fd);
	else
		tcp_discard(fd);
}

void link_listen(struct link *link)
{
	const struct addr *local = &link->unprotected.local;
	int ret;

	if (!link_has_tcp(link) || listener_is_open(&link->listener))
		return;
	ret = tcp_socket(local, (u8)link->spec.config->dscp);
	if (ret >= 0)
		ret = listener_start(&link->listener, link->spec.loop, ret, TCP_BACKLOG,
				     on_connection);
	if (ret)
		link_log(WARNING, link, "cannot listen on TCP %s: %s", addr_text(local).text,
			 strerror(-ret));
}

void link_stop_listening(struct link *link)
{
	listener_close(&link->listener);
	connections_close(&link->unprotected);
}
