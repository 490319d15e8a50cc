// SPDX-License-Identifier: MIT
#include <errno.h>
#include <openssl/ec.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "base/cipher.h"
#include "base/file.h"
#include "ike/ike_cert.h"

#define MAX_PEM_SIZE (1 << 20)
#define X509_SIGNATURE 4
/* More would make the request long, and an empty one does as well. */
#define MAX_NAMED_CAS 16

enum auth_method {
	AUTH_RSA = 1,
	AUTH_ECDSA_256 = 9,
	AUTH_ECDSA_521 = 11,
	AUTH_DIGITAL_SIGNATURE = 14,
};

X509_STORE *ike_trust_load(const char *path, struct error *err)
{
	struct buf text = { 0 };
	int ret = file_read(path, MAX_PEM_SIZE, &text), count = 0;
	BIO *pem = ret || !text.len ? NULL : BIO_new_mem_buf(text.data, (int)text.len);
	X509_STORE *trust = X509_STORE_new();
	X509 *cert;

	while (pem && trust && (cert = PEM_read_bio_X509(pem, NULL, NULL, ""))) {
		count += X509_STORE_add_cert(trust, cert);
		X509_free(cert);
	}
	BIO_free(pem);
	buf_free(&text);
	/* Whatever the file holds is trusted, be it no root. */
	if (count && X509_STORE_set_flags(trust, X509_V_FLAG_PARTIAL_CHAIN))
		return trust;
	X509_STORE_free(trust);
	if (ret)
		error_format(err, "cannot be read: %s", strerror(-ret));
	else
		error_format(err, "holds no certificate in PEM; convert it with openssl x509");
	return NULL;
}

void ike_trust_free(X509_STORE *trust)
{
	X509_STORE_free(trust);
}

/* RFC 7296 3.7: each CA by the SHA-1 of its SubjectPublicKeyInfo. */
void ike_cert_request(struct ike_writer *writer, X509_STORE *trust)
{
	STACK_OF(X509) *cas = trust ? X509_STORE_get1_all_certs(trust) : NULL;
	struct buf *out = ike_add(writer, PAYLOAD_CERTREQ);

	buf_add_be(out, 1, X509_SIGNATURE);
	for (int i = 0; i < sk_X509_num(cas) && sk_X509_num(cas) <= MAX_NAMED_CAS; i++) {
		u8 *der = NULL, digest[IMS_SHA1_SIZE];
		int len = i2d_X509_PUBKEY(X509_get_X509_PUBKEY(sk_X509_value(cas, i)), &der);

		ims_sha1(&(struct ims_span){ der, MAX(len, 0) }, 1, digest);
		buf_add(out, digest, sizeof(digest));
		OPENSSL_free(der);
	}
	sk_X509_pop_free(cas, X509_free);
}

/* SHA2-256, SHA2-384 and SHA2-512 */
void ike_cert_add_hashes(struct ike_writer *writer)
{
	ike_add_notify(writer, NOTIFY_SIGNATURE_HASH_ALGORITHMS, STR("\0\2\0\3\0\4"));
}

static bool verify(EVP_PKEY *key, const char *digest, struct str signature, struct str octets)
{
	EVP_MD_CTX *ctx = EVP_MD_CTX_new();
	bool ok = ctx && EVP_DigestVerifyInit_ex(ctx, NULL, digest, NULL, NULL, key, NULL) > 0 &&
		  EVP_DigestVerify(ctx, (const u8 *)signature.p, signature.len,
				   (const u8 *)octets.p, octets.len) > 0;

	EVP_MD_CTX_free(ctx);
	return ok;
}

/* RFC 4754 7: r and s, where OpenSSL wants DER. */
static bool verify_ecdsa(EVP_PKEY *key, const char *digest, struct str signature, struct str octets)
{
	int half = (int)signature.len / 2, len = 0;
	BIGNUM *r = BN_bin2bn((const u8 *)signature.p, half, NULL);
	BIGNUM *s = BN_bin2bn((const u8 *)signature.p + half, half, NULL);
	ECDSA_SIG *pair = ECDSA_SIG_new();
	u8 *der = NULL;
	bool ok;

	if (pair && r && s && ECDSA_SIG_set0(pair, r, s)) {
		len = i2d_ECDSA_SIG(pair, &der);
	} else {
		BN_free(r);
		BN_free(s);
	}
	ok = len > 0 && verify(key, digest, str_of(der, (size_t)len), octets);
	OPENSSL_free(der);
	ECDSA_SIG_free(pair);
	return ok;
}

