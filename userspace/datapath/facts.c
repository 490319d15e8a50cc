// SPDX-License-Identifier: MIT
#include <netlink/attr.h>

#include "datapath/facts.h"

static u8 get_byte(const struct nlattr *attr)
{
	return attr && nla_len(attr) ? nla_get_u8(attr) : 0;
}

static void parse_feedback(struct nlattr **attrs, struct sigcomp_feedback *feedback)
{
	*feedback = (struct sigcomp_feedback){
		.flags = get_byte(attrs[IMS_A_FACT_FLAGS]),
		.params = get_byte(attrs[IMS_A_FACT_PARAMETERS]),
		.version = get_byte(attrs[IMS_A_FACT_VERSION]),
	};
	feedback->requested_len =
		nla_memcpy(feedback->requested, attrs[IMS_A_FACT_REQUESTED], SIGCOMP_FEEDBACK_MAX);
	feedback->returned_len =
		nla_memcpy(feedback->returned, attrs[IMS_A_FACT_RETURNED], SIGCOMP_FEEDBACK_MAX);
	feedback->announced_len =
		nla_memcpy(feedback->announced, attrs[IMS_A_FACT_ANNOUNCED], SIGCOMP_ANNOUNCED_MAX);
}

bool facts_parse(u8 *data, size_t len, struct datagram_facts *facts, struct datagram *datagram)
{
	struct nlattr *attrs[IMS_A_FACT_MAX + 1];
	struct ims_facts head;
	size_t nack_len;

	if (len < sizeof(head))
		return false;
	memcpy(&head, data, sizeof(head));
	if (head.len < sizeof(head) || head.len > len || head.kind > IMS_KIND_FAILED ||
	    nla_parse(attrs, IMS_A_FACT_MAX, (struct nlattr *)(data + sizeof(head)),
		      head.len - sizeof(head), NULL))
		return false;

	*datagram = (struct datagram){
		.wire_len = head.wire_len,
		.set = head.set,
		.compressed = head.kind != IMS_KIND_PLAIN,
	};
	if (head.kind == IMS_KIND_PLAIN || head.kind == IMS_KIND_DECOMPRESSED) {
		datagram->data = data + head.len;
		datagram->len = len - head.len;
	}
	if (head.kind == IMS_KIND_DECOMPRESSED || head.kind == IMS_KIND_NACK) {
		parse_feedback(attrs, &facts->feedback);
		datagram->feedback = &facts->feedback;
	}
	nack_len = nla_memcpy(facts->nack_reply, attrs[IMS_A_FACT_NACK], SIGCOMP_NACK_MAX);
	if (head.kind == IMS_KIND_FAILED) {
		datagram->nack_reply = facts->nack_reply;
		datagram->nack_reply_len = nack_len;
	} else if (head.kind == IMS_KIND_NACK) {
		datagram->nack = &facts->nack;
		return sigcomp_nack_parse(facts->nack_reply, nack_len, &facts->nack);
	}
	return true;
}
