// SPDX-License-Identifier: GPL-2.0-only
/* Every suite as one AEAD of the crypto API, which compares ICVs in constant time. */

#include <crypto/aead.h>
#include <crypto/authenc.h>
#include <linux/rtnetlink.h>
#include <linux/scatterlist.h>
#include <linux/skbuff.h>

#include "crypto.h"

struct ims_crypto_request {
	struct sk_buff *skb;
	ims_crypto_done_t *done;
	struct scatterlist sg;
	u8 iv[ESP_IV_MAX]; /* a copy, since CBC writes to it */
	struct aead_request aead; /* last: the driver's context follows */
};

/* Asynchronous drivers are allowed: on x86 the accelerated ones count as such. */
static struct crypto_aead *alloc_aead(const struct esp_suite *suite)
{
	static const char *const ciphers[] = {
		[IMS_EALG_NULL] = "ecb(cipher_null)",
		[IMS_EALG_AES_CBC] = "cbc(aes)",
		[IMS_EALG_DES_EDE3_CBC] = "cbc(des3_ede)",
	};
	char name[CRYPTO_MAX_ALG_NAME];

	if (suite->ealg == IMS_EALG_AES_GCM)
		return crypto_alloc_aead("rfc4106(gcm(aes))", 0, 0);
	if (suite->alg == IMS_ALG_AES_GMAC)
		return crypto_alloc_aead("rfc4543(gcm(aes))", 0, 0);
	snprintf(name, sizeof(name), "authenc(hmac(%s),%s)",
		 suite->alg == IMS_ALG_HMAC_MD5_96 ? "md5" : "sha1", ciphers[suite->ealg]);
	return crypto_alloc_aead(name, 0, 0);
}

static int set_authenc_key(struct crypto_aead *aead, const struct esp_suite *suite,
			   const u8 *auth_key, const u8 *enc_key)
{
	struct {
		struct rtattr attr;
		struct crypto_authenc_key_param param;
		u8 keys[2 * ESP_KEY_MAX];
	} key = {
		.attr.rta_len = RTA_LENGTH(sizeof(key.param)),
		.attr.rta_type = CRYPTO_AUTHENC_KEYA_PARAM,
		.param.enckeylen = cpu_to_be32(suite->enc_key_len),
	};
	int err;

	memcpy(key.keys, auth_key, suite->auth_key_len);
	if (enc_key)
		memcpy(key.keys + suite->auth_key_len, enc_key, suite->enc_key_len);
	err = crypto_aead_setkey(aead, (u8 *)&key,
				 key.attr.rta_len + suite->auth_key_len + suite->enc_key_len);
	memzero_explicit(&key, sizeof(key));
	return err;
}

struct crypto_aead *ims_crypto_new(const struct esp_suite *suite, const u8 *auth_key,
				   const u8 *enc_key)
{
	struct crypto_aead *aead = alloc_aead(suite);
	int err;

	if (IS_ERR(aead))
		return aead;
	if (suite->ealg == IMS_EALG_AES_GCM)
		err = crypto_aead_setkey(aead, enc_key, suite->enc_key_len);
	else if (suite->alg == IMS_ALG_AES_GMAC)
		err = crypto_aead_setkey(aead, auth_key, suite->auth_key_len);
	else
		err = set_authenc_key(aead, suite, auth_key, enc_key);
	if (!err)
		err = crypto_aead_setauthsize(aead, suite->icv_len);
	if (err) {
		crypto_free_aead(aead);
		return ERR_PTR(err);
	}
	return aead;
}

static void request_done(void *data, int err)
{
	struct ims_crypto_request *request = data;

	local_bh_disable();
	rcu_read_lock();
	request->done(request->skb, err);
	rcu_read_unlock();
	local_bh_enable();
	kfree(request);
}

/* Until Linux 6.3 a completion was given the request, not its data. */
static void request_done_6_1(struct crypto_async_request *base, int err)
{
	request_done(base->data, err);
}

#define TAKES_DATA __same_type(crypto_completion_t, &request_done)
#define COMPLETION __builtin_choose_expr(TAKES_DATA, request_done, request_done_6_1)

int ims_crypto_run(struct crypto_aead *aead, struct sk_buff *skb, bool seal,
		   ims_crypto_done_t *done)
{
	unsigned int head = ESP_HEADER_LEN + crypto_aead_ivsize(aead);
	unsigned int len = skb->len - skb_transport_offset(skb);
	u8 *packet = skb_transport_header(skb);
	struct ims_crypto_request *request;
	int err;

	request = kmalloc(sizeof(*request) + crypto_aead_reqsize(aead), GFP_ATOMIC);
	if (!request)
		return -ENOMEM;
	request->skb = skb;
	request->done = done;
	sg_init_one(&request->sg, packet, len);
	memcpy(request->iv, packet + ESP_HEADER_LEN, head - ESP_HEADER_LEN);

	aead_request_set_tfm(&request->aead, aead);
	aead_request_set_callback(&request->aead, 0, COMPLETION, request);
	aead_request_set_ad(&request->aead, head);
	aead_request_set_crypt(&request->aead, &request->sg, &request->sg,
			       len - head - (seal ? crypto_aead_authsize(aead) : 0), request->iv);
	err = seal ? crypto_aead_encrypt(&request->aead) : crypto_aead_decrypt(&request->aead);
	if (err != -EINPROGRESS)
		kfree(request);
	return err;
}
