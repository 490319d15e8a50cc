// SPDX-License-Identifier: MIT
/* A child SA: its keys (RFC 7296 2.17), when it sends, and how it goes. */
#include <stdlib.h>

#include "ike/state.h"

/* For packets that were sent before the Delete, and come after it. */
#define LINGER_MS (5 * MS_PER_S)

static void on_timer(struct timer *timer)
{
	struct child_sa *child = container_of(timer, struct child_sa, timer);
	struct ike *ike = child->ike;

	if (ike->state != IKE_ESTABLISHED)
		return;
	if (child->state == SA_DELETED) {
		child_sa_free(child);
		return;
	}
	child_sa_use(ike->child);
	child_sa_set_state(child, SA_UNWANTED);
}

void child_sa_set_state(struct child_sa *child, enum sa_state state)
{
	child->state = state;
	timer_stop(&child->timer);
	if (state == SA_REPLACED || state == SA_DELETED)
		timer_start(&child->timer, state == SA_DELETED ? LINGER_MS : IKE_REPLACED_MS);
	else if (state == SA_UNWANTED)
		ike_schedule(child->ike, TASK_CHILD_DELETE);
}

struct child_sa *child_sa_find(const struct ike *ike, u32 spi, bool inbound)
{
	list_for_each_entry(struct child_sa, child, &ike->children, link)
		if ((inbound ? child->in.spi : child->out.spi) == spi && child->state != SA_DELETED)
			return child;
	return NULL;
}

/* What goes from the initiator of this exchange comes first. */
static bool derive(struct child_sa *child, const struct ike_sa *sa,
		   const struct ike_agreement *agreement)
{
	const struct ike_suite *suite = &agreement->proposal.suite;
	const struct str input[] = { str_of(agreement->secret.bytes, agreement->secret.len),
				     agreement->ni, agreement->nr };
	size_t encr_len = ike_encr_key_len(suite), len = encr_len + ike_integ_key_len(suite);
	u8 material[2 * sizeof(struct ike_keys)] = { 0 };
	bool ok = ike_prf_plus(sa->suite.prf, str_of(sa->sk_d, sa->suite.prf->size), input,
			       material, 2 * len);

	for (size_t i = 0; i < 2; i++) {
		struct ike_esp_sa *esp = agreement->initiator == !i ? &child->out : &child->in;

		*esp = (struct ike_esp_sa){ .path = sa->ike->path, .suite = *suite };
		memcpy(esp->keys.encr, material + i * len, encr_len);
		memcpy(esp->keys.integ, material + i * len + encr_len, len - encr_len);
	}
	child->in.spi = be_get(agreement->own_spi, ESP_SPI_LEN);
	child->out.spi = be_get(agreement->proposal.spi, ESP_SPI_LEN);
	agreement_lowest_nonce(agreement, child->lowest_nonce);
	explicit_bzero(material, sizeof(material));
	return ok;
}

/* The oldest go first. */
static bool make_room(struct ike *ike)
{
	size_t count = 0;

	list_for_each_entry(struct child_sa, child, &ike->children, link)
		count++;
	list_for_each_entry_safe(struct child_sa, child, &ike->children, link) {
		if (count >= IKE_MAX_SAS && child->state == SA_DELETED) {
			child_sa_free(child);
			count--;
		}
	}
	return count < IKE_MAX_SAS;
}

struct child_sa *child_sa_new(struct ike_sa *sa, const struct ike_agreement *agreement)
{
	struct ike *ike = sa->ike;
	struct child_sa *child = make_room(ike) ? calloc(1, sizeof(*child)) : NULL;
	struct error err = { "there is no room for another child SA" };

	if (!child || !derive(child, sa, agreement) ||
	    ike->spec.ops->add_inbound(ike->spec.ctx, &child->in, &err)) {
		if (child)
			explicit_bzero(child, sizeof(*child));
		free(child);
		ike_abandon(ike, err.text);
		return NULL;
	}
	explicit_bzero(&child->in.keys, sizeof(child->in.keys));
	child->ike = ike;
	list_add_tail(&child->link, &ike->children);
	timer_init(&child->timer, ike->spec.timers, on_timer);
	return child;
}

void child_sa_free(struct child_sa *child)
{
	const struct ike_spec *spec = &child->ike->spec;

	spec->ops->remove_inbound(spec->ctx, &child->in);
	timer_stop(&child->timer);
	list_del(&child->link);
	explicit_bzero(child, sizeof(*child));
	free(child);
}

/* An SA sends once only, or its sequence numbers would start again. */
void child_sa_use(struct child_sa *child)
{
	struct error err = { "it has gone back to a child SA that was replaced" };
	struct ike *ike = child->ike;

	if (ike->sending == child || ike->state != IKE_ESTABLISHED)
		return;
	if (child->has_sent || ike->spec.ops->set_outbound(ike->spec.ctx, &child->out, &err))
		ike_abandon(ike, err.text);
	explicit_bzero(&child->out.keys, sizeof(child->out.keys));
	child->has_sent = true;
	ike->sending = child;
}

void child_sa_deleted(struct child_sa *child)
{
	struct ike *ike = child->ike;

	child_sa_set_state(child, SA_DELETED);
	if (child == ike->sending && child != ike->child) {
		child_sa_use(ike->child);
	} else if (child == ike->child && child != ike->sending) {
		/* The peer has lost a crossing of which we have yet to hear the end. */
		ike->child = ike->sending;
		child_sa_set_state(ike->child, SA_ACTIVE);
	} else if (child == ike->child) {
		ike_abandon(ike, "it has deleted the child SA");
	}
}
