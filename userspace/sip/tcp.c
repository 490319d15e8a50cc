// SPDX-License-Identifier: MIT
#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "sip/tcp.h"

#define MAX_QUEUED (256 * 1024)
#define READ_SIZE 16384

struct tcp_connection {
	struct watch watch;
	struct timer connect_timeout;
	struct buf queue;
	const struct tcp_ops *ops;
	void *ctx;
	int fd;
	bool established;
};

/* Accepted sockets inherit these options from their listener. */
int tcp_socket(const struct addr *local, u8 dscp)
{
	int fd = socket(addr_family(local), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	const struct linger reset = { .l_onoff = 1 };
	struct addr bound = *local;
	const int on = 1;
	int error;

	if (fd < 0)
		return -errno;
	if (dscp)
		socket_set_dscp(fd, local, dscp);
	if (!setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) &&
	    !setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset)) &&
	    !setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) && !socket_bind(fd, &bound))
		return fd;
	error = errno;
	close(fd);
	return -error;
}

void tcp_discard(int fd)
{
	int saved_errno = errno;

	close(fd);
	errno = saved_errno;
}

static bool would_block(void)
{
	return errno == EAGAIN || errno == EINTR;
}

static void fail(struct tcp_connection *conn, int error)
{
	watch_stop(&conn->watch);
	timer_stop(&conn->connect_timeout);
	conn->ops->failed(conn->ctx, error, conn->established);
}

/* After an error the socket stays readable, and the read reports it. */
static void flush(struct tcp_connection *conn)
{
	ssize_t sent = send(conn->fd, conn->queue.data, conn->queue.len, MSG_NOSIGNAL);

	if (sent > 0)
		buf_consume(&conn->queue, (size_t)sent);
	if (!conn->queue.len)
		buf_free(&conn->queue);
	watch_set_events(&conn->watch, conn->queue.len ? POLLIN | POLLOUT : POLLIN);
}

static void finish_connecting(struct tcp_connection *conn)
{
	socklen_t size = sizeof(int);
	int error = 0;

	if (getsockopt(conn->fd, SOL_SOCKET, SO_ERROR, &error, &size))
		error = errno;
	if (error) {
		fail(conn, error);
		return;
	}
	conn->established = true;
	timer_stop(&conn->connect_timeout);
	flush(conn);
}

static void on_ready(struct watch *watch, unsigned int events)
{
	struct tcp_connection *conn = container_of(watch, struct tcp_connection, watch);
	u8 data[READ_SIZE];
	ssize_t len;

	if (!conn->established) {
		finish_connecting(conn);
		return;
	}
	if (events & POLLOUT)
		flush(conn);
	len = recv(conn->fd, data, sizeof(data), 0);
	if (len > 0)
		conn->ops->received(conn->ctx, data, (size_t)len);
	else if (!len || !would_block())
		fail(conn, len ? errno : ECONNRESET);
}

static void on_connect_timeout(struct timer *timer)
{
	struct tcp_connection *conn = container_of(timer, struct tcp_connection, connect_timeout);

	/* A busy loop may not have looked at the socket yet. */
	if (poll(&(struct pollfd){ .fd = conn->fd, .events = POLLOUT }, 1, 0) > 0)
		finish_connecting(conn);
	else
		fail(conn, ETIMEDOUT);
}

static struct tcp_connection *create(struct loop *loop, int fd, bool established,
				     const struct tcp_ops *ops, void *ctx)
{
	struct tcp_connection *conn = calloc(1, sizeof(*conn));

	if (!conn ||
	    watch_start(&conn->watch, loop, fd, established ? POLLIN : POLLOUT, on_ready)) {
		free(conn);
		close(fd);
		errno = ENOMEM;
		return NULL;
	}
	timer_init(&conn->connect_timeout, loop_timers(loop), on_connect_timeout);
	conn->ops = ops;
	conn->ctx = ctx;
	conn->fd = fd;
	conn->established = established;
	return conn;
}

struct tcp_connection *tcp_connect(struct loop *loop, int fd, const struct addr *to, u64 timeout_ms,
				   const struct tcp_ops *ops, void *ctx)
{
	struct tcp_connection *conn;

	if (connect(fd, &to->sa, addr_len(to)) && errno != EINPROGRESS) {
		tcp_discard(fd);
		return NULL;
	}
	conn = create(loop, fd, false, ops, ctx);
	if (conn)
		timer_start(&conn->connect_timeout, timeout_ms);
	return conn;
}

struct tcp_connection *tcp_adopt(struct loop *loop, int fd, const struct tcp_ops *ops, void *ctx)
{
	return create(loop, fd, true, ops, ctx);
}

int tcp_send(struct tcp_connection *conn, struct str data)
{
	if (conn->queue.len + data.len > MAX_QUEUED)
		return -ENOBUFS;
	buf_add_str(&conn->queue, data);
	if (conn->queue.failed) {
		conn->queue.failed = false;
		return -ENOMEM;
	}
	if (conn->established)
		flush(conn);
	return 0;
}

void tcp_close(struct tcp_connection *conn)
{
	if (!conn)
		return;
	watch_stop(&conn->watch);
	timer_stop(&conn->connect_timeout);
	close(conn->fd);
	buf_free(&conn->queue);
	free(conn);
}
