// SPDX-License-Identifier: MIT
/* The trunk's UDP socket and TCP connections (RFC 3261 18). All goes back the way that it came. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "sip/framer.h"
#include "sip/tcp.h"
#include "trunk/state.h"

#define BATCH 32
#define BACKLOG 64
#define MAX_CONNECTIONS 128
/* For a connection to be made, and for a stranger's to show the password. */
#define PATIENCE_MS (30 * MS_PER_S)
/* RFC 4594 4.2 */
#define DSCP_CS5 40
#define RECEIVE_BUFFER (1 << 20)

struct connection {
	struct list link;
	struct trunk *trunk;
	struct tcp_connection *tcp;
	struct addr remote;
	struct sip_framer framer;
	struct timer patience;
};

struct sip_flow trunk_flow(const struct addr *remote, bool reliable)
{
	return (struct sip_flow){
		.channel = table_hash(addr_port(remote), addr_ip(remote), addr_ip_len(remote)),
		.remote = *remote,
		.reliable = reliable,
	};
}

static void receive(struct trunk *trunk, struct str text, const struct addr *source, bool reliable)
{
	struct sip_message *msg;
	struct sip_flow flow;

	if (!str_trim(text).len || !guard_admit_source(trunk, source))
		return;
	msg = sip_parse(text);
	if (guard_admit_message(trunk, msg, source)) {
		flow = trunk_flow(source, reliable);
		/* RFC 3261 18.2.2, RFC 3581 4 */
		if (!reliable && !msg->status && !sip_param(msg->via.params, "rport").p)
			flow.remote = addr_with_port(source, msg->via.port ? msg->via.port :
									     SIP_DEFAULT_PORT);
		sip_endpoint_receive(&trunk->sip, msg, &flow, source);
	}
	sip_message_put(msg);
}

static void on_datagrams(struct watch *watch, unsigned int events)
{
	static char text[SIP_MAX_MESSAGE];

	for (unsigned int i = 0; i < BATCH; i++) {
		struct addr source = { 0 };
		socklen_t size = sizeof(source);
		ssize_t len = recvfrom(watch->fd, text, sizeof(text), 0, &source.sa, &size);

		if (len < 0)
			return;
		receive(container_of(watch, struct trunk, udp), (struct str){ text, (size_t)len },
			&source, false);
	}
}

static void close_connection(struct connection *conn)
{
	tcp_close(conn->tcp);
	timer_stop(&conn->patience);
	buf_free(&conn->framer.text);
	list_del(&conn->link);
	free(conn);
}

static void on_failed(void *ctx, int error, bool established)
{
	struct connection *conn = ctx;
	const struct sip_flow flow = trunk_flow(&conn->remote, true);
	struct trunk *trunk = conn->trunk;

	close_connection(conn);
	sip_clients_flow_failed(&trunk->sip, &flow, error, established);
}

/* RFC 5626 4.4.1: a ping is two line ends, and its answer one. */
static bool on_frame(void *ctx, struct str text)
{
	struct connection *conn = ctx;

	if (str_eq(text, STR("\r\n\r\n")))
		tcp_send(conn->tcp, STR("\r\n"));
	else
		receive(conn->trunk, text, &conn->remote, true);
	return true;
}

static void on_received(void *ctx, const u8 *data, size_t len)
{
	struct connection *conn = ctx;
	int ret = sip_framer_add(&conn->framer, (struct str){ (const char *)data, len }, on_frame,
				 conn);

	conn->trunk->counters.malformed += ret == -EPROTO;
	if (ret)
		on_failed(conn, -ret, true);
}

static void on_patience(struct timer *timer)
{
	struct connection *conn = container_of(timer, struct connection, patience);

	if (!guard_knows(conn->trunk, &conn->remote))
		close_connection(conn);
}

/* A stranger's gives way; or else, to one that is known, the oldest. */
static bool make_room(struct trunk *trunk, const struct addr *remote)
{
	struct connection *victim = NULL;
	size_t count = 0;

	list_for_each_entry(struct connection, conn, &trunk->connections, link) {
		count++;
		if (!victim && !guard_knows(trunk, &conn->remote))
			victim = conn;
	}
	if (count < MAX_CONNECTIONS)
		return true;
	if (!victim && guard_knows(trunk, remote))
		victim = list_first_entry(&trunk->connections, struct connection, link);
	if (victim)
		close_connection(victim);
	return victim;
}

