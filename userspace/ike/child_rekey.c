// SPDX-License-Identifier: MIT
/* Rekeying of the child SA, from either side and from both at once (RFC 7296 1.3.3, 2.8.1, 2.25.1). */
#include "ike/state.h"

static void adopt(struct child_sa *child)
{
	struct ike *ike = child->ike;

	ike->child = child;
	ike->esp_rekeys++;
	ike->refusals = 0;
	ike->due &= ~(1U << TASK_CHILD_REKEY);
	if (child->in.suite.group)
		ike->esp_group = child->in.suite.group;
	if (ike->state == IKE_ESTABLISHED)
		ike_start_rekey_timer(&ike->esp_rekey, ike->spec.config->esp_rekey);
}

/* With a group and without one, since it is not known whether the peer wants forward secrecy. */
void child_rekey_start(struct ike_sa *sa)
{
	struct ike_writer writer = { 0 };
	struct ike *ike = sa->ike;

	offer_clear(&ike->offer);
	offer_renew(&ike->offer, ike->esp_group);
	ike->rekeyed_spi = ike->child->in.spi;
	ike_add_esp_notify(&writer, NOTIFY_REKEY_SA, ike->rekeyed_spi);
	offer_write(ike, &writer, PROPOSAL_ESP_REKEY);
	ike_config_add_selectors(ike, &writer, true);
	exchange_request(sa, TASK_CHILD_REKEY, &writer);
}

/* Of two that cross, the one with the lowest nonce is deleted by whoever made it. */
static void settle(struct child_sa *ours)
{
	struct ike *ike = ours->ike;
	struct child_sa *old = child_sa_find(ike, ike->rekeyed_spi, true);
	struct child_sa *rival = ike->child == old ? NULL : ike->child;

	if (rival && memcmp(ours->lowest_nonce, rival->lowest_nonce, IKE_NONCE_LEN) < 0) {
		child_sa_set_state(ours, SA_UNWANTED);
		return;
	}
	if (rival) {
		child_sa_set_state(rival, SA_REPLACED);
		ike->esp_rekeys--;
	}
	adopt(ours);
	child_sa_use(ours);
	if (old)
		child_sa_set_state(old, SA_UNWANTED);
}

static void take_refusal(struct ike *ike, const struct ike_payloads *response)
{
	if (ike->child->in.spi != ike->rekeyed_spi || ike->state != IKE_ESTABLISHED)
		return;
	if (ike_error(response) == NOTIFY_CHILD_SA_NOT_FOUND) {
		ike_abandon(ike, "it has lost the child SA");
	} else if (!agreement_retry(ike, response, TASK_CHILD_REKEY)) {
		timer_stop(&ike->esp_rekey);
		timer_start(&ike->reauthentication, 0);
	}
}

void child_rekey_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct ike_agreement agreement;
	struct ike *ike = sa->ike;
	struct child_sa *ours;

	if (ike_error(response) ||
	    agreement_from_response(ike, response, PROPOSAL_ESP_REKEY, &agreement)) {
		take_refusal(ike, response);
	} else {
		ours = child_sa_new(sa, &agreement);
		if (ours)
			settle(ours);
	}
	explicit_bzero(&agreement, sizeof(agreement));
	offer_clear(&ike->offer);
}

/* Returns the child that @request is to replace, or writes why there is none. */
static struct child_sa *find_old(struct ike_sa *sa, const struct ike_payloads *request,
				 struct ike_writer *answer)
{
	struct ike_notify notify = { 0 };
	struct ike *ike = sa->ike;
	struct child_sa *old;
	u32 spi;

	for (size_t i = 0; notify.type != NOTIFY_REKEY_SA && ike_next_notify(request, &i, &notify);)
		;
	if (notify.type != NOTIFY_REKEY_SA || notify.spi.len != ESP_SPI_LEN) {
		ike_add_notify(answer, NOTIFY_NO_ADDITIONAL_SAS, STR_NONE);
		return NULL;
	}
	spi = be_get(notify.spi.p, ESP_SPI_LEN);
	old = child_sa_find(ike, spi, false);
	if (!old)
		ike_add_esp_notify(answer, NOTIFY_CHILD_SA_NOT_FOUND, spi);
	else if (old != ike->child || sa->state != SA_ACTIVE || ike->state != IKE_ESTABLISHED ||
		 sa->request.task == TASK_IKE_REKEY)
		ike_add_notify(answer, NOTIFY_TEMPORARY_FAILURE, STR_NONE);
	else
		return old;
	return NULL;
}

/* RFC 7296 2.8: we send on the old SA until the peer deletes it, and so shows that it has the new. */
void child_rekey_answer(struct ike_sa *sa, const struct ike_payloads *request,
			struct ike_writer *answer)
{
	struct child_sa *old = find_old(sa, request, answer), *child = NULL;
	struct ike_agreement agreement;
	struct ike_offer own = { 0 };

	if (old &&
	    !agreement_from_request(sa->ike, request, PROPOSAL_ESP_REKEY, &own, answer, &agreement))
		child = child_sa_new(sa, &agreement);
	if (child) {
		ike_config_add_selectors(sa->ike, answer, false);
		child_sa_use(old);
		child_sa_set_state(old, SA_REPLACED);
		adopt(child);
	}
	explicit_bzero(&agreement, sizeof(agreement));
	offer_clear(&own);
}
