/* SPDX-License-Identifier: MIT */
/* The algorithms of IKE and ESP (RFC 7296 3.3.2), and the keys that they are given. */
#ifndef IKE_TRANSFORM_H
#define IKE_TRANSFORM_H

#include "base/bytes.h"
#include "base/cipher.h"

#define IKE_MAX_TRANSFORMS 16
#define IKE_PRF_MAX 64
#define IKE_ENCR_KEY_MAX (32 + CIPHER_SALT_LEN)

enum ike_transform_kind {
	IKE_CIPHER,
	IKE_HASH, /* a PRF, and an integrity algorithm whose ICV is half as long */
	IKE_GROUP,
};

struct ike_transform {
	const char *name; /* as in strongSwan's proposals */
	const char *openssl;
	const char *linux_name, *wireshark_ike, *wireshark_esp;
	enum ike_transform_kind kind;
	u16 id, integrity_id;
	u16 size; /* in bytes: of the key without a salt, the digest, or the public value */
	bool aead;
};

/* In the order of preference. */
struct ike_algorithms {
	u8 indices[IKE_MAX_TRANSFORMS];
	u8 count;
};

/* What an SA lacks is NULL. */
struct ike_suite {
	const struct ike_transform *encr, *integ, *prf, *group;
};

/* Of one direction. */
struct ike_keys {
	u8 encr[IKE_ENCR_KEY_MAX];
	u8 integ[IKE_PRF_MAX];
};

struct ike_suite_text {
	char text[64];
};

/* False for an unknown name. */
bool ike_algorithms_add(struct ike_algorithms *list, struct str name);
/* Adds the usual ones of each kind that the list lacks. */
void ike_algorithms_complete(struct ike_algorithms *list);
/* NULL past the end; a NULL @list holds all that there are. */
const struct ike_transform *ike_algorithms_at(const struct ike_algorithms *list, size_t index);
/* NULL unless it is listed. With an @id of 0, the first of its kind. */
const struct ike_transform *ike_algorithms_find(const struct ike_algorithms *list,
						enum ike_transform_kind kind, u16 id);

struct ike_suite_text ike_suite_text(const struct ike_suite *suite);
int ike_cipher_init(struct cipher *cipher, const struct ike_suite *suite,
		    const struct ike_keys *keys, enum cipher_use use, struct error *err);

static inline size_t ike_encr_key_len(const struct ike_suite *suite)
{
	return suite->encr->size + (suite->encr->aead ? CIPHER_SALT_LEN : 0U);
}

static inline size_t ike_integ_key_len(const struct ike_suite *suite)
{
	return suite->integ ? suite->integ->size : 0;
}

static inline size_t ike_icv_len(const struct ike_suite *suite)
{
	if (!suite->integ)
		return 16;
	return suite->integ->size == IMS_SHA1_SIZE ? 12 : suite->integ->size / 2;
}

static inline size_t ike_iv_len(const struct ike_suite *suite)
{
	return suite->encr->aead ? 8 : 16;
}

/* Of ESP, which aligns to 4 what GCM would not. */
static inline size_t ike_block_len(const struct ike_suite *suite)
{
	return suite->encr->aead ? 4 : 16;
}

/* Writes @hash->size bytes. The input is @count pieces. */
bool ike_prf(const struct ike_transform *hash, struct str key, const struct str *pieces,
	     size_t count, u8 *out);
/* RFC 7296 2.13. The seed is three pieces, of which any may be empty. */
bool ike_prf_plus(const struct ike_transform *hash, struct str key, const struct str seed[3],
		  u8 *out, size_t len);

#endif
