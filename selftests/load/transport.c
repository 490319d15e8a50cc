// SPDX-License-Identifier: MIT
/* The network's sockets, and which subscriber a message is from. */
#include <stdio.h>
#include <stdlib.h>

#include "network.h"

#define NUMBER_DIGITS 5

void die(const char *why)
{
	fprintf(stderr, "load-network: %s\n", why);
	exit(EXIT_FAILURE);
}

static int send_message(struct sip_endpoint *ep, const struct sip_flow *flow, struct str text)
{
	struct subscriber *subscriber = subscriber_of(ep);
	struct network *network = subscriber->network;
	unsigned int path = subscriber->paths[0].set != flow->channel;

	if (!flow->channel)
		return datapath_socket_send(network->clear, &subscriber->clear, text.p, text.len);
	return datapath_socket_send(network->clients[path], &subscriber->paths[path].to, text.p,
				    text.len);
}

static void write_sent_by(struct sip_endpoint *ep, const struct sip_flow *flow, struct buf *out)
{
	struct addr sent_by = addr_with_port(&subscriber_of(ep)->network->address,
					     flow->channel ? PORT_S : SIP_DEFAULT_PORT);

	buf_puts(out, addr_text(&sent_by).text);
}

static bool admit(struct sip_endpoint *ep, const struct sip_message *response,
		  const struct sip_flow *flow, const struct sip_flow *sent)
{
	return !flow->channel == !sent->channel;
}

static void on_request(struct sip_endpoint *ep, struct sip_server *server)
{
	enum sip_method method = sip_server_request(server)->method;
	struct subscriber *subscriber = subscriber_of(ep);

	if (method == SIP_REGISTER)
		registrar_receive_register(subscriber, server);
	else if (method == SIP_SUBSCRIBE)
		registrar_receive_subscribe(subscriber, server);
	else if (method == SIP_INVITE)
		party_receive_invite(subscriber, server);
	else
		sip_server_reply(server, 200);
	if (method != SIP_BYE)
		return;
	subscriber->network->answered++;
	/* A copy would get the same answer, and an outsider's many calls need the room. */
	sip_server_discard(server);
}

static void prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			     struct sip_flow *flow, struct buf *out)
{
}

static void on_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			       const struct sip_message *response)
{
	die("an INVITE was answered twice");
}

static void on_settled(struct sip_endpoint *ep)
{
}

static struct subscriber *subscriber_new(struct network *network)
{
	static const struct sip_endpoint_ops ops = {
		.send = send_message,
		.write_sent_by = write_sent_by,
		.admit = admit,
		.request = on_request,
		.prepare_response = prepare_response,
		.unwanted_answer = on_unwanted_answer,
		.settled = on_settled,
	};
	static const struct sip_timing timing = { .t1 = 2000, .t2 = 16000, .t4 = 17000 };
	struct subscriber *subscriber = calloc(1, sizeof(*subscriber));

	if (!subscriber)
		die("out of memory");
	subscriber->network = network;
	sip_endpoint_init(&subscriber->sip, &ops, loop_timers(network->loop), &network->counters,
			  timing);
	return subscriber;
}

/* UEs in tunnels have an address each, and so may share a port. */
static struct subscriber **sender_at(struct network *network, const struct addr *from)
{
	struct sender **link = &network->by_port[addr_port(from)];

	while (*link && !addr_same_ip(&(*link)->addr, from))
		link = &(*link)->next;
	if (!*link)
		*link = calloc(1, sizeof(**link));
	if (!*link)
		die("out of memory");
	(*link)->addr = *from;
	return &(*link)->subscriber;
}

/* A REGISTER tells its subscriber by the end of the IMSI; all else does by its source. */
static struct subscriber *find_sender(struct network *network, const struct sip_message *msg,
				      const struct addr *from)
{
	struct subscriber **known = sender_at(network, from);
	struct str user = msg->to.uri.user;
	u32 number;

	if (msg->method != SIP_REGISTER)
		return *known ? *known : network->outsider;
	if (user.len < NUMBER_DIGITS ||
	    !str_to_u32(str_skip(user, user.len - NUMBER_DIGITS), PORTS - 1, &number))
		die("a REGISTER is not for one of our IMSIs");
	if (!network->by_number[number])
		network->by_number[number] = subscriber_new(network);
	*known = network->by_number[number];
	return *known;
}

static void on_datagram(void *ctx, const struct datagram *datagram)
{
	struct sip_message *msg =
		sip_parse((struct str){ (const char *)datagram->data, datagram->len });
	const struct sip_flow flow = { .channel = datagram->set };
	struct subscriber *subscriber;

	if (!msg || msg->fault)
		die("a message is malformed");
	subscriber = find_sender(ctx, msg, &datagram->from);
	if (!datagram->set)
		subscriber->clear = datagram->from;
	sip_endpoint_receive(&subscriber->sip, msg, &flow, &datagram->from);
	sip_message_put(msg);
}

static struct datapath_socket *open_port(struct network *network, u16 port)
{
	const struct datapath_socket_spec spec = {
		.local = addr_with_port(&network->address, port),
		.protected = port != SIP_DEFAULT_PORT,
		.receive = on_datagram,
		.ctx = network,
	};
	struct datapath_socket *sock;
	struct error err;

	if (datapath_socket_open(network->datapath, &spec, &sock, &err))
		die(err.text);
	return sock;
}

void transport_open(struct network *network)
{
	network->outsider = subscriber_new(network);
	network->clear = open_port(network, SIP_DEFAULT_PORT);
	network->server = open_port(network, PORT_S);
	for (size_t i = 0; i < ARRAY_SIZE(network->clients); i++)
		network->clients[i] = open_port(network, FIRST_PORT_C + i);
}

struct sip_flow transport_flow(const struct subscriber *subscriber)
{
	return (struct sip_flow){ .channel = subscriber->paths[subscriber->current].set };
}

int transport_request(struct subscriber *subscriber, struct buf *draft, sip_outcome_fn *fn,
		      void *ctx)
{
	const struct sip_flow flow = transport_flow(subscriber);

	return sip_client_start(&subscriber->sip, draft, &flow,
				(struct sip_client_owner){ .fn = fn, .ctx = ctx });
}
