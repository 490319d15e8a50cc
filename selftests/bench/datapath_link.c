// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <net/if.h>
#include <netinet/ip6.h>
#include <sched.h>
#include <sys/ioctl.h>

#include <linux/if_tun.h>

#include "datapath_link.h"

#define SOCKET_BUFFER (4 << 20)

static void batch_place(struct batch *batch, unsigned int i, size_t len)
{
	batch->items[i] = (struct iovec){ batch->room[i], len };
	batch->headers[i].msg_hdr = (struct msghdr){ .msg_iov = &batch->items[i], .msg_iovlen = 1 };
}

void batch_clear(struct batch *batch)
{
	batch->count = 0;
}

void batch_add(struct batch *batch, const void *data, size_t len)
{
	must(batch->count < BATCH_MAX && len <= ITEM_MAX);
	memcpy(batch->room[batch->count], data, len);
	batch_place(batch, batch->count++, len);
}

void batch_send(struct batch *batch, int sock)
{
	must(sendmmsg(sock, batch->headers, batch->count, 0) == (int)batch->count);
}

void batch_receive(struct batch *batch, int sock, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		batch_place(batch, i, ITEM_MAX);
	must(recvmmsg(sock, batch->headers, count, 0, NULL) == (int)count);
	for (unsigned int i = 0; i < count; i++)
		batch->items[i].iov_len = batch->headers[i].msg_len;
	batch->count = count;
}

/* TUN runs the receive path before write() returns. */
void batch_inject(const struct batch *batch, int wire)
{
	for (unsigned int i = 0; i < batch->count; i++)
		must(write(wire, batch->room[i], batch->items[i].iov_len) > 0);
}

void batch_capture(struct batch *batch, int wire)
{
	u8 packet[MTU];
	ssize_t len;

	batch_clear(batch);
	while ((len = read(wire, packet, sizeof(packet))) > 0) {
		u8 protocol = packet[offsetof(struct ip6_hdr, ip6_nxt)];

		if (protocol == IPPROTO_ESP || protocol == IPPROTO_FRAGMENT)
			batch_add(batch, packet, len);
	}
}

struct iovec link_message(const struct link *link, const struct batch *batch, unsigned int i)
{
	struct iovec datagram = batch->items[i];
	struct ims_facts facts;

	if (link->kind == UE_STOCK)
		return datagram;
	memcpy(&facts, datagram.iov_base, sizeof(facts));
	must(facts.len <= datagram.iov_len);
	return (struct iovec){ (u8 *)datagram.iov_base + facts.len, datagram.iov_len - facts.len };
}

/* All other addresses lie behind the far end, as they do behind a gateway. */
static int wire_open(const struct net *net, int ns, const char *name, const struct addr *near,
		     const struct addr *far)
{
	struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI };
	int fd;

	must(!setns(ns, CLONE_NEWNET));
	fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	memcpy(request.ifr_name, name, strlen(name));
	must(fd >= 0 && !ioctl(fd, TUNSETIFF, &request));
	ip_batch(net, ns,
		 "link set %s up\naddress add %s/126 nodad dev %s\nroute add ::/0 via %s\n", name,
		 addr_ip_text(near).text, name, addr_ip_text(far).text);
	return fd;
}

void link_open(struct link *link, enum ue_kind kind, enum suite suite)
{
	const struct sa_set_spec *spec = &link->spec;
	struct net *net = &link->net;

	link->kind = kind;
	net_create_unlinked(net, AF_INET6);
	link->spec = agreement(net, suite, 0);
	link->ue_wire = wire_open(net, net->ue_ns, "ue0", &net->ue, &net->peer);
	link->peer_wire = wire_open(net, net->peer_ns, "peer0", &net->peer, &net->ue);
	link->peer = bound_in(net, net->peer_ns, SOCK_DGRAM, spec->pcscf.port_c);
	if (kind == UE_MODULE) {
		client_open(&link->client);
		link->ue_client_port = client_protect(&link->client, net, spec->ue.port_c);
		link->ue = client_protect(&link->client, net, spec->ue.port_s);
	} else {
		link->ue = bound_in(net, net->ue_ns, SOCK_DGRAM, spec->ue.port_s);
	}
	set_option(link->ue, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER);
	set_option(link->peer, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER);
}

/* A connected socket keeps its route, which spares XFRM a policy lookup and a bundle a packet. */
void link_secure(struct link *link)
{
	const struct sa_set_spec *spec = &link->spec;

	peer_protect(&link->net, spec);
	if (link->kind == UE_MODULE)
		client_install(&link->client, spec);
	else
		stock_protect(&link->net, spec);
	must(!connect_to(link->ue, &spec->remote, spec->pcscf.port_c));
	must(!connect_to(link->peer, &spec->local, spec->ue.port_s));
}

void link_close(struct link *link)
{
	if (link->kind == UE_MODULE) {
		client_close(&link->client);
		close(link->ue_client_port);
	}
	close(link->ue);
	close(link->peer);
	close(link->ue_wire);
	close(link->peer_wire);
	net_destroy(&link->net);
}
