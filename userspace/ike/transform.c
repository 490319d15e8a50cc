// SPDX-License-Identifier: MIT
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <stdio.h>

#include "ike/transform.h"

#define CBC(bits)                                                                            \
	{                                                                                    \
		"aes" #bits, "AES-" #bits "-CBC", "cbc(aes)", "AES-CBC-" #bits " [RFC3602]", \
			"AES-CBC [RFC3602]", IKE_CIPHER, .id = 12, .size = (bits) / 8        \
	}
#define GCM(bits)                                                              \
	{                                                                      \
		"aes" #bits "gcm16", "AES-" #bits "-GCM", "rfc4106(gcm(aes))", \
			"AES-GCM-" #bits " with 16 octet ICV [RFC5282]",       \
			"AES-GCM with 16 octet ICV [RFC4106]", IKE_CIPHER,     \
			.id = 20, .size = (bits) / 8, .aead = true             \
	}
#define SHA2(bits, icv, prf, integrity)                                                    \
	{                                                                                  \
		"sha" #bits, "SHA" #bits, "hmac(sha" #bits ")",                            \
			"HMAC_SHA2_" #bits "_" #icv " [RFC4868]",                          \
			"HMAC-SHA-" #bits "-" #icv " [RFC4868]", IKE_HASH, prf, integrity, \
			.size = (bits) / 8                                                 \
	}
#define GROUP(label, curve, number, bytes)                                       \
	{                                                                        \
		label, curve, .kind = IKE_GROUP, .id = (number), .size = (bytes) \
	}

/* The order is the default, which leaves out the last (RFC 8247 2.4). */
static const struct ike_transform transforms[] = {
	CBC(128),
	CBC(256),
	GCM(128),
	GCM(256),
	SHA2(256, 128, 5, 12),
	SHA2(384, 192, 6, 13),
	SHA2(512, 256, 7, 14),
	{ "sha1", "SHA1", "hmac(sha1)", "HMAC_SHA1_96 [RFC2404]", "HMAC-SHA-1-96 [RFC2404]",
	  IKE_HASH, 2, 2, .size = IMS_SHA1_SIZE },
	GROUP("modp2048", "DH", 14, 256),
	GROUP("ecp256", "P-256", 19, 64),
	GROUP("ecp384", "P-384", 20, 96),
	GROUP("ecp521", "P-521", 21, 132),
	GROUP("curve25519", "X25519", 31, 32),
	GROUP("modp3072", "DH", 15, 384),
	GROUP("modp1024", "DH", 2, 128),
};

_Static_assert(ARRAY_SIZE(transforms) <= IKE_MAX_TRANSFORMS, "a list can hold each");

bool ike_algorithms_add(struct ike_algorithms *list, struct str name)
{
	for (size_t i = 0; i < ARRAY_SIZE(transforms); i++) {
		if (!str_is(name, transforms[i].name))
			continue;
		if (!memchr(list->indices, (int)i, list->count))
			list->indices[list->count++] = (u8)i;
		return true;
	}
	return false;
}

void ike_algorithms_complete(struct ike_algorithms *list)
{
	const struct ike_algorithms given = *list;

	for (size_t i = 0; i < ARRAY_SIZE(transforms) - 1; i++)
		if (!ike_algorithms_find(&given, transforms[i].kind, 0))
			list->indices[list->count++] = (u8)i;
}

const struct ike_transform *ike_algorithms_at(const struct ike_algorithms *list, size_t index)
{
	if (index >= (list ? list->count : ARRAY_SIZE(transforms)))
		return NULL;
	return &transforms[list ? list->indices[index] : index];
}

const struct ike_transform *ike_algorithms_find(const struct ike_algorithms *list,
						enum ike_transform_kind kind, u16 id)
{
	const struct ike_transform *transform;

	for (size_t i = 0; (transform = ike_algorithms_at(list, i)); i++)
		if (transform->kind == kind && (!id || transform->id == id))
			break;
	return transform;
}

struct ike_suite_text ike_suite_text(const struct ike_suite *suite)
{
	const struct ike_transform *integ = suite->integ, *group = suite->group;
	const struct ike_transform *prf = suite->prf == integ ? NULL : suite->prf;
	struct ike_suite_text out;

	snprintf(out.text, sizeof(out.text), "%s%s%s%s%s%s%s", suite->encr->name, integ ? "-" : "",
		 integ ? integ->name : "", prf ? "-prf" : "", prf ? prf->name : "",
		 group ? "-" : "", group ? group->name : "");
	return out;
}

int ike_cipher_init(struct cipher *cipher, const struct ike_suite *suite,
		    const struct ike_keys *keys, enum cipher_use use, struct error *err)
{
	const struct cipher_spec spec = {
		.cipher = suite->encr->openssl,
		.digest = suite->integ ? suite->integ->openssl : NULL,
		.key = keys->encr,
		.mac_key = keys->integ,
		.mac_key_len = (u8)ike_integ_key_len(suite),
		.icv_len = (u8)ike_icv_len(suite),
	};

	return cipher_init(cipher, &spec, use, err);
}

bool ike_prf(const struct ike_transform *hash, struct str key, const struct str *pieces,
	     size_t count, u8 *out)
{
	const struct cipher_spec spec = { .digest = hash->openssl,
					  .mac_key = (const u8 *)key.p,
					  .mac_key_len = (u16)key.len };
	struct cipher hmac;
	struct error unused;
	bool ok = !cipher_init(&hmac, &spec, CIPHER_SEAL, &unused);

	for (size_t i = 0; ok && i < count; i++)
		ok = !pieces[i].len ||
		     EVP_MAC_update(hmac.mac, (const u8 *)pieces[i].p, pieces[i].len);
	ok = ok && EVP_MAC_final(hmac.mac, out, NULL, hash->size);
	cipher_free(&hmac);
	return ok;
}

bool ike_prf_plus(const struct ike_transform *hash, struct str key, const struct str seed[3],
		  u8 *out, size_t len)
{
	u8 block[IKE_PRF_MAX] = { 0 }, round = 1;
	bool ok = true;

	for (size_t done = 0; ok && done < len; done += hash->size, round++) {
		const struct str pieces[] = { str_of(block, done ? hash->size : 0), seed[0],
					      seed[1], seed[2], str_of(&round, 1) };

		ok = ike_prf(hash, key, pieces, ARRAY_SIZE(pieces), block);
		memcpy(out + done, block, MIN(hash->size, len - done));
	}
	explicit_bzero(block, sizeof(block));
	return ok;
}
