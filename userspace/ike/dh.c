// SPDX-License-Identifier: MIT
#include <openssl/bn.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/param_build.h>

#include "ike/dh.h"

/* Twice the strength of the largest group (RFC 3526 8). */
#define EXPONENT_BITS 320
#define UNCOMPRESSED_POINT 4

static bool is_modp(const struct ike_transform *group)
{
	return !strcmp(group->openssl, "DH");
}

static bool is_ecp(const struct ike_transform *group)
{
	return group->openssl[0] == 'P';
}

static BIGNUM *prime_of(const struct ike_transform *group)
{
	if (group->size == 1024 / 8)
		return BN_get_rfc2409_prime_1024(NULL);
	return group->size == 2048 / 8 ? BN_get_rfc3526_prime_2048(NULL) :
					 BN_get_rfc3526_prime_3072(NULL);
}

/* OpenSSL has no name for MODP-1024, so each is given by its prime. */
static EVP_PKEY *modp_domain(const struct ike_transform *group)
{
	EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(NULL, "DH", NULL);
	OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
	BIGNUM *prime = prime_of(group);
	OSSL_PARAM *params = NULL;
	EVP_PKEY *domain = NULL;

	if (builder && prime && OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_FFC_P, prime) &&
	    OSSL_PARAM_BLD_push_uint(builder, OSSL_PKEY_PARAM_FFC_G, 2) &&
	    OSSL_PARAM_BLD_push_int(builder, OSSL_PKEY_PARAM_DH_PRIV_LEN, EXPONENT_BITS))
		params = OSSL_PARAM_BLD_to_param(builder);
	if (ctx && params && EVP_PKEY_fromdata_init(ctx) > 0)
		EVP_PKEY_fromdata(ctx, &domain, EVP_PKEY_KEY_PARAMETERS, params);
	OSSL_PARAM_free(params);
	BN_free(prime);
	OSSL_PARAM_BLD_free(builder);
	EVP_PKEY_CTX_free(ctx);
	return domain;
}

EVP_PKEY *dh_generate(const struct ike_transform *group)
{
	EVP_PKEY *domain, *key = NULL;
	EVP_PKEY_CTX *ctx;

	if (is_ecp(group))
		return EVP_PKEY_Q_keygen(NULL, NULL, "EC", group->openssl);
	if (!is_modp(group))
		return EVP_PKEY_Q_keygen(NULL, NULL, group->openssl);
	domain = modp_domain(group);
	ctx = domain ? EVP_PKEY_CTX_new_from_pkey(NULL, domain, NULL) : NULL;
	if (ctx && EVP_PKEY_keygen_init(ctx) > 0)
		EVP_PKEY_generate(ctx, &key);
	EVP_PKEY_CTX_free(ctx);
	EVP_PKEY_free(domain);
	return key;
}

void dh_write_public(EVP_PKEY *key, const struct ike_transform *group, struct buf *out)
{
	u8 *encoded = NULL;

	if (EVP_PKEY_get1_encoded_public_key(key, &encoded) == (size_t)group->size + is_ecp(group))
		buf_add(out, encoded + is_ecp(group), group->size);
	else
		out->failed = true;
	OPENSSL_free(encoded);
}

/* OpenSSL refuses a point that is off the curve, and a MODP value outside 2 to p - 2. */
static EVP_PKEY *read_public(EVP_PKEY *own, const struct ike_transform *group, struct str value)
{
	u8 encoded[1 + DH_MAX_SIZE] = { UNCOMPRESSED_POINT };
	EVP_PKEY *key = value.len == group->size ? EVP_PKEY_new() : NULL;

	if (!key)
		return NULL;
	memcpy(encoded + is_ecp(group), value.p, value.len);
	if (EVP_PKEY_copy_parameters(key, own) > 0 &&
	    EVP_PKEY_set1_encoded_public_key(key, encoded, value.len + is_ecp(group)) > 0)
		return key;
	EVP_PKEY_free(key);
	return NULL;
}

/* With safe primes and keys that are used once, the test of the subgroup adds only time. */
bool dh_derive(EVP_PKEY *key, const struct ike_transform *group, struct str peer,
	       struct dh_secret *secret)
{
	unsigned int on = 1;
	const OSSL_PARAM padded[] = { OSSL_PARAM_uint(OSSL_EXCHANGE_PARAM_PAD, &on),
				      OSSL_PARAM_END };
	EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL);
	EVP_PKEY *theirs = read_public(key, group, peer);
	bool ok;

	secret->len = sizeof(secret->bytes);
	ok = ctx && theirs && EVP_PKEY_derive_init_ex(ctx, is_modp(group) ? padded : NULL) > 0 &&
	     EVP_PKEY_derive_set_peer_ex(ctx, theirs, !is_modp(group)) > 0 &&
	     EVP_PKEY_derive(ctx, secret->bytes, &secret->len) > 0;
	EVP_PKEY_free(theirs);
	EVP_PKEY_CTX_free(ctx);
	return ok;
}
