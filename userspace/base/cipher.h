/* SPDX-License-Identifier: MIT */
/* The cryptography of ESP and IKE on OpenSSL, in place, on a packet of head, IV, body and ICV. */
#ifndef BASE_CIPHER_H
#define BASE_CIPHER_H

#include <openssl/types.h>

#include "base/error.h"

#define CIPHER_SALT_LEN 4

/* The names are OpenSSL's. */
struct cipher_spec {
	const char *cipher; /* or NULL for none */
	const char *digest; /* of the HMAC; NULL for GCM, whose key is followed by its salt */
	const u8 *key, *mac_key;
	u16 mac_key_len;
	u8 icv_len;
	bool gmac; /* GCM that encrypts nothing */
};

/* For one direction, or for both. All zeros is one that cipher_free() accepts. */
struct cipher {
	EVP_CIPHER_CTX *encrypt, *decrypt;
	EVP_MAC_CTX *mac;
	u8 salt[CIPHER_SALT_LEN];
	u8 iv_len, icv_len;
	bool gmac;
};

enum cipher_use {
	CIPHER_SEAL = 1,
	CIPHER_OPEN = 2,
	CIPHER_BOTH = CIPHER_SEAL | CIPHER_OPEN,
};

/* Leaves it all zeros on failure. */
int cipher_init(struct cipher *cipher, const struct cipher_spec *spec, enum cipher_use use,
		struct error *err);
void cipher_free(struct cipher *cipher);

/* Takes a padded packet with its IV, which follows @head bytes. @len counts the ICV. */
bool cipher_seal(struct cipher *cipher, u8 *packet, size_t head, size_t len);

/* Takes a packet of valid length. False unless it is authentic. */
bool cipher_open(struct cipher *cipher, u8 *packet, size_t head, size_t len);

/* X.509 looks its hashes up in a table that imsd leaves empty at its start, to save memory. */
bool cipher_name_hashes(void);

#endif
