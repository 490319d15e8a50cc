// SPDX-License-Identifier: GPL-2.0-only
/* Each suite as one transform of the crypto API: an HMAC if that is all it is, else an AEAD. */

#include <crypto/aead.h>
#include <crypto/algapi.h>
#include <crypto/authenc.h>
#include <crypto/hash.h>
#include <linux/rtnetlink.h>
#include <linux/scatterlist.h>
#include <linux/sizes.h>
#include <linux/skbuff.h>

#include "account.h"
#include "compat.h"
#include "crypto.h"
#include "set.h"

/* 3DES takes some 40 ns a byte, which only a reassembled packet makes too long for softirq. */
#define DES_SOFTIRQ_MAX SZ_4K

struct ims_crypto_request {
	struct sk_buff *skb;
	ims_crypto_done_t *done;
	size_t size; /* of the allocation */
	struct work_struct work;
	struct scatterlist sg;
	u8 iv[ESP_IV_MAX]; /* a copy, since CBC writes to it */
	struct aead_request aead; /* last: the driver's context follows */
};

/* The last request of each CPU, which saves the next packet from allocating and clearing one. */
static DEFINE_PER_CPU(struct ims_crypto_request *, spare_request);

static const char *hmac_name(const struct esp_suite *suite)
{
	return suite->alg == IMS_ALG_HMAC_MD5_96 ? "hmac(md5)" : "hmac(sha1)";
}

/* Asynchronous drivers are allowed: on x86 the accelerated ones count as such. */
static struct crypto_aead *alloc_aead(const struct esp_suite *suite)
{
	char name[CRYPTO_MAX_ALG_NAME];

	if (suite->ealg == IMS_EALG_AES_GCM)
		return crypto_alloc_aead("rfc4106(gcm(aes))", 0, 0);
	if (suite->alg == IMS_ALG_AES_GMAC)
		return crypto_alloc_aead("rfc4543(gcm(aes))", 0, 0);
	snprintf(name, sizeof(name), "authenc(%s,cbc(%s))", hmac_name(suite),
		 suite->ealg == IMS_EALG_AES_CBC ? "aes" : "des3_ede");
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
	memcpy(key.keys + suite->auth_key_len, enc_key, suite->enc_key_len);
	err = crypto_aead_setkey(aead, (u8 *)&key,
				 key.attr.rta_len + suite->auth_key_len + suite->enc_key_len);
	memzero_explicit(&key, sizeof(key));
	return err;
}

static int aead_init(struct ims_crypto *crypto, const struct esp_suite *suite, const u8 *auth_key,
		     const u8 *enc_key)
{
	struct crypto_aead *aead = alloc_aead(suite);
	int err;

	if (IS_ERR(aead))
		return PTR_ERR(aead);
	crypto->aead = aead;
	if (suite->ealg == IMS_EALG_AES_GCM)
		err = crypto_aead_setkey(aead, enc_key, suite->enc_key_len);
	else if (suite->alg == IMS_ALG_AES_GMAC)
		err = crypto_aead_setkey(aead, auth_key, suite->auth_key_len);
	else
		err = set_authenc_key(aead, suite, auth_key, enc_key);
	return err ?: crypto_aead_setauthsize(aead, suite->icv_len);
}

static int hmac_init(struct ims_crypto *crypto, const struct esp_suite *suite, const u8 *key)
{
	struct crypto_shash *hmac = crypto_alloc_shash(hmac_name(suite), 0, 0);

	if (IS_ERR(hmac))
		return PTR_ERR(hmac);
	crypto->hmac = hmac;
	return crypto_shash_setkey(hmac, key, suite->auth_key_len);
}

static bool is_hmac_only(const struct esp_suite *suite)
{
	return suite->ealg == IMS_EALG_NULL && suite->alg != IMS_ALG_AES_GMAC;
}

/* The API does not tell. These are above what x86's, arm64's and the generic drivers take. */
unsigned int ims_crypto_size(const struct esp_suite *suite)
{
	if (is_hmac_only(suite))
		return SZ_1K;
	return suite->counter_iv ? SZ_8K : SZ_4K;
}

int ims_crypto_init(struct ims_crypto *crypto, const struct esp_suite *suite, const u8 *auth_key,
		    const u8 *enc_key)
{
	int err;

	*crypto = (struct ims_crypto){
		.icv_len = suite->icv_len,
		.encrypts_iv = suite->ealg == IMS_EALG_AES_CBC,
		.softirq_max = suite->ealg == IMS_EALG_DES_EDE3_CBC ? DES_SOFTIRQ_MAX : UINT_MAX,
	};
	if (is_hmac_only(suite))
		err = hmac_init(crypto, suite, auth_key);
	else
		err = aead_init(crypto, suite, auth_key, enc_key);
	if (err)
		ims_crypto_destroy(crypto);
	return err;
}

