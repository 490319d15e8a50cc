// SPDX-License-Identifier: MIT
/* The generator of keys needs SHA-1's bare compression function, which EVP does not offer. */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "ike/eap_aka.h"
#include "ike/transform.h"

#define HEADER_LEN 8
#define MAC_LEN 16
#define PRF_HMAC_SHA1 2
#define FIRST_SKIPPABLE 128
#define MAX_IDENTITY_ROUNDS 3
#define NOTIFICATION_SUCCESS 0x8000
#define NOTIFICATION_BEFORE_CHALLENGE 0x4000

enum {
	CODE_REQUEST = 1,
	CODE_RESPONSE,
	CODE_SUCCESS,
	CODE_FAILURE
};
enum {
	TYPE_IDENTITY = 1,
	TYPE_NOTIFICATION,
	TYPE_NAK,
	TYPE_AKA = 23
};

enum subtype {
	AKA_CHALLENGE = 1,
	AKA_AUTHENTICATION_REJECT = 2,
	AKA_SYNCHRONIZATION_FAILURE = 4,
	AKA_IDENTITY = 5,
	AKA_NOTIFICATION = 12,
	AKA_CLIENT_ERROR = 14,
};

enum attribute {
	AT_RAND = 1,
	AT_AUTN = 2,
	AT_RES = 3,
	AT_AUTS = 4,
	AT_PERMANENT_ID_REQ = 10,
	AT_MAC = 11,
	AT_NOTIFICATION = 12,
	AT_ANY_ID_REQ = 13,
	AT_IDENTITY = 14,
	AT_FULLAUTH_ID_REQ = 17,
	AT_CLIENT_ERROR_CODE = 22,
	AT_CHECKCODE = 134,
	AT_RESULT_IND = 135,
};

/* Each value is what follows the attribute's type and length. */
struct request {
	struct str packet;
	struct str rand, autn, mac, checkcode, result_ind, notification, identity;
	u8 identity_type;
};

static struct str *slot_of(struct request *request, u32 type, size_t len)
{
	switch (type) {
	case AT_RAND:
		return len == 2 + AKA_RAND_SIZE ? &request->rand : NULL;
	case AT_AUTN:
		return len == 2 + AKA_AUTN_SIZE ? &request->autn : NULL;
	case AT_MAC:
		return len == 2 + MAC_LEN ? &request->mac : NULL;
	case AT_CHECKCODE:
		return &request->checkcode;
	case AT_RESULT_IND:
		return &request->result_ind;
	case AT_NOTIFICATION:
		return len == 2 ? &request->notification : NULL;
	case AT_PERMANENT_ID_REQ:
	case AT_ANY_ID_REQ:
	case AT_FULLAUTH_ID_REQ:
		request->identity_type = (u8)type;
		return &request->identity;
	}
	return NULL;
}

static bool read_request(struct str packet, struct request *request)
{
	struct cursor in = { .rest = packet };

	*request = (struct request){ .packet = packet };
	cursor_take(&in, HEADER_LEN);
	while (in.rest.len) {
		u32 type = cursor_be(&in, 1);
		struct str value = cursor_take(&in, 4 * (size_t)cursor_be(&in, 1) - 2);
		struct str *slot = slot_of(request, type, value.len);

		if (slot ? slot->p != NULL : type < FIRST_SKIPPABLE)
			return false;
		if (slot)
			*slot = value;
	}
	return !in.failed;
}

static void begin_response(struct buf *out, struct str request, u8 type)
{
	buf_add(out, (u8[]){ CODE_RESPONSE, (u8)request.p[1], 0, 0, type }, 5);
}

static void begin_aka(struct buf *out, struct str request, enum subtype subtype)
{
	begin_response(out, request, TYPE_AKA);
	buf_add_be(out, 3, subtype << 16);
}

/* Each attribute has two bytes of its own before @value, if only reserved ones. */
static void add_attribute(struct buf *out, enum attribute type, u32 head, struct str value)
{
	buf_add(out, (u8[]){ type, (u8)(1 + (value.len + 3) / 4) }, 2);
	buf_add_be(out, 2, head);
	buf_add_str(out, value);
	buf_add_be(out, -value.len % 4, 0);
}

