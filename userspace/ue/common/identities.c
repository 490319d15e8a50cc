// SPDX-License-Identifier: MIT
#include <errno.h>

#include "ue/common/identities.h"

void identities_clear(struct identities *identities)
{
	str_release(&identities->associated);
	str_release(&identities->preferred);
	str_release(&identities->service_route);
	str_release(&identities->path);
}

static bool is_listed(struct str list, const struct sip_uri *uri)
{
	struct sip_address listed;

	while (list.len)
		if (sip_parse_address(sip_cut(&list, ','), &listed) &&
		    sip_same_identity(&listed.uri, uri))
			return true;
	return false;
}

bool identities_include(const struct identities *identities, const struct sip_uri *uri)
{
	return sip_same_identity(&identities->impu, uri) || is_listed(identities->associated, uri);
}

struct str identities_number(const struct identities *identities)
{
	struct sip_address listed;

	for (struct str list = identities->associated; list.len;)
		if (sip_parse_address(sip_cut(&list, ','), &listed) &&
		    str_has_prefix(listed.uri.user, STR("+")))
			return listed.uri.text;
	return identities->preferred;
}

/* After a diversion, To names the party that was dialled first. */
struct str identities_called(const struct identities *identities, const struct sip_message *request)
{
	struct sip_address called;

	if (sip_parse_address(sip_header_named(request, "P-Called-Party-ID"), &called))
		return called.uri.text;
	return identities_include(identities, &request->to.uri) ? request->to.uri.text :
								  identities_number(identities);
}

bool identities_is_from_our_cscf(const struct identities *identities,
				 const struct sip_message *response)
{
	struct sip_address asserted;

	sip_for_each_value(it, response, SIP_H_P_ASSERTED_IDENTITY)
		if (sip_parse_address(it.value, &asserted) &&
		    (is_listed(identities->service_route, &asserted.uri) ||
		     is_listed(identities->path, &asserted.uri)))
			return true;
	return false;
}

/* TS 23.003 13.4B. With no IMSI at hand, the private identity shows it. */
static bool reveals_imsi(const struct identity *subscriber, const struct sip_uri *uri)
{
	const char *imsi = subscriber->imsi ? subscriber->imsi : subscriber->impi;
	size_t digits = strspn(imsi, "0123456789");

	return digits >= IMSI_MIN_DIGITS && str_eq(uri->user, (struct str){ imsi, digits });
}

/*
 * The default identity is the first that is listed (TS 24.229 5.1.1.2.1), but some networks list
 * the IMSI's there, which is for REGISTER alone (5.1.1.1A). The higher the rank, the better.
 */
static int rank_of(const struct identities *identities, const struct sip_uri *uri,
		   enum impu_use use)
{
	bool registered = sip_same_identity(uri, &identities->impu);

	if (uri->scheme != SIP_SCHEME_SIP && uri->scheme != SIP_SCHEME_TEL)
		return 0;
	if (use == IMPU_TEMPORARY && registered)
		return 0;
	if (reveals_imsi(identities->subscriber, uri))
		return 1;
	if (use == IMPU_CONFIGURED && registered)
		return 4;
	return uri->scheme == SIP_SCHEME_TEL ? 2 : 3;
}

static struct str choose_preferred(const struct identities *identities, enum impu_use use)
{
	struct str list = identities->associated, best = identities->impu.text;
	struct sip_address listed;
	int best_rank = 0;

	while (list.len) {
		int rank = sip_parse_address(sip_cut(&list, ','), &listed) ?
				   rank_of(identities, &listed.uri, use) :
				   0;

		if (rank > best_rank) {
			best = sip_request_uri(&listed.uri);
			best_rank = rank;
		}
	}
	return best;
}

static int keep_list(struct str *slot, const struct sip_message *response, enum sip_header_id id)
{
	struct buf list = { 0 };

	sip_join_values(&list, response, id);
	return buf_keep(slot, &list);
}

int identities_take_grant(struct identities *identities, const struct sip_message *response,
			  enum impu_use use)
{
	if (keep_list(&identities->associated, response, SIP_H_P_ASSOCIATED_URI) ||
	    keep_list(&identities->service_route, response, SIP_H_SERVICE_ROUTE) ||
	    keep_list(&identities->path, response, SIP_H_PATH))
		return -ENOMEM;
	return str_keep(&identities->preferred, choose_preferred(identities, use));
}
