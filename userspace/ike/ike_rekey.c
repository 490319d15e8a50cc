// SPDX-License-Identifier: MIT
/* Rekeying of the IKE SA, from either side and from both at once (RFC 7296 1.3.2, 2.8.2, 2.25.2). */
#include "ike/state.h"

static struct ike_sa *make_successor(struct ike_sa *old, const struct ike_agreement *agreement)
{
	struct ike_sa *sa = ike_sa_new(old->ike);

	if (sa) {
		sa->initiator = agreement->initiator;
		memcpy(sa->spis + (sa->initiator ? 0 : IKE_SPI_LEN), agreement->own_spi,
		       IKE_SPI_LEN);
		memcpy(sa->spis + (sa->initiator ? IKE_SPI_LEN : 0), agreement->proposal.spi,
		       IKE_SPI_LEN);
	}
	if (sa && ike_sa_derive(sa, old, agreement))
		return sa;
	ike_fail(old->ike, "there is no room for another IKE SA");
	return NULL;
}

static void adopt(struct ike_sa *sa)
{
	struct ike *ike = sa->ike;

	ike->sa = sa;
	ike->ike_group = sa->suite.group;
	ike->ike_rekeys++;
	ike->refusals = 0;
	ike->due &= ~(1U << TASK_IKE_REKEY);
	if (ike->state == IKE_ESTABLISHED)
		ike_start_rekey_timer(&ike->ike_rekey, ike->spec.config->ike_rekey);
}

void ike_rekey_start(struct ike_sa *sa)
{
	struct ike_writer writer = { 0 };
	struct ike *ike = sa->ike;

	offer_clear(&ike->offer);
	offer_renew(&ike->offer, ike->ike_group);
	offer_write(ike, &writer, PROPOSAL_IKE_REKEY);
	exchange_request(sa, TASK_IKE_REKEY, &writer);
}

/* Of two that cross, the one with the lowest nonce is deleted by whoever made it. */
static void settle(struct ike_sa *old, struct ike_sa *ours)
{
	struct ike *ike = old->ike;
	struct ike_sa *rival = ike->sa == old ? NULL : ike->sa;

	if (rival && memcmp(ours->lowest_nonce, rival->lowest_nonce, IKE_NONCE_LEN) < 0) {
		ike_sa_set_state(ours, SA_UNWANTED);
		return;
	}
	if (rival) {
		ike_sa_set_state(rival, SA_REPLACED);
		ike->ike_rekeys--;
	}
	adopt(ours);
	ike_sa_set_state(old, SA_UNWANTED);
}

void ike_rekey_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct ike_agreement agreement;
	struct ike *ike = sa->ike;
	struct ike_sa *ours;

	if (!ike_error(response) &&
	    !agreement_from_response(ike, response, PROPOSAL_IKE_REKEY, &agreement)) {
		ours = make_successor(sa, &agreement);
		if (ours)
			settle(sa, ours);
	} else if (sa == ike->sa && ike->state == IKE_ESTABLISHED &&
		   !agreement_retry(ike, response, TASK_IKE_REKEY)) {
		timer_stop(&ike->ike_rekey);
		timer_start(&ike->reauthentication, 0);
	}
	explicit_bzero(&agreement, sizeof(agreement));
	offer_clear(&ike->offer);
}

/* Only a check of liveness can be left unanswered on the old SA with no harm. */
static bool may_replace(const struct ike_sa *sa)
{
	enum ike_task task = sa->request.task;

	return sa->state == SA_ACTIVE && sa->ike->state == IKE_ESTABLISHED &&
	       (task == TASK_NONE || task == TASK_LIVENESS || task == TASK_IKE_REKEY);
}

void ike_rekey_answer(struct ike_sa *sa, const struct ike_payloads *request,
		      struct ike_writer *answer)
{
	struct ike_sa *successor = NULL;
	struct ike_agreement agreement;
	struct ike_offer own = { 0 };

	if (!may_replace(sa))
		ike_add_notify(answer, NOTIFY_TEMPORARY_FAILURE, STR_NONE);
	else if (!agreement_from_request(sa->ike, request, PROPOSAL_IKE_REKEY, &own, answer,
					 &agreement))
		successor = make_successor(sa, &agreement);
	if (successor) {
		ike_sa_set_state(sa, SA_REPLACED);
		adopt(successor);
	}
	explicit_bzero(&agreement, sizeof(agreement));
	offer_clear(&own);
}
