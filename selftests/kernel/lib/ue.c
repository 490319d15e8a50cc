// SPDX-License-Identifier: MIT
#include "system.h"
#include "ue.h"

#define must_succeed(call, error)                               \
	do {                                                    \
		if (call)                                       \
			errx(1, "%s: %s", #call, (error).text); \
	} while (0)

struct wanted {
	const char *name;
	u64 value;
	bool found;
};

static void stop_loop(struct timer *timer)
{
	loop_stop(container_of(timer, struct ue, tick)->loop);
}

void ue_start(struct ue *ue, enum datapath_kind kind, struct sigcomp_params params)
{
	struct error error;

	*ue = (struct ue){ .net = ue->net };
	list_init(&ue->inbox);
	must_succeed(!(ue->loop = loop_new(1, &error)), error);
	must_succeed(!(ue->dp = datapath_open(ue->loop, kind, &params, &error)), error);
	timer_init(&ue->tick, loop_timers(ue->loop), stop_loop);
}

void ue_stop(struct ue *ue)
{
	if (!ue->dp)
		return;
	for (int i = 0; i < UE_SOCKETS; i++)
		datapath_socket_close(ue->sockets[i].sock);
	list_for_each_entry_safe(struct message, message, &ue->inbox, node)
		free(message);
	free(ue->taken);
	datapath_close(ue->dp);
	loop_free(ue->loop);
	ue->dp = NULL;
}

void ue_create(struct ue *ue, enum datapath_kind kind, int family)
{
	/* veth and XFRM queue for each CPU, so a sender that moves can overtake itself. */
	stay_on_cpu(0);
	net_create(&ue->net, family);
	ue_start(ue, kind, SIGCOMP_PARAMS_SIP);
}

void ue_destroy(struct ue *ue)
{
	ue_stop(ue);
	net_destroy(&ue->net);
}

void ue_run(struct ue *ue)
{
	timer_start(&ue->tick, 1);
	must(!loop_run(ue->loop));
}

static void received(void *ctx, const struct datagram *datagram)
{
	struct message *message = calloc(1, sizeof(*message) + datagram->len);
	struct ue_socket *socket = ctx;

	must(message);
	message->port = datapath_socket_port(socket->sock);
	message->datagram = *datagram;
	if (datagram->len)
		memcpy(message->data, datagram->data, datagram->len);
	if (datagram->feedback)
		message->feedback = *datagram->feedback;
	if (datagram->nack)
		message->nack = *datagram->nack;
	if (datagram->nack_reply)
		memcpy(message->nack_reply, datagram->nack_reply, datagram->nack_reply_len);
	list_add_tail(&message->node, &socket->ue->inbox);
}

static void unreachable(void *ctx, const struct addr *to, int error)
{
	((struct ue_socket *)ctx)->ue->unreachable = error;
}

/* With @port 0, a free slot. */
static struct ue_socket *find(struct ue *ue, u16 port)
{
	for (int i = 0; i < UE_SOCKETS; i++) {
		struct datapath_socket *sock = ue->sockets[i].sock;

		if ((sock ? datapath_socket_port(sock) : 0) == port)
			return &ue->sockets[i];
	}
	return NULL;
}

struct datapath_socket *ue_open(struct ue *ue, u16 port, bool protected)
{
	struct ue_socket *socket = find(ue, port) ?: find(ue, 0);
	struct datapath_socket_spec spec = {
		.local = addr_with_port(&ue->net.ue, port),
		.protected = protected,
		.sigcomp = true,
		.receive = received,
		.unreachable = unreachable,
		.ctx = socket,
	};
	struct error error;

	must(socket);
	socket->ue = ue;
	if (!socket->sock)
		must_succeed(datapath_socket_open(ue->dp, &spec, &socket->sock, &error), error);
	return socket->sock;
}

void ue_close(struct ue *ue, u16 port)
{
	struct ue_socket *socket = find(ue, port);

	must(socket);
	datapath_socket_close(socket->sock);
	socket->sock = NULL;
}

int ue_send(struct ue *ue, u16 from, u16 to, const void *data, size_t len)
{
	struct addr peer = addr_with_port(&ue->net.peer, to);

	return datapath_socket_send(ue_open(ue, from, true), &peer, data, len);
}

const struct message *ue_take(struct ue *ue)
{
	must(ue_eventually(ue, !list_empty(&ue->inbox)));
	free(ue->taken);
	ue->taken = list_first_entry(&ue->inbox, struct message, node);
	list_del(&ue->taken->node);
	return ue->taken;
}

bool ue_takes(struct ue *ue, const void *data, size_t len)
{
	const struct message *message = ue_take(ue);

	return message->datagram.len == len && !memcmp(message->data, data, len);
}

bool ue_has_nothing(struct ue *ue)
{
	ue_run(ue);
	ue_run(ue);
	return list_empty(&ue->inbox);
}

static void expired(void *ctx, u32 set, bool exhausted)
{
	struct ue *ue = ctx;

	ue->notified = set;
	ue->exhausted += exhausted;
	ue->expired += !exhausted;
}

u32 ue_install(struct ue *ue, struct sa_set_spec *spec)
{
	struct error error;
	u32 id;

	spec->expired = expired;
	spec->ctx = ue;
	ue_open(ue, spec->ue.port_c, true);
	ue_open(ue, spec->ue.port_s, true);
	/* A lifetime counts from the loop's last look at the clock. */
	ue_run(ue);
	must_succeed(datapath_set_add(ue->dp, spec, &id, &error), error);
	return id;
}

u32 ue_compartment(struct ue *ue)
{
	struct error error;
	u32 id;

	must_succeed(datapath_compartment_add(ue->dp, &id, &error), error);
	return id;
}

static void pick(void *ctx, const char *name, u64 value)
{
	struct wanted *wanted = ctx;

	if (!strcmp(name, wanted->name))
		*wanted = (struct wanted){ name, value, true };
}

u64 ue_counter(struct ue *ue, u32 set, const char *name)
{
	struct wanted wanted = { .name = name };

	if (set)
		must(!datapath_set_counters(ue->dp, set, pick, &wanted));
	else
		must(!datapath_counters(ue->dp, pick, &wanted));
	must(wanted.found);
	return wanted.value;
}

bool ue_dropped(struct ue *ue, u32 set, const char *name, u64 count)
{
	ue_eventually(ue, ue_counter(ue, set, name) >= count || !list_empty(&ue->inbox));
	return ue_has_nothing(ue) && ue_counter(ue, set, name) == count &&
	       ue_counter(ue, 0, name) == count;
}

int ue_tcp(struct ue *ue, u16 port)
{
	int fd = bound_in(&ue->net, ue->net.ue_ns, SOCK_STREAM, port);
	struct error error;

	must_succeed(datapath_protect_tcp(ue->dp, fd, &error), error);
	return fd;
}

void session_open_peer(struct session *session, struct ue *ue)
{
	const struct net *net = &ue->net;

	session->peer_c = bound_in(net, net->peer_ns, SOCK_DGRAM, session->spec.pcscf.port_c);
	session->peer_s = bound_in(net, net->peer_ns, SOCK_DGRAM, session->spec.pcscf.port_s);
}

void session_start(struct session *session, struct ue *ue, struct sa_set_spec spec)
{
	session->spec = spec;
	peer_protect(&ue->net, &spec);
	session_open_peer(session, ue);
	session->set = ue_install(ue, &session->spec);
}

void session_end(struct session *session, struct ue *ue)
{
	datapath_set_delete(ue->dp, session->set);
	ue_close(ue, session->spec.ue.port_c);
	ue_close(ue, session->spec.ue.port_s);
	close(session->peer_c);
	close(session->peer_s);
}

bool peer_takes(int fd, const void *data, size_t len)
{
	static u8 got[1 << 16];
	ssize_t got_len;

	/* io_uring interrupts a call that has a time limit. */
	do {
		got_len = recv(fd, got, sizeof(got), 0);
	} while (got_len < 0 && errno == EINTR);
	return got_len == (ssize_t)len && !memcmp(got, data, len);
}

static bool pair_exchanges(const struct session *session, struct ue *ue, u16 ue_port, int peer,
			   u16 peer_port, size_t len)
{
	struct addr from = addr_with_port(&ue->net.peer, peer_port);
	const u8 *data = pattern(len, ue_port);
	const struct datagram *datagram;

	if (ue_send(ue, ue_port, peer_port, data, len) || !peer_takes(peer, data, len) ||
	    send_to(peer, &ue->net.ue, ue_port, data, len) < 0 || !ue_takes(ue, data, len))
		return false;
	datagram = &ue->taken->datagram;
	return ue->taken->port == ue_port && addr_equal(&datagram->from, &from) &&
	       datagram->set == session->set && datagram->wire_len == len && !datagram->compressed;
}

bool session_exchanges(const struct session *session, struct ue *ue, size_t len)
{
	const struct sa_end *ours = &session->spec.ue, *theirs = &session->spec.pcscf;

	return pair_exchanges(session, ue, ours->port_c, session->peer_s, theirs->port_s, len) &&
	       pair_exchanges(session, ue, ours->port_s, session->peer_c, theirs->port_c, len);
}
