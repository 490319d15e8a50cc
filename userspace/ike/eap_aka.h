/* SPDX-License-Identifier: MIT */
/* The peer of EAP-AKA (RFC 4187), with full authentication by the permanent identity. */
#ifndef IKE_EAP_AKA_H
#define IKE_EAP_AKA_H

#include "base/bytes.h"
#include "base/error.h"
#include "sim/sim.h"

#define EAP_MSK_LEN 64
#define EAP_K_AUT_LEN 16

enum eap_state {
	EAP_IDENTIFYING,
	EAP_CHALLENGED, /* the SIM has the challenge */
	EAP_AWAITING_RESULT, /* the server is authentic, and owes a protected result (6.2) */
	EAP_AUTHENTICATED,
	EAP_REFUSED, /* by either side; see @why */
};

enum eap_step {
	EAP_RESPOND,
	EAP_ASK_SIM, /* about @challenge, and then call eap_aka_answer() */
	EAP_SUCCESS,
	EAP_FAILURE,
};

/* All zeros, with @identity set, is a new one. */
struct eap_aka {
	const char *identity;
	struct buf identity_rounds; /* for AT_CHECKCODE */
	struct buf request; /* the challenge */
	struct aka_challenge challenge;
	enum eap_state state;
	u16 notification; /* of a failure */
	u8 identity_requests, last_identity_request;
	bool notified;
	u8 k_aut[EAP_K_AUT_LEN];
	u8 msk[EAP_MSK_LEN];
	struct error why;
};

enum eap_step eap_aka_receive(struct eap_aka *eap, struct str packet, struct buf *response);
enum eap_step eap_aka_answer(struct eap_aka *eap, const struct aka_result *result,
			     struct buf *response);
void eap_aka_clear(struct eap_aka *eap);

/* Whether the server has shown that it holds this challenge's keys. */
static inline bool eap_aka_server_is_authentic(const struct eap_aka *eap)
{
	return eap->state == EAP_AWAITING_RESULT || eap->state == EAP_AUTHENTICATED;
}

#endif