void ims_crypto_destroy(struct ims_crypto *crypto)
{
	if (crypto->hmac)
		crypto_free_shash(crypto->hmac);
	if (crypto->aead)
		crypto_free_aead(crypto->aead);
}

static struct ims_crypto_request *request_get(struct crypto_aead *aead)
{
	struct ims_crypto_request *request = this_cpu_xchg(spare_request, NULL);
	size_t size = sizeof(*request) + crypto_aead_reqsize(aead);

	if (likely(request && request->size >= size))
		return request;
	kfree(request);
	request = kmalloc(size, GFP_ATOMIC);
	if (request)
		request->size = size;
	return request;
}

static void request_put(struct ims_crypto_request *request)
{
	request = this_cpu_xchg(spare_request, request);
	if (unlikely(request))
		kfree(request);
}

void ims_crypto_exit(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		kfree_sensitive(per_cpu(spare_request, cpu));
}

static void request_done(struct ims_crypto_request *request, int err)
{
	ims_crypto_done_t *done = request->done;
	struct sk_buff *skb = request->skb;

	/* First, since the packet may be the last thing that keeps the module. */
	request_put(request);
	local_bh_disable();
	rcu_read_lock();
	done(skb, err);
	rcu_read_unlock();
	local_bh_enable();
}

static void driver_done(ims_completion_arg *arg, int err)
{
	request_done(ims_completion_data(arg), err);
}

static void open_in_worker(struct work_struct *work)
{
	struct ims_crypto_request *request = container_of(work, struct ims_crypto_request, work);
	int err;

	ims_account_dequeue(ims_skb_cb(request->skb)->pair->set->account, request->skb);
	down(&ims_slow_turn);
	err = crypto_aead_decrypt(&request->aead);
	up(&ims_slow_turn);
	if (err != -EINPROGRESS)
		request_done(request, err);
}

/* It is not yet known to be authentic: nothing queues behind it, and it leaves room for those. */
static int open_later(struct ims_crypto_request *request)
{
	struct ims_set *set = ims_skb_cb(request->skb)->pair->set;

	if (!ims_account_enqueue(set->account, request->skb, IMS_QUEUE_BYTES / 2))
		return -ENOBUFS;
	INIT_WORK(&request->work, open_in_worker);
	queue_work(set->ims->slow_wq, &request->work);
	return -EINPROGRESS;
}

static int aead_run(const struct ims_crypto *crypto, struct sk_buff *skb, bool seal,
		    ims_crypto_done_t *done)
{
	struct crypto_aead *aead = crypto->aead;
	unsigned int head = ESP_HEADER_LEN + crypto_aead_ivsize(aead);
	unsigned int len = skb->len - skb_transport_offset(skb);
	u8 *packet = skb_transport_header(skb);
	struct ims_crypto_request *request = request_get(aead);
	int err;

	if (!request)
		return -ENOMEM;
	request->skb = skb;
	request->done = done;
	sg_init_one(&request->sg, packet, len);
	if (seal && crypto->encrypts_iv) {
		/* As the first block, the nonce comes out as the IV (NIST SP 800-38A, C). */
		head = ESP_HEADER_LEN;
		memset(request->iv, 0, sizeof(request->iv));
	} else {
		memcpy(request->iv, packet + ESP_HEADER_LEN, head - ESP_HEADER_LEN);
	}

	aead_request_set_tfm(&request->aead, aead);
	aead_request_set_callback(&request->aead, 0, driver_done, request);
	aead_request_set_ad(&request->aead, head);
	aead_request_set_crypt(&request->aead, &request->sg, &request->sg,
			       len - head - (seal ? crypto_aead_authsize(aead) : 0), request->iv);
	if (seal)
		err = crypto_aead_encrypt(&request->aead);
	else if (likely(len <= crypto->softirq_max))
		err = crypto_aead_decrypt(&request->aead);
	else
		err = open_later(request);
	if (err != -EINPROGRESS)
		request_put(request);
	return err;
}

static int hmac_run(const struct ims_crypto *crypto, struct sk_buff *skb, bool seal)
{
	unsigned int len = skb->len - skb_transport_offset(skb) - crypto->icv_len;
	u8 *packet = skb_transport_header(skb), digest[HASH_MAX_DIGESTSIZE];
	int err;

	err = crypto_shash_tfm_digest(crypto->hmac, packet, len, digest);
	if (err)
		return err;
	if (seal)
		memcpy(packet + len, digest, crypto->icv_len);
	else if (crypto_memneq(packet + len, digest, crypto->icv_len))
		return -EBADMSG;
	return 0;
}

int ims_crypto_run(const struct ims_crypto *crypto, struct sk_buff *skb, bool seal,
		   ims_crypto_done_t *done)
{
	return crypto->hmac ? hmac_run(crypto, skb, seal) : aead_run(crypto, skb, seal, done);
}
