// SPDX-License-Identifier: MIT
#include <errno.h>
#include <unistd.h>

#include "base/listener.h"

#define ACCEPT_PAUSE_MS 1000

static void on_connection(struct watch *watch, unsigned int events)
{
	struct listener *listener = container_of(watch, struct listener, watch);
	struct addr peer = { 0 };
	socklen_t size = sizeof(peer);
	int fd = accept4(watch->fd, &peer.sa, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd >= 0) {
		listener->accept(listener, fd, &peer);
	} else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
		/* Out of descriptors or memory: the socket stays ready, and would spin the loop. */
		watch_set_events(watch, 0);
		timer_start(&listener->pause, ACCEPT_PAUSE_MS);
	}
}

static void on_pause_over(struct timer *timer)
{
	watch_set_events(&container_of(timer, struct listener, pause)->watch, POLLIN);
}

int listener_start(struct listener *listener, struct loop *loop, int fd, int backlog,
		   accept_fn *accept)
{
	int ret = listen(fd, backlog) ? -errno : 0;

	listener->accept = accept;
	timer_init(&listener->pause, loop_timers(loop), on_pause_over);
	if (!ret)
		ret = watch_start(&listener->watch, loop, fd, POLLIN, on_connection);
	if (ret)
		close(fd);
	return ret;
}

void listener_close(struct listener *listener)
{
	if (!listener_is_open(listener))
		return;
	timer_stop(&listener->pause);
	watch_stop(&listener->watch);
	close(listener->watch.fd);
}