static enum eap_step end_response(struct buf *out)
{
	buf_set_be(out, 2, 2, out->len);
	return EAP_RESPOND;
}

/* Over @packet, with zeros for the MAC at @offset. */
static bool compute_mac(const struct eap_aka *eap, struct str packet, size_t offset,
			u8 mac[IMS_SHA1_SIZE])
{
	static const u8 zeros[MAC_LEN];
	const struct str pieces[] = { str_of(packet.p, offset), str_of(zeros, MAC_LEN),
				      str_skip(packet, offset + MAC_LEN) };

	return ike_prf(ike_algorithms_find(NULL, IKE_HASH, PRF_HMAC_SHA1),
		       str_of(eap->k_aut, sizeof(eap->k_aut)), pieces, ARRAY_SIZE(pieces), mac);
}

static bool has_right_mac(const struct eap_aka *eap, const struct request *request)
{
	u8 mac[IMS_SHA1_SIZE];

	return request->mac.p &&
	       compute_mac(eap, request->packet, (size_t)(request->mac.p + 2 - request->packet.p),
			   mac) &&
	       !CRYPTO_memcmp(mac, request->mac.p + 2, MAC_LEN);
}

static enum eap_step end_with_mac(const struct eap_aka *eap, struct buf *out)
{
	u8 mac[IMS_SHA1_SIZE] = { 0 };

	add_attribute(out, AT_MAC, 0, str_of(mac, MAC_LEN));
	end_response(out);
	if (!out->failed && compute_mac(eap, buf_str(out), out->len - MAC_LEN, mac))
		memcpy(out->data + out->len - MAC_LEN, mac, MAC_LEN);
	else
		out->failed = true;
	return EAP_RESPOND;
}

static enum eap_step fail(struct eap_aka *eap, const char *why)
{
	if (eap->state != EAP_REFUSED)
		error_format(&eap->why, "%s", why);
	eap->state = EAP_REFUSED;
	return EAP_FAILURE;
}

/* 6.3.1: the only code that EAP-AKA has is "unable to process packet". */
static enum eap_step client_error(struct eap_aka *eap, struct str request, const char *why,
				  struct buf *out)
{
	fail(eap, why);
	begin_aka(out, request, AKA_CLIENT_ERROR);
	add_attribute(out, AT_CLIENT_ERROR_CODE, 0, STR_NONE);
	return end_response(out);
}

/* 4.1.5 */
static bool is_in_sequence(const struct eap_aka *eap, u8 type)
{
	if (type == AT_ANY_ID_REQ)
		return !eap->identity_requests;
	return type && eap->identity_requests < MAX_IDENTITY_ROUNDS &&
	       (type == AT_PERMANENT_ID_REQ || eap->last_identity_request != AT_PERMANENT_ID_REQ);
}

static enum eap_step on_identity(struct eap_aka *eap, const struct request *request,
				 struct buf *out)
{
	const struct str identity = str_from(eap->identity);

	if (!is_in_sequence(eap, request->identity_type))
		return client_error(eap, request->packet,
				    "the network's EAP-AKA identity requests are out of order",
				    out);
	eap->identity_requests++;
	eap->last_identity_request = request->identity_type;
	begin_aka(out, request->packet, AKA_IDENTITY);
	add_attribute(out, AT_IDENTITY, (u32)identity.len, identity);
	end_response(out);
	buf_add_str(&eap->identity_rounds, request->packet);
	buf_add_str(&eap->identity_rounds, buf_str(out));
	out->failed |= eap->identity_rounds.failed;
	return EAP_RESPOND;
}

static enum eap_step on_challenge(struct eap_aka *eap, const struct request *request,
				  struct buf *out)
{
	if (!request->rand.p || !request->autn.p || !request->mac.p)
		return client_error(eap, request->packet,
				    "the network's EAP-AKA challenge is incomplete", out);
	buf_free(&eap->request);
	buf_add_str(&eap->request, request->packet);
	if (eap->request.failed)
		return fail(eap, "out of memory");
	memcpy(eap->challenge.rand, request->rand.p + 2, AKA_RAND_SIZE);
	memcpy(eap->challenge.autn, request->autn.p + 2, AKA_AUTN_SIZE);
	eap->challenge.for_access = true;
	eap->state = EAP_CHALLENGED;
	return EAP_ASK_SIM;
}

