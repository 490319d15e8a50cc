// SPDX-License-Identifier: GPL-2.0-only
/* The header that tells the agent what the module knows of a message: struct ims_facts. */

#include <net/netlink.h>

#include "facts.h"
#include "set.h"

static void write_head(void *to, const struct ims_pair *pair, enum ims_kind kind, u16 len,
		       u32 wire_len)
{
	struct ims_facts head = {
		.len = len,
		.kind = kind,
		.sa = pair ? ims_pair_sa(pair) : 0,
		.set = pair ? pair->set->id : 0,
		.wire_len = wire_len,
	};

	memcpy(to, &head, sizeof(head));
}

int ims_facts_push(struct sk_buff *skb, const struct ims_pair *pair)
{
	unsigned int headers = -skb_network_offset(skb), wire_len = skb->len;
	const int len = sizeof(struct ims_facts);

	if (ims_packet_make_room(skb, headers + len, 0))
		return -ENOMEM;
	/* recvmsg() takes the sender from them. */
	ims_packet_move_headers(skb, headers, -len);
	skb->transport_header -= len;
	write_head(__skb_push(skb, len), pair, IMS_KIND_PLAIN, len, wire_len);
	return 0;
}

/* These two return the size, and with no @skb do nothing else. What is empty is left out. */
static size_t put_attribute(struct sk_buff *skb, int type, const void *data, size_t len)
{
	if (!len)
		return 0;
	if (skb)
		__nla_put(skb, type, len, data);
	return nla_total_size(len);
}

static size_t put_attributes(struct sk_buff *skb, const struct ims_outcome *outcome)
{
	const struct sigcomp_feedback *feedback = &outcome->result.feedback;
	size_t size = 0;

	if (outcome->status != SIGCOMP_OK) {
		u8 nack[SIGCOMP_NACK_MAX];

		size += put_attribute(skb, IMS_A_FACT_NACK, nack,
				      sigcomp_nack_build(&outcome->result.nack, nack));
	}
	if (outcome->status == SIGCOMP_FAILED)
		return size;

	size += put_attribute(skb, IMS_A_FACT_FLAGS, &feedback->flags, !!feedback->flags);
	size += put_attribute(skb, IMS_A_FACT_PARAMETERS, &feedback->params, !!feedback->params);
	size += put_attribute(skb, IMS_A_FACT_VERSION, &feedback->version, !!feedback->version);
	size += put_attribute(skb, IMS_A_FACT_REQUESTED, feedback->requested,
			      feedback->requested_len);
	size += put_attribute(skb, IMS_A_FACT_RETURNED, feedback->returned, feedback->returned_len);
	size += put_attribute(skb, IMS_A_FACT_ANNOUNCED, feedback->announced,
			      feedback->announced_len);
	return size;
}

size_t ims_facts_size(const struct ims_outcome *outcome)
{
	size_t size = sizeof(struct ims_facts) + put_attributes(NULL, outcome);

	return outcome->status == SIGCOMP_OK ? size + outcome->result.output_len : size;
}

void ims_facts_put(struct sk_buff *skb, const struct ims_pair *pair,
		   const struct ims_outcome *outcome)
{
	static const enum ims_kind kinds[] = {
		[SIGCOMP_OK] = IMS_KIND_DECOMPRESSED,
		[SIGCOMP_FAILED] = IMS_KIND_FAILED,
		[SIGCOMP_GOT_NACK] = IMS_KIND_NACK,
	};
	void *head = skb_put(skb, sizeof(struct ims_facts));
	size_t len = sizeof(struct ims_facts) + put_attributes(skb, outcome);

	write_head(head, pair, kinds[outcome->status], len, outcome->wire_len);
	if (outcome->status == SIGCOMP_OK)
		skb_put_data(skb, outcome->result.output, outcome->result.output_len);
}
