// SPDX-License-Identifier: MIT
#include <errno.h>
#include <unistd.h>

#include "media/ports.h"

#define MAX_TRIES 32

/* Fills in a port of 0. */
static int open_socket(struct addr *addr)
{
	int fd = socket(addr_family(addr), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), error;
	socklen_t size = addr_len(addr);

	if (fd < 0)
		return -errno;
	if (!bind(fd, &addr->sa, size) && !getsockname(fd, &addr->sa, &size))
		return fd;
	error = errno;
	close(fd);
	return -error;
}

/* The kernel chooses one port, and its neighbour completes the pair. */
static int open_pair(struct media_ports *ports, const struct addr *local)
{
	struct addr first = addr_with_port(local, 0), second;
	int chosen = open_socket(&first), neighbour;
	bool odd = addr_port(&first) & 1;

	if (chosen < 0)
		return chosen;
	second = addr_with_port(local, addr_port(&first) ^ 1);
	neighbour = open_socket(&second);
	if (neighbour < 0) {
		close(chosen);
		return neighbour;
	}
	*ports = odd ? (struct media_ports){ second, neighbour, chosen } :
		       (struct media_ports){ first, chosen, neighbour };
	return 0;
}

int media_ports_open(struct media_ports *ports, const struct addr *local)
{
	int ret = -EADDRINUSE;

	for (unsigned int i = 0; i < MAX_TRIES && ret == -EADDRINUSE; i++)
		ret = open_pair(ports, local);
	return ret;
}

void media_ports_close(struct media_ports *ports)
{
	if (!addr_family(&ports->local))
		return;
	close(ports->rtp);
	close(ports->rtcp);
	*ports = (struct media_ports){ 0 };
}