/* RFC 7427 3: the algorithm is named as in a certificate, so OpenSSL checks it as one's. */
static bool verify_named(EVP_PKEY *key, struct str data, struct str octets)
{
	struct cursor in = { .rest = data };
	struct str name = cursor_take(&in, cursor_be(&in, 1));
	const u8 *der = (const u8 *)name.p;
	X509_ALGOR *algorithm = in.failed ? NULL : d2i_X509_ALGOR(NULL, &der, (long)name.len);
	ASN1_STRING signature = { (int)in.rest.len, V_ASN1_BIT_STRING, (u8 *)in.rest.p, 0 };
	ASN1_STRING text = { (int)octets.len, V_ASN1_OTHER, (u8 *)octets.p, 0 };
	ASN1_TYPE verbatim = { V_ASN1_OTHER, .value.asn1_string = &text };
	bool ok = algorithm && OBJ_obj2nid(algorithm->algorithm) != NID_md5WithRSAEncryption &&
		  ASN1_item_verify(ASN1_ITEM_rptr(ASN1_ANY), algorithm, &signature, &verbatim,
				   key) > 0;

	X509_ALGOR_free(algorithm);
	return ok;
}

static bool has_signed(EVP_PKEY *key, struct str auth, struct str octets)
{
	static const char *const ecdsa_digests[] = { "SHA256", "SHA384", "SHA512" };
	struct cursor in = { .rest = auth };
	u32 method = cursor_be(&in, 4) >> 24;

	if (!key || in.failed)
		return false;
	if (method == AUTH_DIGITAL_SIGNATURE)
		return verify_named(key, in.rest, octets);
	if (method >= AUTH_ECDSA_256 && method <= AUTH_ECDSA_521)
		return verify_ecdsa(key, ecdsa_digests[method - AUTH_ECDSA_256], in.rest, octets);
	/* RFC 7296 3.8 leaves the hash open. */
	return method == AUTH_RSA &&
	       (verify(key, "SHA1", in.rest, octets) || verify(key, "SHA256", in.rest, octets));
}

static int check_chain(STACK_OF(X509) * chain, X509_STORE *trust, struct error *err)
{
	X509_STORE_CTX *ctx = X509_STORE_CTX_new();
	int ret = 0;

	if (!ctx || !X509_STORE_CTX_init(ctx, trust, sk_X509_value(chain, 0), chain))
		ret = error_set(err, ENOMEM, "out of memory");
	else if (X509_verify_cert(ctx) <= 0)
		ret = error_set(err, EKEYREJECTED, "its certificate is not trusted: %s",
				X509_verify_cert_error_string(X509_STORE_CTX_get_error(ctx)));
	X509_STORE_CTX_free(ctx);
	return ret;
}

static int check_name(X509 *cert, const char *const *names, struct error *err)
{
	for (const char *const *name = names; *name; name++)
		if (X509_check_host(cert, *name, 0, 0, NULL) > 0 ||
		    X509_check_ip_asc(cert, *name, 0) > 0)
			return 0;
	return error_set(err, EKEYREJECTED, "its certificate does not have the name %s", names[0]);
}

static bool read_chain(const struct ike_payloads *payloads, STACK_OF(X509) * chain)
{
	for (size_t i = 0; i < payloads->count; i++) {
		struct cursor in = { .rest = payloads->items[i].body };
		const u8 *der;
		X509 *cert;

		if (payloads->items[i].type != PAYLOAD_CERT || cursor_be(&in, 1) != X509_SIGNATURE)
			continue;
		der = (const u8 *)in.rest.p;
		cert = d2i_X509(NULL, &der, (long)in.rest.len);
		if (!cert || !sk_X509_push(chain, cert)) {
			X509_free(cert);
			return false;
		}
	}
	return true;
}

int ike_cert_verify(const struct ike_payloads *payloads, struct str octets, X509_STORE *trust,
		    const char *const *names, struct error *err)
{
	struct str auth = ike_payload(payloads, PAYLOAD_AUTH);
	STACK_OF(X509) *chain = sk_X509_new_null();
	int ret = 0;

	if (!chain || !cipher_name_hashes() || !read_chain(payloads, chain))
		ret = error_set(err, EBADMSG, "its certificate cannot be read");
	else if (!sk_X509_num(chain) || !auth.p)
		ret = error_set(err, ENOENT, "it shows no certificate with a signature");
	else if (!has_signed(X509_get0_pubkey(sk_X509_value(chain, 0)), auth, octets))
		ret = error_set(err, EKEYREJECTED, "its signature is wrong");
	else if (trust)
		ret = check_chain(chain, trust, err);
	if (!ret && trust)
		ret = check_name(sk_X509_value(chain, 0), names, err);
	sk_X509_pop_free(chain, X509_free);
	return ret;
}
