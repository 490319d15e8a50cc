// SPDX-License-Identifier: MIT
/*
 * A namespace with many sets against one with a single set. The packets are short and have no
 * cipher, so that finding the set is as large a share of their cost as it can be.
 */
#include <netinet/ip6.h>
#include <netinet/udp.h>

#include "datapath_trial.h"

#define PAYLOAD 200
/* A prime: steps of this size visit every set, each far in memory from the last. */
#define STRIDE 2654435761ULL

struct side {
	struct link link;
	u32 sets;
	u32 packets;
};

static struct batch plain, wire;
static struct forgery forgery;

/* The set for the next packet, when @busy of them, spread evenly, carry the traffic. */
static struct sa_set_spec next_set(struct side *side, u32 busy)
{
	u32 turn = ++side->packets * STRIDE % busy;

	return nth(side->link.spec, (u64)turn * side->sets / busy);
}

static void add_forged(struct side *side, u32 busy, struct iovec payload)
{
	struct sa_set_spec spec = next_set(side, busy);
	struct {
		struct ip6_hdr header;
		u8 esp[MTU];
	} packet = { .header = {
			     .ip6_flow = htonl(6 << 28),
			     .ip6_nxt = IPPROTO_ESP,
			     .ip6_hlim = 64,
			     .ip6_src = spec.remote.v6.sin6_addr,
			     .ip6_dst = spec.local.v6.sin6_addr,
		     } };

	forge_datagram(&forgery, &spec, side->packets, payload.iov_base, payload.iov_len);
	packet.header.ip6_plen = htons(forgery.len);
	memcpy(packet.esp, forgery.bytes, forgery.len);
	batch_add(&wire, &packet, sizeof(packet.header) + forgery.len);
}

static double slice_in(void *arg, const void *busy)
{
	struct side *side = arg;

	batch_clear(&wire);
	for (unsigned int i = 0; i < plain.count; i++)
		add_forged(side, *(const u32 *)busy, plain.items[i]);
	return (double)time_in(&side->link, &wire, &plain) / plain.count;
}

/* The forger must come to the same packet, given its sequence number. */
static void check_sealed(const struct sa_set_spec *spec, struct iovec packet, struct iovec payload)
{
	struct iovec esp = { (struct ip6_hdr *)packet.iov_base + 1,
			     packet.iov_len - sizeof(struct ip6_hdr) };
	u32 header[2];

	memcpy(header, esp.iov_base, sizeof(header));
	forge_begin(&forgery, spec, ntohl(header[1]));
	forgery.spi = spec->pcscf.spi_c;
	forge_udp(&forgery, spec->ue.port_s, spec->pcscf.port_c, payload.iov_base, payload.iov_len);
	forge_trailer(&forgery, IPPROTO_UDP);
	forge_sign(&forgery);
	must_equal(esp, (struct iovec){ forgery.bytes, forgery.len });
}

static double slice_out(void *arg, const void *busy)
{
	struct sa_set_spec specs[SLICE_PACKETS];
	struct side *side = arg;
	u64 start, took;

	for (unsigned int i = 0; i < SLICE_PACKETS; i++) {
		specs[i] = next_set(side, *(const u32 *)busy);
		specs[i].remote = addr_with_port(&specs[i].remote, specs[i].pcscf.port_c);
		plain.headers[i].msg_hdr.msg_name = &specs[i].remote;
		plain.headers[i].msg_hdr.msg_namelen = addr_len(&specs[i].remote);
	}
	start = now_ns();
	batch_send(&plain, side->link.ue);
	took = now_ns() - start;

	batch_capture(&wire, side->link.ue_wire);
	must(wire.count == SLICE_PACKETS);
	for (unsigned int i = 0; i < SLICE_PACKETS; i++)
		check_sealed(&specs[i], wire.items[i], plain.items[i]);
	return (double)took / SLICE_PACKETS;
}

static void side_open(struct side *side, u32 sets)
{
	side->sets = sets;
	link_open(&side->link, UE_MODULE, SHA1_NULL);
	client_install_many(&side->link.client, &side->link.spec, sets);
	must(client_stat(&side->link.client, IMS_A_SETS) == sets);
}

void measure_sets(u32 many)
{
	const u32 patterns[] = { 1, MIN(1000, many), many };
	static struct side crowded, single;

	side_open(&crowded, many);
	side_open(&single, 1);
	batch_fill(&plain, PAYLOAD);
	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++) {
		const struct trial in = { slice_in, &patterns[i], &crowded, &single };
		const struct trial out = { slice_out, &patterns[i], &crowded, &single };

		trial_run(&in, "sets\tESP in, %u sets, traffic on %u", many, patterns[i]);
		trial_run(&out, "sets\tESP out, %u sets, traffic on %u", many, patterns[i]);
	}
	link_close(&crowded.link);
	link_close(&single.link);
}
