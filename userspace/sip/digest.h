/* SPDX-License-Identifier: MIT */
/* Digest authentication (RFC 2617), with a password of any bytes. */
#ifndef SIP_DIGEST_H
#define SIP_DIGEST_H

#include "base/buf.h"
#include "base/error.h"

enum digest_qop {
	DIGEST_QOP_NONE,
	DIGEST_QOP_AUTH,
	DIGEST_QOP_AUTH_INT,
};

/* The strings are its own, and unquoted. All zeros is none. */
struct digest_challenge {
	struct str realm, nonce, opaque, algorithm;
	enum digest_qop qop;
};

/* Reads a WWW-Authenticate value. Returns 0, -ENOMEM, or -EINVAL if it is not one for Digest. */
int digest_challenge_parse(struct digest_challenge *challenge, struct str value);
void digest_challenge_clear(struct digest_challenge *challenge);

struct digest_request {
	const char *username;
	struct str password; /* absent for an empty response */
	struct str method, uri, body;
	const char *cnonce;
	u32 count; /* of the requests with this nonce, from 1 */
};

/* Whether OpenSSL computes MD5, without which no challenge can be answered. */
int digest_check(struct error *err);

/* Appends the value of an Authorization header. */
void digest_write(struct buf *out, const struct digest_challenge *challenge,
		  const struct digest_request *request);

/* An Authorization value, in views. One with no qop counts as its nonce's last use. */
struct digest_answer {
	struct digest_challenge challenge;
	struct str username, uri, response, cnonce;
	u32 count;
};

/* False unless it is for MD5, with the qop "auth" or none. */
bool digest_answer_parse(struct digest_answer *answer, struct str value);
bool digest_verify(const struct digest_answer *answer, const char *username, struct str password,
		   struct str method);

#endif
