/* SPDX-License-Identifier: MIT */
/* The test algorithm of TS 34.108 8.1.2. It hides nothing: anyone who sees RES learns K. */
#ifndef SIM_XOR_H
#define SIM_XOR_H

#include "sim/milenage.h"

/* As their Milenage counterparts, but they use K alone and cannot fail. */
bool xor_vector(const struct milenage_keys *keys, const u8 *rand, struct milenage_vector *out);
bool xor_macs(const struct milenage_keys *keys, const u8 *rand, const u8 *sqn, const u8 *amf,
	      struct milenage_macs *out);

#endif
