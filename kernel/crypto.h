/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_CRYPTO_H
#define _IMS_CRYPTO_H

#include "esp/esp.h"

struct crypto_aead;
struct crypto_shash;
struct sk_buff;

/* The keys of a set, for all four SAs. It has one transform or the other. */
struct ims_crypto {
	struct crypto_shash *hmac;
	struct crypto_aead *aead;
	unsigned int icv_len;
	bool encrypts_iv; /* a packet to seal has a nonce where its IV will be */
	unsigned int softirq_max; /* a longer packet is opened by the worker */
};

typedef void ims_crypto_done_t(struct sk_buff *skb, int err);

/* The memory of the transform, which the crypto API charges to nobody. */
unsigned int ims_crypto_size(const struct esp_suite *suite);

/* The keys have the lengths that the suite names. */
int ims_crypto_init(struct ims_crypto *crypto, const struct esp_suite *suite, const u8 *auth_key,
		    const u8 *enc_key);
void ims_crypto_destroy(struct ims_crypto *crypto);

/*
 * Seals or opens, in place, the ESP packet that runs from the transport header to the end of a
 * linear skb. If it returns -EINPROGRESS, @done gets the result, under RCU with softirqs off.
 * -ENOBUFS means that too many packets wait for the worker.
 */
int ims_crypto_run(const struct ims_crypto *crypto, struct sk_buff *skb, bool seal,
		   ims_crypto_done_t *done);

void ims_crypto_exit(void);

#endif /* _IMS_CRYPTO_H */
