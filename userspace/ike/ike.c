// SPDX-License-Identifier: MIT
/* The life of an IKE: which request is next, and its timers. */
#include <stdlib.h>

#include "ike/state.h"

static task_start_fn *const starters[TASK_COUNT] = {
	[TASK_INIT] = ike_init_start,
	[TASK_AUTH] = ike_auth_start,
	[TASK_IKE_DELETE] = ike_delete_start,
	[TASK_UPDATE_ADDRESSES] = ike_mobike_start,
	[TASK_CHILD_DELETE] = child_delete_start,
	[TASK_CHILD_REKEY] = child_rekey_start,
	[TASK_IKE_REKEY] = ike_rekey_start,
	[TASK_LIVENESS] = ike_dpd_start,
};

/* While our rekeying is unanswered, it is not known which IKE SA will survive. */
static bool is_busy(const struct ike *ike)
{
	list_for_each_entry(struct ike_sa, sa, &ike->sas, link)
		if (sa == ike->sa ? sa->request.task : sa->request.task == TASK_IKE_REKEY)
			return true;
	return false;
}

static void start_next_task(struct ike *ike)
{
	enum ike_task last = ike->state == IKE_CLOSING ? TASK_IKE_DELETE : TASK_COUNT - 1;

	for (enum ike_task task = TASK_INIT; task <= last && !is_busy(ike); task++) {
		if (!(ike->due & 1U << task) || ike->state == IKE_CLOSED)
			continue;
		ike->due &= ~(1U << task);
		starters[task](ike->sa);
	}
}

static void on_step(struct timer *timer)
{
	struct ike *ike = container_of(timer, struct ike, step);

	if (ike->state == IKE_CLOSED)
		ike->spec.ops->closed(ike->spec.ctx, &ike->failure);
	else
		start_next_task(ike);
}

static void on_ike_rekey(struct timer *timer)
{
	ike_schedule(container_of(timer, struct ike, ike_rekey), TASK_IKE_REKEY);
}

static void on_esp_rekey(struct timer *timer)
{
	ike_schedule(container_of(timer, struct ike, esp_rekey), TASK_CHILD_REKEY);
}

static void on_reauthentication(struct timer *timer)
{
	struct ike *ike = container_of(timer, struct ike, reauthentication);

	ike->spec.ops->reauthenticate(ike->spec.ctx);
}

/* RFC 7296 2.4: ESP that has come shows as well as a check that the peer lives. */
static void on_liveness(struct timer *timer)
{
	struct ike *ike = container_of(timer, struct ike, liveness);
	s64 before = ike->inbound_count;

	ike_note_heard(ike);
	if (ike->inbound_count == before || timer_slept_through(timer))
		ike_schedule(ike, TASK_LIVENESS);
}

struct ike *ike_new(const struct ike_spec *spec)
{
	struct ike *ike = calloc(1, sizeof(*ike));

	if (!ike)
		return NULL;
	ike->spec = *spec;
	ike->path = (struct ike_path){ .local = spec->local, .remote = spec->remote };
	ike->ike_group = ike_algorithms_find(&spec->config->algorithms, IKE_GROUP, 0);
	ike->liveness_s = spec->config->liveness;
	list_init(&ike->sas);
	list_init(&ike->children);
	timer_init(&ike->step, spec->timers, on_step);
	timer_init(&ike->ike_rekey, spec->timers, on_ike_rekey);
	timer_init(&ike->esp_rekey, spec->timers, on_esp_rekey);
	timer_init(&ike->liveness, spec->timers, on_liveness);
	timer_init(&ike->reauthentication, spec->timers, on_reauthentication);
	ike->setup = calloc(1, sizeof(*ike->setup));
	ike->sa = ike_sa_new(ike);
	if (!ike->setup || !ike->sa) {
		ike_free(ike);
		return NULL;
	}
	ike->setup->eap.identity = spec->identity;
	ike->sa->initiator = true;
	ike_schedule(ike, TASK_INIT);
	return ike;
}

void ike_free(struct ike *ike)
{
	if (!ike)
		return;
	if (ike->state != IKE_CLOSED)
		ike_finish(ike);
	timer_stop(&ike->step);
	ike_auth_end(ike);
	list_for_each_entry_safe(struct child_sa, child, &ike->children, link)
		child_sa_free(child);
	list_for_each_entry_safe(struct ike_sa, sa, &ike->sas, link)
		ike_sa_free(sa);
	offer_clear(&ike->offer);
	str_release(&ike->selectors[0]);
	str_release(&ike->selectors[1]);
	free(ike);
}

/* At once if it can, since the process may be about to end. */
void ike_close(struct ike *ike)
{
	if (ike->state == IKE_CONNECTING)
		ike_finish(ike);
	if (ike->state != IKE_ESTABLISHED)
		return;
	ike->state = IKE_CLOSING;
	ike_stop_timers(ike);
	exchange_doubt(ike->sa);
	ike_schedule(ike, TASK_IKE_DELETE);
	start_next_task(ike);
}

bool ike_peer_is_authentic(const struct ike *ike)
{
	return ike->authentic;
}

void ike_status(const struct ike *ike, struct ike_status *status)
{
	*status = (struct ike_status){
		.ike = ike->sa->suite,
		.esp = ike->child ? ike->child->in.suite : (struct ike_suite){ 0 },
		.path = ike->path,
		.proof = ike->proof,
		.ike_rekeys = ike->ike_rekeys,
		.esp_rekeys = ike->esp_rekeys,
	};
}
