/* SPDX-License-Identifier: MIT */
/* Who a UE is, and what its registration has given it: public identities and routes. */
#ifndef UE_COMMON_IDENTITIES_H
#define UE_COMMON_IDENTITIES_H

#include "sim/identity.h"
#include "sip/message.h"

/* All zeros is one with no subscriber yet. */
struct identities {
	const struct identity *subscriber;
	struct sip_uri impu; /* the one in REGISTER */
	struct str associated; /* P-Associated-URI */
	struct str preferred; /* the URI that we act as */
	struct str service_route;
	struct str path;
};

void identities_clear(struct identities *identities);

/* What the public identity in REGISTER is good for. */
enum impu_use {
	IMPU_TEMPORARY, /* REGISTER alone, as with early IMS security (TR 33.978 6.2.3.1) */
	IMPU_OF_CARD, /* it yields to the network's default */
	IMPU_CONFIGURED, /* the user's choice of a line, unless it is barred */
};

/* From the 200 to a REGISTER. */
int identities_take_grant(struct identities *identities, const struct sip_message *response,
			  enum impu_use use);

/* Whose registration state is subscribed to; a SIP URI (TS 24.229 5.1.1.3). */
static inline struct str identities_watched(const struct identities *identities)
{
	return str_has_prefix(identities->preferred, STR("tel:")) ? identities->impu.text :
								    identities->preferred;
}

/* The first that is a telephone number; or else the one that we act as. */
struct str identities_number(const struct identities *identities);
/* The one that @request is for (RFC 7315 4.2). */
struct str identities_called(const struct identities *identities,
			     const struct sip_message *request);

bool identities_include(const struct identities *identities, const struct sip_uri *uri);

/* Whether the network asserts that @response is from our S-CSCF or our P-CSCF. */
bool identities_is_from_our_cscf(const struct identities *identities,
				 const struct sip_message *response);

#endif
