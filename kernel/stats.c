// SPDX-License-Identifier: GPL-2.0-only
/* Counters, drops and the home of the tracepoints. */

#include "stats.h"
#include "set.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

void ims_count(struct ims_net *ims, struct ims_set *set, enum ims_counter counter, u32 amount)
{
	atomic64_add(amount, &raw_cpu_ptr(ims->counters)->value[counter]);
	if (set)
		atomic64_add(amount, &set->counters[counter]);
}

u64 ims_counter_read(struct ims_net *ims, struct ims_set *set, enum ims_counter counter)
{
	u64 sum = 0;
	int cpu;

	if (set)
		return atomic64_read(&set->counters[counter]);
	for_each_possible_cpu(cpu)
		sum += atomic64_read(&per_cpu_ptr(ims->counters, cpu)->value[counter]);
	return sum;
}

void ims_note_drop(struct ims_net *ims, struct ims_set *set, const struct sk_buff *skb,
		   enum ims_counter reason)
{
	ims_count(ims, set, reason, 1);
	trace_ims_drop(ims->net, set ? set->id : 0, skb, reason);
}

/* A module outside the tree cannot add drop reasons, so each of ours has the nearest there is. */
static enum skb_drop_reason core_reason(enum ims_counter reason)
{
	switch (reason) {
	case IMS_A_COUNTER_DROP_TRUNCATED:
		return SKB_DROP_REASON_PKT_TOO_SMALL;
	case IMS_A_COUNTER_DROP_BAD_PROTOCOL:
		return SKB_DROP_REASON_IP_NOPROTO;
	case IMS_A_COUNTER_DROP_BAD_CHECKSUM:
		return SKB_DROP_REASON_UDP_CSUM;
	case IMS_A_COUNTER_DROP_NO_SOCKET:
		return SKB_DROP_REASON_NO_SOCKET;
	case IMS_A_COUNTER_DROP_SOCKET_FULL:
		return SKB_DROP_REASON_SOCKET_RCVBUFF;
	case IMS_A_COUNTER_DROP_BACKLOG_FULL:
		return SKB_DROP_REASON_SOCKET_BACKLOG;
	case IMS_A_COUNTER_DROP_TOO_BIG:
		return SKB_DROP_REASON_PKT_TOO_BIG;
	case IMS_A_COUNTER_DROP_NO_MEMORY:
		return SKB_DROP_REASON_NOMEM;
	default:
		return SKB_DROP_REASON_XFRM_POLICY;
	}
}

void ims_drop(struct ims_set *set, struct sk_buff *skb, enum ims_counter reason)
{
	ims_note_drop(set->ims, set, skb, reason);
	kfree_skb_reason(skb, core_reason(reason));
}
