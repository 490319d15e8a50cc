// SPDX-License-Identifier: GPL-2.0-only
/* Outbound: ESP at LOCAL_OUT, before fragmentation and before any XFRM tunnel. */

#include <linux/random.h>
#include <net/udp.h> /* for skb_gso_segment(), wherever this kernel declares it */

#include "crypto.h"
#include "protect.h"
#include "socket.h"
#include "stats.h"
#include "table.h"
#include "tcp.h"
#include "trace.h"
#include "transmit.h"

static void send(struct net *net, struct sock *sk, struct sk_buff *skb, u16 family)
{
	if (family == AF_INET6)
		ip6_local_out(net, sk, skb);
	else
		ip_local_out(net, sk, skb);
}

static enum ims_counter reason_for(int err)
{
	switch (err) {
	case -ENOMEM:
		return IMS_A_COUNTER_DROP_NO_MEMORY;
	case -EMSGSIZE:
		return IMS_A_COUNTER_DROP_TOO_BIG;
	case -EKEYEXPIRED:
		return IMS_A_COUNTER_DROP_EXHAUSTED;
	case -EPROTO:
		return IMS_A_COUNTER_DROP_BAD_PROTOCOL;
	default:
		return IMS_A_COUNTER_DROP_CRYPTO_ERROR;
	}
}

static void account(struct ims_set *set, const struct sk_buff *skb)
{
	unsigned int len = skb->len - skb_transport_offset(skb);
	const u8 *packet = skb_transport_header(skb);

	ims_count(set->ims, set, IMS_A_COUNTER_ESP_OUT_PACKETS, 1);
	ims_count(set->ims, set, IMS_A_COUNTER_ESP_OUT_BYTES, len);
	trace_ims_esp_out(set->id, esp_spi(packet), esp_sequence(packet), len);
}

/* For a driver that finishes later. The packet meets the hook again, and passes as ESP. */
static void sealed(struct sk_buff *skb, int err)
{
	struct ims_pair *pair = ims_skb_cb(skb)->pair;
	struct ims_set *set = pair->set;

	if (err) {
		ims_drop(set, skb, reason_for(err));
	} else {
		account(set, skb);
		send(set->ims->net, NULL, skb, pair->flow.local.family);
	}
	ims_set_put(set);
}

static int next_sequence(struct ims_pair *pair, u32 *sequence)
{
	u64 next = atomic64_inc_return(&pair->sequence);

	if (unlikely(next > ESP_SEQUENCE_WARNING))
		ims_set_warn(pair->set);
	*sequence = next;
	return next > ESP_SEQUENCE_LAST ? -EKEYEXPIRED : 0;
}

static void write_iv(const struct ims_pair *pair, u8 *packet)
{
	const struct esp_suite *suite = pair->set->suite;
	u8 *iv = packet + ESP_HEADER_LEN;
	u64 random;

	if (suite->counter_iv) {
		esp_set_counter_iv(packet, pair->set->iv_seed, ims_pair_sa(pair));
	} else if (pair->set->crypto.encrypts_iv) {
		memset(iv, 0, suite->iv_len);
		esp_set_counter_iv(packet, pair->set->iv_seed, ims_pair_sa(pair));
	} else if (suite->iv_len) {
		/* A block of 3DES costs more than this, which is get_random_bytes() batched. */
		random = get_random_u64();
		memcpy(iv, &random, sizeof(random));
	}
}

/* The sender sized the packet without ESP, and may have forbidden to fragment it. */
static void allow_fragments(struct net *net, struct sk_buff *skb, u16 family)
{
	skb->ignore_df = 1;
	if (family == AF_INET && skb->len > dst_mtu(skb_dst(skb))) {
		ip_hdr(skb)->frag_off = 0;
		__ip_select_ident(net, ip_hdr(skb), 1);
	}
}

/*
 * A route tells a socket what room XFRM needs, but nothing tells it ours. The allocator's rounding
 * mostly leaves enough at the end, and moving the payload there is cheaper than a new buffer.
 */
static bool should_slide(const struct sk_buff *skb, unsigned int link, unsigned int head,
			 unsigned int tail)
{
	return skb_headroom(skb) < link + head && !skb_cloned(skb) &&
	       skb_tailroom(skb) >= head + tail;
}

