// SPDX-License-Identifier: MIT
/* IKE_SA_INIT (RFC 7296 1.2, 2.6). Nothing in it is authentic, so no fault in it is final. */
#include "ike/ike_cert.h"
#include "ike/state.h"

#define MAX_COOKIE_LEN 64
/* A cookie, another group, and another cookie for that, with some to spare. */
#define MAX_RESTARTS 5

void ike_init_start(struct ike_sa *sa)
{
	struct ike *ike = sa->ike;
	struct ike_writer writer = { 0 };

	offer_renew(&ike->offer, ike->ike_group);
	memcpy(sa->spis, ike->offer.spi, IKE_SPI_LEN);
	if (ike->setup->cookie.p)
		ike_add_notify(&writer, NOTIFY_COOKIE, ike->setup->cookie);
	offer_write(ike, &writer, PROPOSAL_IKE_INIT);
	ike_natd_add(sa, &writer);
	ike_add_notify(&writer, NOTIFY_IKEV2_FRAGMENTATION_SUPPORTED, STR_NONE);
	ike_cert_add_hashes(&writer);
	exchange_request(sa, TASK_INIT, &writer);
	if (str_keep(&ike->setup->request, buf_str(&sa->request.wire)))
		ike_fail(ike, "out of memory");
}

/* Returns whether @response asks for a new request, or is a late copy of one that did. */
static bool restart(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct str cookie = ike_notify_data(response, NOTIFY_COOKIE);
	struct str wanted = ike_notify_data(response, NOTIFY_INVALID_KE_PAYLOAD);
	struct ike *ike = sa->ike;
	const struct ike_transform *group = offer_other_group(ike, response);

	if (cookie.len ? str_eq(cookie, ike->setup->cookie) :
			 wanted.len == 2 && be_get(wanted.p, 2) == ike->ike_group->id)
		return true;
	if (!group && (!cookie.len || cookie.len > MAX_COOKIE_LEN))
		return false;
	if (group)
		ike->ike_group = group;
	if (++ike->setup->restarts > MAX_RESTARTS)
		ike_fail(ike, "it asks for one cookie or group after another");
	else if (!group && str_keep(&ike->setup->cookie, cookie))
		ike_fail(ike, "out of memory");
	else
		ike_init_start(sa);
	return true;
}

static void note_refusal(struct ike *ike, const struct ike_payloads *response)
{
	struct str wanted = ike_notify_data(response, NOTIFY_INVALID_KE_PAYLOAD);
	u16 id = wanted.len == 2 ? (u16)be_get(wanted.p, 2) : 0;
	const struct ike_transform *group = id ? ike_algorithms_find(NULL, IKE_GROUP, id) : NULL;

	ike_note_refusal(ike, ike_error(response));
	if (group)
		error_format(&ike->failure.why, "it demands the group %s", group->name);
	else if (id)
		error_format(&ike->failure.why, "it demands the unknown group %u", id);
}

/* RFC 7296 2.23; RFC 4555 3.3, since a NAT may come later. */
static void choose_port(struct ike *ike)
{
	const struct ike_spec *spec = &ike->spec;
	struct error err;

	if (!ike->path.encapsulated && !spec->config->mobike)
		return;
	ike->path.remote = addr_with_port(&ike->path.remote, IKE_NAT_T_PORT);
	if (spec->ops->change_port(spec->ctx, &err))
		ike_fail(ike, "%s", err.text);
}

static void proceed(struct ike_sa *sa, struct str message, const struct ike_payloads *response,
		    const struct ike_agreement *agreement)
{
	struct ike *ike = sa->ike;
	struct ike_setup *setup = ike->setup;

	exchange_forget(sa);
	sa->next_id++;
	ike->fragmentation = ike_notify_data(response, NOTIFY_IKEV2_FRAGMENTATION_SUPPORTED).p;
	if (!ike_sa_derive(sa, NULL, agreement) || str_keep(&setup->response, message)) {
		ike_fail(ike, "out of memory");
		return;
	}
	setup->nr = str_of(setup->response.p + (agreement->nr.p - message.p), agreement->nr.len);
	memcpy(setup->ni, ike->offer.nonce, sizeof(setup->ni));
	offer_clear(&ike->offer);
	if (ike_natd_read(sa, response))
		choose_port(ike);
	else if (ike->spec.force_encapsulation)
		ike_fail(ike, "it has no NAT traversal, which ESP outside the kernel needs");
	if (ike->spec.sim)
		ike_schedule(ike, TASK_AUTH);
	else
		ike_finish(ike);
}

void ike_init_done(struct ike_sa *sa, const struct ike_header *header, struct str message,
		   const struct ike_payloads *response)
{
	static const u8 no_spi[IKE_SPI_LEN];
	struct ike_agreement agreement;
	struct ike *ike = sa->ike;
	u16 fault = NOTIFY_INVALID_SYNTAX;

	if (restart(sa, response))
		return;
	ike->failure = (struct ike_failure){ 0 };
	if (!ike_error(response) && !response->unsupported &&
	    memcmp(header->spis + IKE_SPI_LEN, no_spi, IKE_SPI_LEN))
		fault = agreement_from_response(ike, response, PROPOSAL_IKE_INIT, &agreement);
	if (!fault) {
		memcpy(sa->spis, header->spis, sizeof(sa->spis));
		proceed(sa, message, response, &agreement);
	} else if (ike_error(response)) {
		note_refusal(ike, response);
	} else {
		error_format(
			&ike->failure.why, "%s",
			fault == NOTIFY_NO_PROPOSAL_CHOSEN ?
				"it has chosen a proposal that was not offered" :
				"its IKE_SA_INIT response is invalid, or its Diffie-Hellman value");
	}
	if (fault)
		exchange_doubt(sa);
	explicit_bzero(&agreement, sizeof(agreement));
}
