/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_CRYPTO_H
#define _IMS_CRYPTO_H

#include "esp/esp.h"

struct crypto_aead;
struct sk_buff;

typedef void ims_crypto_done_t(struct sk_buff *skb, int err);

/* The keys have the lengths that the suite names. One transform serves all four SAs of a set. */
struct crypto_aead *ims_crypto_new(const struct esp_suite *suite, const u8 *auth_key,
				   const u8 *enc_key);

/*
 * Seals or opens, in place, the ESP packet that runs from the transport header to the end of a
 * linear skb. If it returns -EINPROGRESS, @done gets the result, under RCU with softirqs off.
 */
int ims_crypto_run(struct crypto_aead *aead, struct sk_buff *skb, bool seal,
		   ims_crypto_done_t *done);

#endif /* _IMS_CRYPTO_H */
