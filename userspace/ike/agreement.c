// SPDX-License-Identifier: MIT
/* What all exchanges that make an SA have in common: the SA, Nonce and KE payloads. */
#include <openssl/evp.h>

#include "base/random.h"
#include "ike/state.h"

/* RFC 7296 3.9 */
#define MIN_NONCE_LEN 16
#define MAX_NONCE_LEN 256
/* RFC 4303 2.1 */
#define FIRST_SPI 256
/* RFC 7296 2.25: for some minutes. */
#define MAX_REFUSALS 12
#define MIN_PAUSE_MS 5000
#define MAX_PAUSE_MS 15000

void offer_clear(struct ike_offer *offer)
{
	EVP_PKEY_free(offer->dh);
	*offer = (struct ike_offer){ 0 };
}

static void offer_set_group(struct ike_offer *offer, const struct ike_transform *group)
{
	EVP_PKEY_free(offer->dh);
	offer->group = group;
	offer->dh = group ? dh_generate(group) : NULL;
}

void offer_renew(struct ike_offer *offer, const struct ike_transform *group)
{
	/* A second try at IKE_SA_INIT keeps both, for the cookie to hold (RFC 7296 2.6.1). */
	if (!be_get(offer->spi, ESP_SPI_LEN)) {
		random_bytes(offer->spi, sizeof(offer->spi));
		be_put(offer->spi, ESP_SPI_LEN, random_between(FIRST_SPI, UINT32_MAX));
		random_bytes(offer->nonce, sizeof(offer->nonce));
	}
	if (group != offer->group)
		offer_set_group(offer, group);
}

static void add_ke(struct ike_writer *writer, const struct ike_offer *offer)
{
	struct buf *out;

	if (!offer->group)
		return;
	out = ike_add(writer, PAYLOAD_KE);
	buf_add_be(out, 4, (u32)offer->group->id << 16);
	if (offer->dh)
		dh_write_public(offer->dh, offer->group, out);
	else
		out->failed = true;
}

static void add_nonce(struct ike_writer *writer, const struct ike_offer *offer)
{
	buf_add(ike_add(writer, PAYLOAD_NONCE), offer->nonce, sizeof(offer->nonce));
}

/* The order is that of RFC 7296 1.2 and 1.3. */
void offer_write(struct ike *ike, struct ike_writer *writer, enum proposal_use use)
{
	proposal_offer(writer, use, &ike->spec.config->algorithms, ike->offer.spi);
	if (use == PROPOSAL_IKE_INIT)
		add_ke(writer, &ike->offer);
	add_nonce(writer, &ike->offer);
	if (use != PROPOSAL_IKE_INIT)
		add_ke(writer, &ike->offer);
}

const struct ike_transform *offer_other_group(const struct ike *ike,
					      const struct ike_payloads *response)
{
	struct str data = ike_notify_data(response, NOTIFY_INVALID_KE_PAYLOAD);
	u16 id = data.len == 2 ? (u16)be_get(data.p, 2) : 0;

	if (!id || id == ike->offer.group->id)
		return NULL;
	return ike_algorithms_find(&ike->spec.config->algorithms, IKE_GROUP, id);
}

static u16 group_of(struct str ke)
{
	return ke.len >= 4 ? (u16)be_get(ke.p, 2) : 0;
}

static u16 agree(const struct ike_offer *own, const struct ike_payloads *theirs, bool initiator,
		 struct ike_agreement *agreement)
{
	const struct ike_transform *group = agreement->proposal.suite.group;
	struct str nonce = ike_payload(theirs, PAYLOAD_NONCE), ke = ike_payload(theirs, PAYLOAD_KE);
	struct str ours = str_of(own->nonce, sizeof(own->nonce));

	agreement->ni = initiator ? ours : nonce;
	agreement->nr = initiator ? nonce : ours;
	agreement->own_spi = own->spi;
	agreement->initiator = initiator;
	agreement->secret.len = 0;
	if (nonce.len < MIN_NONCE_LEN || nonce.len > MAX_NONCE_LEN)
		return NOTIFY_INVALID_SYNTAX;
	if (group && (group != own->group || group_of(ke) != group->id || !own->dh ||
		      !dh_derive(own->dh, group, str_skip(ke, 4), &agreement->secret)))
		return NOTIFY_INVALID_SYNTAX;
	return 0;
}

u16 agreement_from_response(struct ike *ike, const struct ike_payloads *response,
			    enum proposal_use use, struct ike_agreement *agreement)
{
	if (!proposal_read_answer(ike_payload(response, PAYLOAD_SA), use,
				  &ike->spec.config->algorithms, ike->offer.group->id,
				  &agreement->proposal))
		return NOTIFY_NO_PROPOSAL_CHOSEN;
	return agree(&ike->offer, response, true, agreement);
}

static u16 refuse(struct ike_writer *answer, u16 type, struct str data)
{
	ike_add_notify(answer, type, data);
	return type;
}

u16 agreement_from_request(struct ike *ike, const struct ike_payloads *request,
			   enum proposal_use use, struct ike_offer *own, struct ike_writer *answer,
			   struct ike_agreement *agreement)
{
	u16 theirs = group_of(ike_payload(request, PAYLOAD_KE)), wanted;
	const struct ike_transform *group;

	if (!proposal_choose(ike_payload(request, PAYLOAD_SA), use, &ike->spec.config->algorithms,
			     theirs, &agreement->proposal))
		return refuse(answer, NOTIFY_NO_PROPOSAL_CHOSEN, STR_NONE);
	group = agreement->proposal.suite.group;
	if (group && group->id != theirs) {
		wanted = htons(group->id);
		return refuse(answer, NOTIFY_INVALID_KE_PAYLOAD, str_of(&wanted, sizeof(wanted)));
	}
	offer_renew(own, group);
	if (agree(own, request, false, agreement)) {
		ike_fail(ike, "its request has an invalid nonce or Diffie-Hellman value");
		return refuse(answer, NOTIFY_INVALID_SYNTAX, STR_NONE);
	}
	proposal_answer(answer, use, &agreement->proposal, own->spi);
	add_nonce(answer, own);
	add_ke(answer, own);
	return 0;
}

/* RFC 7296 2.8.1. One of the two is ours, so what lies beyond its length cannot decide. */
void agreement_lowest_nonce(const struct ike_agreement *agreement, u8 lowest[IKE_NONCE_LEN])
{
	struct str ni = agreement->ni, nr = agreement->nr;
	struct str lower = memcmp(ni.p, nr.p, MIN(ni.len, nr.len)) < 0 ? ni : nr;

	memset(lowest, 0, IKE_NONCE_LEN);
	memcpy(lowest, lower.p, MIN(lower.len, IKE_NONCE_LEN));
}

bool agreement_retry(struct ike *ike, const struct ike_payloads *response, enum ike_task task)
{
	const struct ike_transform *group = offer_other_group(ike, response);
	bool of_ike = task == TASK_IKE_REKEY;

	if (++ike->refusals > MAX_REFUSALS)
		return false;
	if (group) {
		*(of_ike ? &ike->ike_group : &ike->esp_group) = group;
		ike_schedule(ike, task);
		return true;
	}
	timer_start(of_ike ? &ike->ike_rekey : &ike->esp_rekey,
		    random_between(MIN_PAUSE_MS, MAX_PAUSE_MS));
	return ike_error(response) == NOTIFY_TEMPORARY_FAILURE;
}
