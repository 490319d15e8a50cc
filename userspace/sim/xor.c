// SPDX-License-Identifier: MIT
#include "sim/xor.h"

#define AK_OFFSET 3

bool xor_vector(const struct milenage_keys *keys, const u8 *rand, struct milenage_vector *out)
{
	xor_bytes(out->res, keys->k, rand, AKA_KEY_SIZE);
	out->res_len = AKA_KEY_SIZE;
	for (size_t i = 0; i < AKA_KEY_SIZE; i++) {
		out->ck[i] = out->res[(i + 1) % AKA_KEY_SIZE];
		out->ik[i] = out->res[(i + 2) % AKA_KEY_SIZE];
	}
	memcpy(out->ak, out->res + AK_OFFSET, AKA_SQN_SIZE);
	memcpy(out->ak_resync, out->ak, AKA_SQN_SIZE);
	return true;
}

bool xor_macs(const struct milenage_keys *keys, const u8 *rand, const u8 *sqn, const u8 *amf,
	      struct milenage_macs *out)
{
	xor_bytes(out->a, keys->k, rand, AKA_MAC_SIZE);
	xor_bytes(out->a, out->a, sqn, AKA_SQN_SIZE);
	xor_bytes(out->a + AKA_SQN_SIZE, out->a + AKA_SQN_SIZE, amf, AKA_AMF_SIZE);
	memcpy(out->s, out->a, AKA_MAC_SIZE);
	return true;
}
