/* SPDX-License-Identifier: MIT */
/* What answers an AKA challenge (TS 33.102 6.3.3). */
#ifndef SIM_SIM_H
#define SIM_SIM_H

#include "sim/milenage.h"
#include "sim/store.h"

#define AKA_AUTN_SIZE (AKA_SQN_SIZE + AKA_AMF_SIZE + AKA_MAC_SIZE)
#define AKA_AUTS_SIZE (AKA_SQN_SIZE + AKA_MAC_SIZE)

struct aka_challenge {
	u8 rand[AKA_RAND_SIZE];
	u8 autn[AKA_AUTN_SIZE];
};

enum aka_verdict {
	AKA_ACCEPTED,
	AKA_WRONG_MAC,
	AKA_STALE_SQN,
	AKA_SIM_FAILED,
};

struct aka_result {
	enum aka_verdict verdict;
	u8 res[AKA_RES_MAX];
	u8 res_len;
	u8 ck[AKA_KEY_SIZE];
	u8 ik[AKA_KEY_SIZE];
	u8 auts[AKA_AUTS_SIZE]; /* with AKA_STALE_SQN */
	const char *failure; /* with AKA_SIM_FAILED */
};

/* The result is wiped when this returns. */
typedef void aka_done_fn(void *ctx, const struct aka_result *result);

struct sim {
	/* One challenge at a time. @done comes later, from the event loop. */
	void (*authenticate)(struct sim *sim, const struct aka_challenge *challenge,
			     aka_done_fn *done, void *ctx);
	/* No callback follows. */
	void (*cancel)(struct sim *sim);
	void (*free)(struct sim *sim);
};

enum sim_algorithm {
	SIM_ALGORITHM_MILENAGE,
	SIM_ALGORITHM_XOR,
};

/* A SIM in software, with its SQNs in @store. That and @keys must outlive it. */
struct sim *soft_sim_new(struct timers *timers, enum sim_algorithm algorithm,
			 const struct milenage_keys *keys, struct store *store);

#endif
