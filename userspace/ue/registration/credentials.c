// SPDX-License-Identifier: MIT
#include <errno.h>
#include <openssl/hmac.h>

#include "base/encoding.h"
#include "base/random.h"
#include "ue/registration/credentials.h"

#define AKA_V1 "AKAv1-MD5"
#define AKA_V2 "AKAv2-MD5"
#define MD5_SIZE 16
#define MAX_NONCE_SIZE 512
#define CNONCE_SIZE 17

void credentials_clear(struct credentials *credentials)
{
	digest_challenge_clear(&credentials->challenge);
	if (credentials->password.p)
		explicit_bzero((char *)credentials->password.p, credentials->password.len);
	str_release(&credentials->password);
	*credentials = (struct credentials){ 0 };
}

bool credentials_take_aka(struct credentials *credentials, const struct sip_message *response,
			  struct aka_challenge *aka)
{
	struct digest_challenge *challenge = &credentials->challenge;
	u8 nonce[MAX_NONCE_SIZE];

	credentials_clear(credentials);
	sip_for_each_header(it, response, SIP_H_WWW_AUTHENTICATE) {
		if (digest_challenge_parse(challenge, it.value) ||
		    !(str_is(challenge->algorithm, AKA_V1) ||
		      str_is(challenge->algorithm, AKA_V2)) ||
		    base64_decode(nonce, sizeof(nonce), challenge->nonce) <
			    AKA_RAND_SIZE + AKA_AUTN_SIZE)
			continue;
		memcpy(aka->rand, nonce, AKA_RAND_SIZE);
		memcpy(aka->autn, nonce + AKA_RAND_SIZE, AKA_AUTN_SIZE);
		return true;
	}
	return false;
}

bool credentials_take_md5(struct credentials *credentials, const struct sip_message *response,
			  const char *password)
{
	struct digest_challenge *challenge = &credentials->challenge;

	credentials_clear(credentials);
	sip_for_each_header(it, response,
			    response->status == 407 ? SIP_H_PROXY_AUTHENTICATE :
						      SIP_H_WWW_AUTHENTICATE)
		if (!digest_challenge_parse(challenge, it.value) &&
		    (!challenge->algorithm.p || str_is(challenge->algorithm, "MD5")))
			return !str_keep(&credentials->password, str_from(password));
	return false;
}

/* RFC 4169's PRF. @out may be @key. */
static bool akav2_derive(u8 *out, const u8 *key, size_t len, const char *label)
{
	return HMAC(EVP_md5(), key, (int)len, (const u8 *)label, strlen(label), out, NULL);
}

static int keep_password(struct credentials *credentials, struct str password, struct error *err)
{
	return str_keep(&credentials->password, password) ?
		       error_set(err, ENOMEM, "out of memory") :
		       0;
}

static int answer_akav2(struct credentials *credentials, struct aka_result *result,
			struct error *err)
{
	u8 secret[AKA_RES_MAX + 2 * AKA_KEY_SIZE], digest[MD5_SIZE], *end = secret;
	char password[BASE64_SIZE(MD5_SIZE)];
	int ret;

	end = mempcpy(end, result->res, result->res_len);
	end = mempcpy(end, result->ik, sizeof(result->ik));
	end = mempcpy(end, result->ck, sizeof(result->ck));
	errno = 0;
	if (akav2_derive(digest, secret, (size_t)(end - secret), "http-digest-akav2-password") &&
	    akav2_derive(result->ik, result->ik, AKA_KEY_SIZE, "http-digest-akav2-integritykey") &&
	    akav2_derive(result->ck, result->ck, AKA_KEY_SIZE, "http-digest-akav2-cipherkey")) {
		base64_encode(password, digest, sizeof(digest));
		ret = keep_password(credentials, str_from(password), err);
	} else {
		ret = error_of_openssl(err, "HMAC-MD5, which AKAv2 needs");
	}
	explicit_bzero(secret, sizeof(secret));
	return ret;
}

/* A wrong MAC gets an empty response; a stale SQN gets AUTS, and one from an empty password. */
int credentials_answer_aka(struct credentials *credentials, struct aka_result *result,
			   struct error *err)
{
	if (result->verdict == AKA_STALE_SQN) {
		credentials->has_auts = true;
		memcpy(credentials->auts, result->auts, sizeof(credentials->auts));
		return keep_password(credentials, STR(""), err);
	}
	if (result->verdict != AKA_ACCEPTED)
		return 0;
	if (str_is(credentials->challenge.algorithm, AKA_V2))
		return answer_akav2(credentials, result, err);
	return keep_password(credentials,
			     (struct str){ (const char *)result->res, result->res_len }, err);
}

static void write_for(struct credentials *credentials, const struct ua *ua,
		      struct digest_request request, struct buf *out)
{
	const struct digest_challenge none = { .realm = str_from(
						       ua->identities.subscriber->domain) };
	char cnonce[CNONCE_SIZE], auts[BASE64_SIZE(AKA_AUTS_SIZE)];

	random_token(cnonce, sizeof(cnonce));
	request.username = ua->identities.subscriber->impi;
	request.password = credentials->password;
	request.cnonce = cnonce;
	request.count = ++credentials->uses;
	digest_write(out, credentials->challenge.nonce.p ? &credentials->challenge : &none,
		     &request);
	if (credentials->has_auts) {
		base64_encode(auts, credentials->auts, sizeof(credentials->auts));
		buf_printf(out, ", auts=\"%s\"", auts);
	}
	buf_puts(out, "\r\n");
}

void credentials_write(struct credentials *credentials, const struct ua *ua, struct buf *out)
{
	buf_puts(out, "Authorization: ");
	write_for(credentials, ua,
		  (struct digest_request){ .method = STR("REGISTER"),
					   .uri = str_from(ua->identities.subscriber->registrar) },
		  out);
}

bool credentials_authorize(const struct ua *ua, const struct sip_message *request,
			   const struct sip_message *response, struct buf *out)
{
	struct credentials credentials = { 0 };
	bool answerable = security_mode(ua->security) == SECURITY_DIGEST &&
			  credentials_take_md5(&credentials, response, ua->config->password);
	struct error err;

	if (answerable && digest_check(&err)) {
		ua_log(WARNING, ua, "%s", err.text);
		answerable = false;
	}
	if (answerable) {
		buf_puts(out, "Proxy-Authorization: ");
		write_for(&credentials, ua,
			  (struct digest_request){ .method = request->method_name,
						   .uri = request->uri.text,
						   .body = request->body },
			  out);
	}
	credentials_clear(&credentials);
	return answerable;
}
