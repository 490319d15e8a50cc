// SPDX-License-Identifier: MIT
/* What a registration gives a UE: its identities and its route. */
#include <errno.h>

#include "ue/core.h"

static bool is_listed(struct str identities, const struct sip_uri *uri)
{
	struct sip_address listed;

	while (identities.len)
		if (sip_parse_address(sip_cut(&identities, ','), &listed) &&
		    sip_same_identity(&listed.uri, uri))
			return true;
	return false;
}

bool registration_has_identity(const struct ue *ue, const struct sip_uri *uri)
{
	return sip_same_identity(&ue->impu, uri) || is_listed(ue->registration.identities, uri);
}

/*
 * An identity that P-Associated-URI leaves out is barred, and the first SIP one stands in. With
 * early IMS security, the registered one is for REGISTER alone (TR 33.978 6.2.3.1).
 */
static struct str choose_identity(const struct ue *ue)
{
	struct str identities = ue->registration.identities;
	struct sip_address listed;

	if (ue->security.mode != SECURITY_EARLY && is_listed(identities, &ue->impu))
		return ue->impu.text;
	while (identities.len)
		if (sip_parse_address(sip_cut(&identities, ','), &listed) &&
		    listed.uri.scheme == SIP_SCHEME_SIP &&
		    !sip_same_identity(&listed.uri, &ue->impu))
			return sip_request_uri(&listed.uri);
	return ue->impu.text;
}

static int keep_list(struct str *slot, const struct sip_message *response, enum sip_header_id id)
{
	struct buf list = { 0 };

	sip_join_values(&list, response, id);
	return buf_keep(slot, &list);
}

int registration_keep_grant(struct ue *ue, const struct sip_message *response)
{
	struct registration *reg = &ue->registration;

	if (keep_list(&reg->identities, response, SIP_H_P_ASSOCIATED_URI) ||
	    keep_list(&reg->service_route, response, SIP_H_SERVICE_ROUTE))
		return -ENOMEM;
	return str_keep(&reg->identity, choose_identity(ue));
}
