// SPDX-License-Identifier: MIT
#include <errno.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/encoding.h"
#include "sip/digest.h"
#include "sip/syntax.h"

#define MD5_SIZE 16

struct md5_text {
	char text[2 * MD5_SIZE + 1];
};

static const char *const qop_names[] = {
	[DIGEST_QOP_AUTH] = "auth",
	[DIGEST_QOP_AUTH_INT] = "auth-int",
};

void digest_challenge_clear(struct digest_challenge *challenge)
{
	str_release(&challenge->realm);
	str_release(&challenge->nonce);
	str_release(&challenge->opaque);
	str_release(&challenge->algorithm);
	challenge->qop = DIGEST_QOP_NONE;
}

static int keep_param(struct str *slot, struct str params, const char *name)
{
	struct str value = sip_auth_param(params, name);
	struct buf text = { 0 };

	if (!value.p)
		return 0;
	sip_add_unquoted(&text, value);
	return buf_keep(slot, &text);
}

static enum digest_qop choose_qop(struct str offered)
{
	enum digest_qop chosen = DIGEST_QOP_NONE;

	while (offered.p && chosen != DIGEST_QOP_AUTH) {
		int qop = str_index(sip_cut(&offered, ','), qop_names, ARRAY_SIZE(qop_names));

		if (qop >= 0)
			chosen = (enum digest_qop)qop;
	}
	return chosen;
}

int digest_challenge_parse(struct digest_challenge *challenge, struct str value)
{
	int ret = 0;

	digest_challenge_clear(challenge);
	if (!str_is(sip_take_token(&value), "Digest"))
		return -EINVAL;
	challenge->qop = choose_qop(sip_strip_quotes(sip_auth_param(value, "qop")));
	if (keep_param(&challenge->realm, value, "realm") ||
	    keep_param(&challenge->nonce, value, "nonce") ||
	    keep_param(&challenge->opaque, value, "opaque") ||
	    keep_param(&challenge->algorithm, value, "algorithm"))
		ret = -ENOMEM;
	else if (!challenge->realm.p || !challenge->nonce.p)
		ret = -EINVAL;
	if (ret)
		digest_challenge_clear(challenge);
	return ret;
}

/* The hash of the parts with colons between them. */
static bool hash_parts(struct md5_text *out, const struct str *parts, size_t count)
{
	EVP_MD_CTX *md = EVP_MD_CTX_new();
	bool ok = md && EVP_DigestInit_ex(md, EVP_md5(), NULL);
	u8 digest[MD5_SIZE];

	for (size_t i = 0; ok && i < count; i++)
		ok = (!i || EVP_DigestUpdate(md, ":", 1)) &&
		     EVP_DigestUpdate(md, parts[i].p, parts[i].len);
	ok = ok && EVP_DigestFinal_ex(md, digest, NULL);
	EVP_MD_CTX_free(md);
	if (ok)
		hex_encode(out->text, digest, sizeof(digest));
	return ok;
}

int digest_check(struct error *err)
{
	struct md5_text hash;

	errno = 0;
	if (hash_parts(&hash, NULL, 0))
		return 0;
	return error_of_openssl(err, "MD5, which every IMS challenge needs");
}

static struct str as_part(const struct md5_text *hash)
{
	return (struct str){ hash->text, sizeof(hash->text) - 1 };
}

static bool compute_response(struct md5_text *response, const struct digest_challenge *challenge,
			     const struct digest_request *request)
{
	struct md5_text secret, body, target;
	char count[sizeof("00000000")];
	const struct str a1[] = { str_from(request->username), challenge->realm,
				  request->password };
	const struct str a2[] = { request->method, request->uri, as_part(&body) };
	const struct str plain[] = { as_part(&secret), challenge->nonce, as_part(&target) };
	const struct str with_qop[] = { as_part(&secret),
					challenge->nonce,
					{ count, sizeof(count) - 1 },
					str_from(request->cnonce),
					str_from(qop_names[challenge->qop]),
					as_part(&target) };
	bool covers_body = challenge->qop == DIGEST_QOP_AUTH_INT;

	snprintf(count, sizeof(count), "%08x", request->count);
	if (!hash_parts(&secret, a1, ARRAY_SIZE(a1)) ||
	    (covers_body && !hash_parts(&body, &request->body, 1)) ||
	    !hash_parts(&target, a2, covers_body ? 3 : 2))
		return false;
	return challenge->qop ? hash_parts(response, with_qop, ARRAY_SIZE(with_qop)) :
				hash_parts(response, plain, ARRAY_SIZE(plain));
}

static void write_quoted(struct buf *out, const char *prefix, struct str value)
{
	buf_puts(out, prefix);
	sip_add_quoted(out, value);
}

void digest_write(struct buf *out, const struct digest_challenge *challenge,
		  const struct digest_request *request)
{
	struct md5_text response = { "" };

	if (request->password.p && !compute_response(&response, challenge, request))
		out->failed = true;
	write_quoted(out, "Digest username=", str_from(request->username));
	write_quoted(out, ", realm=", challenge->realm);
	write_quoted(out, ", nonce=", challenge->nonce);
	write_quoted(out, ", uri=", request->uri);
	write_quoted(out, ", response=", str_from(response.text));
	if (challenge->algorithm.len)
		buf_printf(out, ", algorithm=%s", challenge->algorithm.p);
	if (challenge->opaque.p)
		write_quoted(out, ", opaque=", challenge->opaque);
	if (challenge->qop && request->password.p)
		buf_printf(out, ", qop=%s, nc=%08x, cnonce=\"%s\"", qop_names[challenge->qop],
			   request->count, request->cnonce);
}

static struct str view_param(struct str params, const char *name)
{
	return sip_strip_quotes(sip_auth_param(params, name));
}

bool digest_answer_parse(struct digest_answer *answer, struct str value)
{
	bool is_digest = str_is(sip_take_token(&value), "Digest");
	struct str qop = view_param(value, "qop"), algorithm = view_param(value, "algorithm");
	u8 count[sizeof(answer->count)] = { 0xff, 0xff, 0xff, 0xff };

	*answer = (struct digest_answer){
		.challenge = { .realm = view_param(value, "realm"),
			       .nonce = view_param(value, "nonce"),
			       .qop = qop.p ? DIGEST_QOP_AUTH : DIGEST_QOP_NONE },
		.username = view_param(value, "username"),
		.uri = view_param(value, "uri"),
		.response = view_param(value, "response"),
		.cnonce = view_param(value, "cnonce"),
	};
	if (!is_digest || (algorithm.p && !str_is(algorithm, "MD5")) ||
	    (qop.p &&
	     (!str_is(qop, "auth") || !hex_decode(count, sizeof(count), view_param(value, "nc")))))
		return false;
	answer->count = be_get(count, sizeof(count));
	return true;
}

bool digest_verify(const struct digest_answer *answer, const char *username, struct str password,
		   struct str method)
{
	char *cnonce = str_dup(answer->cnonce);
	const struct digest_request request = { .username = username,
						.password = password,
						.method = method,
						.uri = answer->uri,
						.cnonce = cnonce,
						.count = answer->count };
	struct md5_text expected;
	bool right = cnonce && compute_response(&expected, &answer->challenge, &request) &&
		     answer->response.len == as_part(&expected).len &&
		     !CRYPTO_memcmp(expected.text, answer->response.p, answer->response.len);

	free(cnonce);
	return right && str_eq(answer->username, str_from(username));
}
