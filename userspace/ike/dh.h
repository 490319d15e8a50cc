/* SPDX-License-Identifier: MIT */
/* Diffie-Hellman, with values as the KE payload has them (RFC 7296 3.4, RFC 5903, RFC 8031). */
#ifndef IKE_DH_H
#define IKE_DH_H

#include "ike/transform.h"

#define DH_MAX_SIZE 384

struct dh_secret {
	u8 bytes[DH_MAX_SIZE];
	size_t len;
};

/* NULL on failure. */
EVP_PKEY *dh_generate(const struct ike_transform *group);
void dh_write_public(EVP_PKEY *key, const struct ike_transform *group, struct buf *out);

/* False for a value that is not of the group (RFC 6989). The caller wipes @secret. */
bool dh_derive(EVP_PKEY *key, const struct ike_transform *group, struct str peer,
	       struct dh_secret *secret);

#endif
