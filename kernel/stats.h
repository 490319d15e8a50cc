/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_STATS_H
#define _IMS_STATS_H

#include "namespace.h"

struct ims_set;
struct sk_buff;

/* @set is NULL for a packet that belongs to none. */
void ims_count(struct ims_net *ims, struct ims_set *set, enum ims_counter counter, u32 amount);

/* Counts and traces a drop, for a caller that has netfilter free the packet. */
void ims_note_drop(struct ims_net *ims, struct ims_set *set, const struct sk_buff *skb,
		   enum ims_counter reason);

/* Counts, traces and frees. */
void ims_drop(struct ims_set *set, struct sk_buff *skb, enum ims_counter reason);

/* The counters of @set, or with NULL those of the namespace. */
u64 ims_counter_read(struct ims_net *ims, struct ims_set *set, enum ims_counter counter);

#endif /* _IMS_STATS_H */