/* Takes over @fd, and connects it unless it is @accepted. NULL with errno set on failure. */
static struct connection *add_connection(struct trunk *trunk, int fd, const struct addr *remote,
					 bool accepted)
{
	static const struct tcp_ops ops = { on_received, on_failed };
	struct connection *conn = calloc(1, sizeof(*conn));
	struct loop *loop = trunk->host->env->loop;

	if (!conn) {
		tcp_discard(fd);
		return NULL;
	}
	conn->trunk = trunk;
	conn->remote = *remote;
	conn->tcp = accepted ? tcp_adopt(loop, fd, &ops, conn) :
			       tcp_connect(loop, fd, remote, PATIENCE_MS, &ops, conn);
	if (!conn->tcp) {
		free(conn);
		return NULL;
	}
	list_add_tail(&conn->link, &trunk->connections);
	timer_init(&conn->patience, loop_timers(loop), on_patience);
	timer_start(&conn->patience, PATIENCE_MS);
	return conn;
}

static void on_accepted(struct listener *listener, int fd, const struct addr *remote)
{
	struct trunk *trunk = container_of(listener, struct trunk, listener);

	if (guard_admit_source(trunk, remote) && make_room(trunk, remote))
		add_connection(trunk, fd, remote, true);
	else
		tcp_discard(fd);
}

/* The one to @remote; or else, if that is the peer's address, ours to the peer. */
static struct connection *find_connection(struct trunk *trunk, const struct addr *remote)
{
	const struct addr *peer = &trunk->config->peer;
	struct connection *found = NULL;

	list_for_each_entry(struct connection, conn, &trunk->connections, link)
		if (addr_equal(&conn->remote, remote) ||
		    (!found && addr_same_ip(remote, peer) && addr_equal(&conn->remote, peer)))
			found = conn;
	return found;
}

bool trunk_flow_is_open(struct trunk *trunk, const struct sip_flow *flow)
{
	return !flow->reliable || find_connection(trunk, &flow->remote);
}

/* We connect to the peer alone. A softphone that has lost its connection registers again. */
static int send_by_tcp(struct trunk *trunk, const struct addr *remote, struct str text)
{
	const struct addr local = addr_with_port(&trunk->config->listen, 0);
	const struct addr *peer = &trunk->config->peer;
	struct connection *conn = find_connection(trunk, remote);
	int fd;

	if (!conn && !addr_same_ip(remote, peer))
		return -ENOTCONN;
	if (!conn) {
		fd = tcp_socket(&local, DSCP_CS5);
		if (fd < 0)
			return fd;
		conn = add_connection(trunk, fd, peer, false);
	}
	return conn ? tcp_send(conn->tcp, text) : -errno;
}

int trunk_send(struct sip_endpoint *ep, const struct sip_flow *flow, struct str text)
{
	struct trunk *trunk = container_of(ep, struct trunk, sip);

	if (flow->reliable)
		return send_by_tcp(trunk, &flow->remote, text);
	/* A full buffer is as a packet that is lost. */
	if (sendto(trunk->udp.fd, text.p, text.len, 0, &flow->remote.sa, addr_len(&flow->remote)) <
		    0 &&
	    errno != EAGAIN && errno != ENOBUFS)
		return -errno;
	return 0;
}

static int open_udp(struct trunk *trunk)
{
	struct addr local = trunk->config->listen;
	int fd = socket(addr_family(&local), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), ret;
	const int size = RECEIVE_BUFFER;

	if (fd < 0)
		return -errno;
	socket_set_dscp(fd, &local, DSCP_CS5);
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	ret = socket_bind(fd, &local);
	if (!ret)
		ret = watch_start(&trunk->udp, trunk->host->env->loop, fd, POLLIN, on_datagrams);
	if (ret)
		close(fd);
	return ret;
}

int trunk_transport_open(struct trunk *trunk, struct error *err)
{
	const struct addr *local = &trunk->config->listen;
	int ret = open_udp(trunk);

	if (!ret)
		ret = tcp_socket(local, DSCP_CS5);
	if (ret >= 0)
		ret = listener_start(&trunk->listener, trunk->host->env->loop, ret, BACKLOG,
				     on_accepted);
	if (ret)
		return error_set(err, -ret, "[trunk %s] cannot listen on %s: %s; check listen",
				 trunk->config->name, addr_text(local).text, strerror(-ret));
	return 0;
}

void trunk_transport_close(struct trunk *trunk)
{
	list_for_each_entry_safe(struct connection, conn, &trunk->connections, link)
		close_connection(conn);
	listener_close(&trunk->listener);
	if (!trunk->udp.loop)
		return;
	watch_stop(&trunk->udp);
	close(trunk->udp.fd);
}