static int encapsulate(struct ims_pair *pair, struct sk_buff *skb, const struct ims_packet *packet)
{
	const struct esp_suite *suite = pair->set->suite;
	unsigned int offset = packet->transport_offset, len = skb->len - offset;
	unsigned int head = esp_head_len(suite), tail = esp_tail_len(suite, len);
	u16 family = packet->source.family;
	unsigned int link;
	u32 sequence;
	bool slide;
	int err;

	if (skb->len + head + tail > U16_MAX + (family == AF_INET6 ? sizeof(struct ipv6hdr) : 0))
		return -EMSGSIZE;
	/* The driver may finish outside this RCU section, so the route needs a reference. */
	if (!skb_dst_force(skb))
		return -ENOMEM;
	link = LL_RESERVED_SPACE(skb_dst(skb)->dev);
	slide = should_slide(skb, link, head, tail);
	if (!slide && ims_packet_make_room(skb, link + head, tail))
		return -ENOMEM;
	if (skb->ip_summed == CHECKSUM_PARTIAL && skb_checksum_help(skb))
		return -EPROTO;
	err = next_sequence(pair, &sequence);
	if (err)
		return err;

	if (slide) {
		__skb_put(skb, head);
		memmove(skb->data + offset + head, skb->data + offset, len);
	} else {
		ims_packet_move_headers(skb, offset, -head);
		__skb_push(skb, head);
	}
	__skb_put(skb, tail);
	skb_set_transport_header(skb, offset);
	esp_frame(suite, skb->data + offset, ntohl(pair->out.spi), sequence, len, packet->protocol);
	write_iv(pair, skb->data + offset);
	skb->ip_summed = CHECKSUM_NONE;
	allow_fragments(pair->set->ims->net, skb, family);
	ims_packet_retag(skb, family, packet->protocol_offset, IPPROTO_ESP);
	return 0;
}

/* Returns -EINPROGRESS if the packet is no longer the caller's. */
static int seal(struct ims_pair *pair, struct sk_buff *skb, const struct ims_packet *packet)
{
	struct ims_set *set = pair->set;
	int err;

	err = encapsulate(pair, skb, packet);
	if (err)
		return err;
	ims_skb_cb(skb)->pair = pair;
	ims_set_hold(set);
	err = ims_crypto_run(&set->crypto, skb, true, sealed);
	if (err == -EINPROGRESS)
		return err;
	if (!err)
		account(set, skb);
	ims_set_put(set);
	return err;
}

/* Each segment meets the hook by itself. The set that we found keeps the port protected. */
static int segment(struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct sk_buff *segments, *next;

	BUILD_BUG_ON(sizeof(ims_skb_cb(skb)->header) > SKB_GSO_CB_OFFSET);
	/* A VRF calls the hook before IP has set this. */
	skb->protocol = htons(state->pf == AF_INET6 ? ETH_P_IPV6 : ETH_P_IP);
	segments = skb_gso_segment(skb, 0);
	if (IS_ERR_OR_NULL(segments))
		return PTR_ERR(segments) == -ENOMEM ? -ENOMEM : -EPROTO;
	consume_skb(skb);

	skb_list_walk_safe(segments, skb, next) {
		skb_mark_not_on_list(skb);
		send(state->net, state->sk, skb, state->pf);
	}
	return -EINPROGRESS;
}

static struct ims_pair *find_pair(struct ims_net *ims, const struct ims_packet *packet)
{
	struct ims_flow flow = { .local = packet->source, .remote = packet->dest };

	/* Transport mode is for whole datagrams (RFC 4303 3.3.4). */
	return packet->fragment ? NULL : ims_table_find_flow(ims, &flow);
}

unsigned int ims_transmit_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct ims_net *ims = ims_net(state->net);
	struct ims_packet packet;
	struct ims_pair *pair;
	int err;

	/* Only a raw socket can hide its ports, and whoever may open one can bypass any hook. */
	if (ims_packet_parse(skb, state->pf, &packet) != IMS_PACKET_PORTS)
		return NF_ACCEPT;

	/* A pair shows that the port is protected, and the agent's packets nearly all have one. */
	pair = ims_socket_is_attached(state->sk) ? find_pair(ims, &packet) : NULL;
	if (!pair) {
		if (!ims_port_protected(ims, &packet.source))
			return NF_ACCEPT;
		pair = find_pair(ims, &packet);
	}
	if (!pair) {
		ims_note_drop(ims, NULL, skb, IMS_A_COUNTER_DROP_NO_SA);
		return NF_DROP_ERR(-ENOKEY);
	}

	if (packet.protocol == IPPROTO_TCP)
		ims_tcp_reserve(state->sk, skb, &packet, esp_max_overhead(pair->set->suite));
	err = skb_is_gso(skb) ? segment(skb, state) : seal(pair, skb, &packet);
	if (!err)
		return NF_ACCEPT;
	if (err == -EINPROGRESS)
		return NF_STOLEN;
	ims_note_drop(ims, pair->set, skb, reason_for(err));
	return NF_DROP_ERR(err);
}