static void note_failure(struct eap_aka *eap, u16 code)
{
	eap->state = EAP_REFUSED;
	eap->notification = code;
	error_format(&eap->why, "the network has refused the SIM (EAP-AKA notification %u)", code);
}

/*
 * 6.1. A server that finds our RES wrong has no keys that it could trust, so a failure that is
 * marked as before the challenge may come after it.
 */
static enum eap_step on_notification(struct eap_aka *eap, const struct request *request,
				     struct buf *out)
{
	u16 code = (u16)be_get(request->notification.p, request->notification.len);
	bool keyed = !(code & NOTIFICATION_BEFORE_CHALLENGE);

	if (!request->notification.p || eap->notified ||
	    (keyed ? !eap_aka_server_is_authentic(eap) || !has_right_mac(eap, request) :
		     code & NOTIFICATION_SUCCESS))
		return client_error(eap, request->packet,
				    "an EAP-AKA notification is out of place or has a wrong AT_MAC",
				    out);
	eap->notified = true;
	if (code == NOTIFICATION_SUCCESS)
		eap->state = EAP_AUTHENTICATED;
	else if (!(code & NOTIFICATION_SUCCESS))
		note_failure(eap, code);
	begin_aka(out, request->packet, AKA_NOTIFICATION);
	return keyed ? end_with_mac(eap, out) : end_response(out);
}

static enum eap_step on_aka(struct eap_aka *eap, struct str packet, struct buf *out)
{
	struct request request;

	if (!read_request(packet, &request))
		return client_error(eap, packet, "the network's EAP-AKA request is malformed", out);
	if (packet.p[5] == AKA_NOTIFICATION)
		return on_notification(eap, &request, out);
	if (packet.p[5] == AKA_IDENTITY && eap->state == EAP_IDENTIFYING)
		return on_identity(eap, &request, out);
	if (packet.p[5] == AKA_CHALLENGE && eap->state == EAP_IDENTIFYING)
		return on_challenge(eap, &request, out);
	return client_error(eap, packet, "the network's EAP-AKA request is out of place", out);
}

static enum eap_step on_request(struct eap_aka *eap, struct str packet, struct buf *out)
{
	u8 type = (u8)packet.p[4];

	if (type == TYPE_AKA)
		return on_aka(eap, packet, out);
	if (type != TYPE_NOTIFICATION && (eap->identity_requests || eap->request.len))
		return fail(eap, "the network has left EAP-AKA for another method");
	begin_response(out, packet,
		       type == TYPE_IDENTITY || type == TYPE_NOTIFICATION ? type : TYPE_NAK);
	if (type == TYPE_IDENTITY)
		buf_puts(out, eap->identity);
	else if (type != TYPE_NOTIFICATION)
		buf_add_be(out, 1, TYPE_AKA);
	return end_response(out);
}

/* IKE repeats nothing that was answered, so to discard a packet (6.3.4) would only be to wait. */
enum eap_step eap_aka_receive(struct eap_aka *eap, struct str packet, struct buf *response)
{
	struct cursor in = { .rest = packet };
	u32 code = cursor_be(&in, 2) >> 8, len = cursor_be(&in, 2);

	if (eap->state == EAP_REFUSED)
		return EAP_FAILURE;
	if (in.failed || len > packet.len || len < 4U + (code == CODE_REQUEST))
		return fail(eap, "the network's EAP packet is malformed");
	if (code == CODE_REQUEST)
		return on_request(eap, str_of(packet.p, len), response);
	if (code != CODE_SUCCESS)
		return fail(eap, "the network has refused the SIM (EAP-Failure)");
	if (eap->state != EAP_AUTHENTICATED)
		return fail(eap,
			    "EAP-Success came too early, before the network had proved itself");
	return EAP_SUCCESS;
}

