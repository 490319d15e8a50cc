// SPDX-License-Identifier: MIT
#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "base/cipher.h"

/* RFC 4106 3.1, RFC 5282 3.1 */
#define GCM_IV_LEN 8

static bool init_context(EVP_CIPHER_CTX **ctx, const EVP_CIPHER *type, const u8 *key, bool encrypt)
{
	*ctx = EVP_CIPHER_CTX_new();
	return *ctx && EVP_CipherInit_ex2(*ctx, type, key, NULL, encrypt, NULL) &&
	       EVP_CIPHER_CTX_set_padding(*ctx, 0);
}

static bool init_contexts(struct cipher *cipher, const struct cipher_spec *spec,
			  enum cipher_use use)
{
	EVP_CIPHER *type = EVP_CIPHER_fetch(NULL, spec->cipher, NULL);
	bool ok = type &&
		  (!(use & CIPHER_SEAL) || init_context(&cipher->encrypt, type, spec->key, true)) &&
		  (!(use & CIPHER_OPEN) || init_context(&cipher->decrypt, type, spec->key, false));

	if (ok)
		cipher->iv_len = spec->digest ? (u8)EVP_CIPHER_get_iv_length(type) : GCM_IV_LEN;
	if (ok && !spec->digest)
		memcpy(cipher->salt, spec->key + EVP_CIPHER_get_key_length(type), CIPHER_SALT_LEN);
	EVP_CIPHER_free(type);
	return ok;
}

static bool init_hmac(struct cipher *cipher, const struct cipher_spec *spec)
{
	OSSL_PARAM params[] = {
		OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, (char *)spec->digest, 0),
		OSSL_PARAM_END,
	};
	EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);

	cipher->mac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;
	EVP_MAC_free(hmac);
	return cipher->mac && EVP_MAC_init(cipher->mac, spec->mac_key, spec->mac_key_len, params);
}

int cipher_init(struct cipher *cipher, const struct cipher_spec *spec, enum cipher_use use,
		struct error *err)
{
	int ret;

	*cipher = (struct cipher){ .icv_len = spec->icv_len, .gmac = spec->gmac };
	errno = 0;
	if ((!spec->digest || init_hmac(cipher, spec)) &&
	    (!spec->cipher || init_contexts(cipher, spec, use)))
		return 0;
	ret = error_of_openssl(err, "the algorithm");
	cipher_free(cipher);
	return ret;
}

void cipher_free(struct cipher *cipher)
{
	EVP_CIPHER_CTX_free(cipher->encrypt);
	EVP_CIPHER_CTX_free(cipher->decrypt);
	EVP_MAC_CTX_free(cipher->mac);
	OPENSSL_cleanse(cipher, sizeof(*cipher));
}

/* From here on, @len does not count the ICV. */
static bool crypt_body(EVP_CIPHER_CTX *ctx, u8 *packet, size_t start, size_t len)
{
	int written;

	return EVP_CipherUpdate(ctx, packet + start, &written, packet + start, (int)(len - start));
}

static bool run_cbc(const struct cipher *cipher, EVP_CIPHER_CTX *ctx, u8 *packet, size_t head,
		    size_t len)
{
	return !ctx || (EVP_CipherInit_ex2(ctx, NULL, NULL, packet + head, -1, NULL) &&
			crypt_body(ctx, packet, head + cipher->iv_len, len));
}

static bool run_hmac(const struct cipher *cipher, const u8 *packet, size_t len, u8 *digest)
{
	return EVP_MAC_init(cipher->mac, NULL, 0, NULL) &&
	       EVP_MAC_update(cipher->mac, packet, len) &&
	       EVP_MAC_final(cipher->mac, digest, NULL, EVP_MAX_MD_SIZE);
}

/* GCM authenticates the head (RFC 4106 5); GMAC all, the IV included (RFC 4543 figure 4). */
static bool run_gcm(const struct cipher *cipher, EVP_CIPHER_CTX *ctx, u8 *packet, size_t head,
		    size_t len)
{
	u8 nonce[CIPHER_SALT_LEN + GCM_IV_LEN];
	int written;

	memcpy(nonce, cipher->salt, CIPHER_SALT_LEN);
	memcpy(nonce + CIPHER_SALT_LEN, packet + head, GCM_IV_LEN);
	return EVP_CipherInit_ex2(ctx, NULL, NULL, nonce, -1, NULL) &&
	       EVP_CipherUpdate(ctx, NULL, &written, packet, (int)(cipher->gmac ? len : head)) &&
	       (cipher->gmac || crypt_body(ctx, packet, head + GCM_IV_LEN, len));
}

bool cipher_seal(struct cipher *cipher, u8 *packet, size_t head, size_t len)
{
	int icv_len = cipher->icv_len, written;
	EVP_CIPHER_CTX *ctx = cipher->encrypt;
	u8 digest[EVP_MAX_MD_SIZE];

	len -= icv_len;
	if (!cipher->mac)
		return run_gcm(cipher, ctx, packet, head, len) &&
		       EVP_CipherFinal_ex(ctx, digest, &written) &&
		       EVP_CIPHER_CTX_ctrl(ctx, EVP_CTRL_AEAD_GET_TAG, icv_len, packet + len) > 0;
	if (!run_cbc(cipher, ctx, packet, head, len) || !run_hmac(cipher, packet, len, digest))
		return false;
	memcpy(packet + len, digest, icv_len);
	return true;
}

bool cipher_open(struct cipher *cipher, u8 *packet, size_t head, size_t len)
{
	int icv_len = cipher->icv_len, written;
	EVP_CIPHER_CTX *ctx = cipher->decrypt;
	u8 digest[EVP_MAX_MD_SIZE];

	len -= icv_len;
	if (!cipher->mac)
		return run_gcm(cipher, ctx, packet, head, len) &&
		       EVP_CIPHER_CTX_ctrl(ctx, EVP_CTRL_AEAD_SET_TAG, icv_len, packet + len) > 0 &&
		       EVP_CipherFinal_ex(ctx, digest, &written);
	return run_hmac(cipher, packet, len, digest) &&
	       !CRYPTO_memcmp(digest, packet + len, icv_len) &&
	       run_cbc(cipher, ctx, packet, head, len);
}

bool cipher_name_hashes(void)
{
	return EVP_add_digest(EVP_sha1()) && EVP_add_digest(EVP_sha256()) &&
	       EVP_add_digest(EVP_sha384()) && EVP_add_digest(EVP_sha512());
}
