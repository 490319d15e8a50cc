// SPDX-License-Identifier: GPL-2.0-only
/* How packets find their pair of SAs. */

#include "table.h"

static const struct rhashtable_params inbound_params = {
	.head_offset = offsetof(struct ims_pair, by_in),
	.key_offset = offsetof(struct ims_pair, in),
	.key_len = sizeof(struct ims_spi),
	.automatic_shrinking = true,
};

static const struct rhashtable_params outbound_params = {
	.head_offset = offsetof(struct ims_pair, by_out),
	.key_offset = offsetof(struct ims_pair, out),
	.key_len = sizeof(struct ims_spi),
	.automatic_shrinking = true,
};

static const struct rhashtable_params flow_params = {
	.head_offset = offsetof(struct ims_pair, by_flow),
	.key_offset = offsetof(struct ims_pair, flow),
	.key_len = sizeof(struct ims_flow),
	.automatic_shrinking = true,
};

struct ims_pair *ims_table_find_spi(struct ims_net *ims, const struct ims_spi *spi)
{
	return rhashtable_lookup(&ims->inbound, spi, inbound_params);
}

bool ims_table_sends(struct ims_net *ims, const struct ims_spi *spi)
{
	return rhltable_lookup(&ims->outbound, spi, outbound_params);
}

/*
 * A P-CSCF that keeps its client port at re-authentication gives two sets one flow. We only answer
 * on a server port, so there the new set is ready once the peer has used it. The list has the
 * newest first; if none is ready, the oldest serves.
 */
struct ims_pair *ims_table_find_flow(struct ims_net *ims, const struct ims_flow *flow)
{
	struct rhlist_head *list = rhltable_lookup(&ims->flows, flow, flow_params), *pos;
	struct ims_pair *pair, *found = NULL;

	rhl_for_each_entry_rcu(pair, pos, list, by_flow) {
		found = pair;
		if (READ_ONCE(pair->ready))
			break;
	}
	return found;
}

bool ims_table_flow_shared(const struct ims_pair *pair)
{
	struct rhlist_head *list;
	bool shared;

	rcu_read_lock();
	list = rhltable_lookup(&pair->set->ims->flows, &pair->flow, flow_params);
	shared = list && rcu_access_pointer(list->next);
	rcu_read_unlock();
	return shared;
}

/* Harmless for a table that the pair is not in. */
void ims_table_remove(struct ims_pair *pair)
{
	struct ims_net *ims = pair->set->ims;

	lockdep_assert_held(&ims->lock);
	rhltable_remove(&ims->flows, &pair->by_flow, flow_params);
	rhltable_remove(&ims->outbound, &pair->by_out, outbound_params);
	rhashtable_remove_fast(&ims->inbound, &pair->by_in, inbound_params);
}

/* Inbound first: nothing is sent on a set that may yet be refused, or cannot take the answer. */
int ims_table_add(struct ims_set *set)
{
	struct ims_net *ims = set->ims;
	int i, err = 0;

	lockdep_assert_held(&ims->lock);
	for (i = 0; i < IMS_PAIRS && !err; i++)
		err = rhashtable_lookup_insert_fast(&ims->inbound, &set->pairs[i].by_in,
						    inbound_params);
	for (i = 0; i < IMS_PAIRS && !err; i++)
		err = rhltable_insert(&ims->outbound, &set->pairs[i].by_out, outbound_params);
	for (i = 0; i < IMS_PAIRS && !err; i++)
		err = rhltable_insert(&ims->flows, &set->pairs[i].by_flow, flow_params);

	for (i = 0; i < IMS_PAIRS && err; i++)
		ims_table_remove(&set->pairs[i]);
	return err;
}

int ims_table_init(struct ims_net *ims)
{
	int err;

	err = rhashtable_init(&ims->inbound, &inbound_params);
	if (err)
		return err;
	err = rhltable_init(&ims->outbound, &outbound_params);
	if (err)
		goto destroy_inbound;
	err = rhltable_init(&ims->flows, &flow_params);
	if (err)
		goto destroy_outbound;
	return 0;

destroy_outbound:
	rhltable_destroy(&ims->outbound);
destroy_inbound:
	rhashtable_destroy(&ims->inbound);
	return err;
}

void ims_table_destroy(struct ims_net *ims)
{
	rhltable_destroy(&ims->flows);
	rhltable_destroy(&ims->outbound);
	rhashtable_destroy(&ims->inbound);
}
