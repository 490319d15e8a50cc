// SPDX-License-Identifier: MIT
/* libsystemd would bring half a dozen libraries along, for the sake of one datagram. */
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/log.h"
#include "base/timer.h"
#include "imsd/supervisor.h"

static int send_to(const char *path, const char *state)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	size_t len = strlen(path);
	int fd, ret;

	if (len >= sizeof(address.sun_path))
		return -ENAMETOOLONG;
	memcpy(address.sun_path, path, len);
	if (path[0] == '@')
		address.sun_path[0] = '\0';
	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	ret = sendto(fd, state, strlen(state), 0, (struct sockaddr *)&address,
		     offsetof(struct sockaddr_un, sun_path) + len) < 0 ?
		      -errno :
		      0;
	close(fd);
	return ret;
}

static void tell(const char *state)
{
	const char *path = getenv("NOTIFY_SOCKET");
	int ret = path ? send_to(path, state) : 0;

	if (ret)
		log_warning("cannot send %s to NOTIFY_SOCKET: %s", state, strerror(-ret));
}

static void on_watchdog(struct timer *timer)
{
	tell("WATCHDOG=1");
	timer_start(timer, container_of(timer, struct supervisor, watchdog)->interval_ms);
}

static u64 number_in(const char *variable)
{
	const char *text = getenv(variable);

	return text ? strtoull(text, NULL, 10) : 0;
}

void supervisor_start(struct supervisor *supervisor, struct loop *loop)
{
	u64 limit_ms = number_in("WATCHDOG_USEC") / US_PER_MS, pid = number_in("WATCHDOG_PID");

	tell("READY=1");
	timer_init(&supervisor->watchdog, loop_timers(loop), on_watchdog);
	supervisor->interval_ms = loop_clock_ms(loop, limit_ms / 2);
	if (supervisor->interval_ms && (!pid || pid == (u64)getpid()))
		timer_start(&supervisor->watchdog, supervisor->interval_ms);
}

void supervisor_tell_stopping(void)
{
	tell("STOPPING=1");
}

void supervisor_stop(struct supervisor *supervisor)
{
	timer_stop(&supervisor->watchdog);
}