/* Appendix A: the generator of FIPS 186-2, which takes its key as a number. */
static void expand(u8 key[IMS_SHA1_SIZE], u8 *out, size_t len)
{
	u8 block[SHA_CBLOCK] = { 0 };
	SHA_CTX sha;

	for (size_t done = 0; done < len; done += IMS_SHA1_SIZE) {
		u32 carry = 1;

		memcpy(block, key, IMS_SHA1_SIZE);
		SHA1_Init(&sha);
		SHA1_Transform(&sha, block);
		be_put(out + done, 8, (u64)sha.h0 << 32 | sha.h1);
		be_put(out + done + 8, 8, (u64)sha.h2 << 32 | sha.h3);
		be_put(out + done + 16, 4, sha.h4);
		for (size_t i = IMS_SHA1_SIZE; i--; carry >>= 8) {
			carry += key[i] + out[done + i];
			key[i] = (u8)carry;
		}
	}
	explicit_bzero(block, sizeof(block));
	explicit_bzero(&sha, sizeof(sha));
}

/* 7: K_encr, K_aut and the MSK, in that order. */
static void derive_keys(struct eap_aka *eap, const struct aka_result *result)
{
	const struct ims_span input[] = { { eap->identity, strlen(eap->identity) },
					  { result->ik, AKA_KEY_SIZE },
					  { result->ck, AKA_KEY_SIZE } };
	u8 master[IMS_SHA1_SIZE], keys[5 * IMS_SHA1_SIZE];

	ims_sha1(input, ARRAY_SIZE(input), master);
	expand(master, keys, sizeof(keys));
	memcpy(eap->k_aut, keys + 16, EAP_K_AUT_LEN);
	memcpy(eap->msk, keys + 16 + EAP_K_AUT_LEN, EAP_MSK_LEN);
	explicit_bzero(master, sizeof(master));
	explicit_bzero(keys, sizeof(keys));
}

static enum eap_step accept_challenge(struct eap_aka *eap, const struct request *request,
				      const struct aka_result *result, struct buf *out)
{
	const struct buf *rounds = &eap->identity_rounds;
	u8 digest[IMS_SHA1_SIZE] = { 0 };
	const struct str checkcode = str_of(digest, rounds->len ? sizeof(digest) : 0);

	derive_keys(eap, result);
	ims_sha1(&(struct ims_span){ rounds->data, rounds->len }, 1, digest);
	if (!has_right_mac(eap, request))
		return client_error(eap, request->packet,
				    "the network's EAP-AKA challenge has a wrong AT_MAC", out);
	if (request->checkcode.p && !str_eq(str_skip(request->checkcode, 2), checkcode))
		return client_error(eap, request->packet,
				    "the network's EAP-AKA challenge has a wrong checkcode", out);
	begin_aka(out, request->packet, AKA_CHALLENGE);
	add_attribute(out, AT_RES, 8U * result->res_len, str_of(result->res, result->res_len));
	if (request->checkcode.p)
		add_attribute(out, AT_CHECKCODE, 0, checkcode);
	if (request->result_ind.p)
		add_attribute(out, AT_RESULT_IND, 0, STR_NONE);
	eap->state = request->result_ind.p ? EAP_AWAITING_RESULT : EAP_AUTHENTICATED;
	return end_with_mac(eap, out);
}

enum eap_step eap_aka_answer(struct eap_aka *eap, const struct aka_result *result,
			     struct buf *response)
{
	struct request request;

	read_request(buf_str(&eap->request), &request);
	if (result->verdict == AKA_ACCEPTED)
		return accept_challenge(eap, &request, result, response);
	if (result->verdict == AKA_SIM_FAILED)
		return client_error(eap, request.packet, result->failure, response);
	if (result->verdict == AKA_WRONG_MAC) {
		fail(eap,
		     "the SIM finds the network's AUTN wrong; check that this is its operator");
		begin_aka(response, request.packet, AKA_AUTHENTICATION_REJECT);
		return end_response(response);
	}
	eap->state = EAP_IDENTIFYING;
	begin_aka(response, request.packet, AKA_SYNCHRONIZATION_FAILURE);
	add_attribute(response, AT_AUTS, be_get(result->auts, 2),
		      str_of(result->auts + 2, AKA_AUTS_SIZE - 2));
	return end_response(response);
}

void eap_aka_clear(struct eap_aka *eap)
{
	buf_free(&eap->identity_rounds);
	buf_free(&eap->request);
	explicit_bzero(eap, sizeof(*eap));
}
