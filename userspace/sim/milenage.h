/* SPDX-License-Identifier: MIT */
/* The authentication functions of TS 35.206. Each returns false if OpenSSL fails. */
#ifndef SIM_MILENAGE_H
#define SIM_MILENAGE_H

#include "base/util.h"

#define AKA_KEY_SIZE 16
#define AKA_RAND_SIZE 16
#define AKA_SQN_SIZE 6
#define AKA_AMF_SIZE 2
#define AKA_MAC_SIZE 8
#define AKA_RES_MAX 16
#define MILENAGE_RES_SIZE 8

struct milenage_keys {
	u8 k[AKA_KEY_SIZE];
	u8 opc[AKA_KEY_SIZE];
};

/* f2 to f5, and f5*. */
struct milenage_vector {
	u8 res[AKA_RES_MAX];
	u8 res_len;
	u8 ck[AKA_KEY_SIZE];
	u8 ik[AKA_KEY_SIZE];
	u8 ak[AKA_SQN_SIZE];
	u8 ak_resync[AKA_SQN_SIZE];
};

/* f1 and f1*. */
struct milenage_macs {
	u8 a[AKA_MAC_SIZE];
	u8 s[AKA_MAC_SIZE];
};

/* Sets @keys->opc from @keys->k and @op. */
bool milenage_derive_opc(struct milenage_keys *keys, const u8 *op);
bool milenage_vector(const struct milenage_keys *keys, const u8 *rand, struct milenage_vector *out);
bool milenage_macs(const struct milenage_keys *keys, const u8 *rand, const u8 *sqn, const u8 *amf,
		   struct milenage_macs *out);

void xor_bytes(u8 *out, const u8 *a, const u8 *b, size_t len);

#endif
