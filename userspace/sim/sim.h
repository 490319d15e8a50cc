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
	bool for_access; /* so it is the USIM's to answer, even beside an ISIM */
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

/* A short message for the card (TS 31.111 7.1.1). */
struct sms_download {
	struct str centre; /* RP-Originator Address without its length: the type, then the digits */
	struct str tpdu;
};

struct download_result {
	const char *failure; /* NULL if the card has answered */
	/* 9000: taken. 9300: the card is busy. Any other: an error, for RP-ERROR. */
	u16 status;
	struct str data; /* for the TP-User-Data of the report; it lasts until this returns */
};

typedef void download_done_fn(void *ctx, const struct download_result *result);

struct sim {
	/* One challenge at a time. @done comes later, from the event loop. */
	void (*authenticate)(struct sim *sim, const struct aka_challenge *challenge,
			     aka_done_fn *done, void *ctx);
	/* No callback follows. */
	void (*cancel)(struct sim *sim);
	void (*free)(struct sim *sim);
	/*
	 * Hands @sms to the card in an ENVELOPE; it keeps no reference. After 0, @done comes later
	 * from the event loop. -EOPNOTSUPP is a soft SIM's, and -EBUSY means one at a time.
	 */
	int (*download)(struct sim *sim, const struct sms_download *sms, download_done_fn *done,
			void *ctx, struct error *err);
	/* No callback follows, though the card may still get the message. */
	void (*cancel_download)(struct sim *sim);
};

enum sim_algorithm {
	SIM_ALGORITHM_MILENAGE,
	SIM_ALGORITHM_XOR,
};

/* A SIM in software, with its SQNs in @store. That and @keys must outlive it. */
struct sim *soft_sim_new(struct timers *timers, enum sim_algorithm algorithm,
			 const struct milenage_keys *keys, struct store *store);

/*
 * For two users of one SIM, whose challenges must not replace each other. It puts a stand-in for
 * the first in @sim, and returns one for the second, or NULL. Freeing the first frees all.
 */
struct sim *sim_share(struct sim **sim);

#endif
