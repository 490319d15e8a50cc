/* SPDX-License-Identifier: MIT */
/* From a SIP server's name to its addresses: NAPTR, SRV, then AAAA and A (RFC 3263 4). */
#ifndef ACCESS_DISCOVERY_LOOKUP_H
#define ACCESS_DISCOVERY_LOOKUP_H

#include "access/discovery/query.h"
#include "base/addr.h"
#include "base/loop.h"

#define MAX_TARGETS 8
#define MAX_TARGET_ADDRESSES 16

struct lookup_request {
	const char *name;
	u16 port; /* if it is not 0, NAPTR and SRV are left out */
	int family; /* or AF_UNSPEC */
	bool tcp;
	const char *servers, *interface; /* as for resolver_new() */
	u64 up_events; /* monitor_up_events(); an answer from a lower count is out of date */
};

struct target {
	u16 priority, weight;
	u16 port; /* 0: the default */
	struct addr addrs[MAX_TARGET_ADDRESSES];
	size_t count;
};

struct lookup_answer {
	struct target targets[MAX_TARGETS];
	size_t count;
	struct error why; /* if none has an address */
};

/* Returns 0 or -ENOMEM. */
int lookup_start(struct list *cache, struct loop *loop, const struct lookup_request *request,
		 struct query_ref *ref);

/* NULL until it has come. */
const struct lookup_answer *lookup_answer(const struct query_ref *ref);

/* Fills @order with all targets as RFC 2782 says: by priority, then at random by weight. */
void lookup_order_targets(const struct lookup_answer *answer,
			  const struct target *order[MAX_TARGETS]);

#endif
