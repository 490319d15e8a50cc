// SPDX-License-Identifier: MIT
/* An IKE SA: its keys (RFC 7296 2.14, 2.18), and how it goes once it is replaced. */
#include <stdlib.h>

#include "ike/state.h"

/* For a Delete that the peer repeats. */
#define LINGER_MS (30 * MS_PER_S)

static void on_timer(struct timer *timer)
{
	struct ike_sa *sa = container_of(timer, struct ike_sa, timer);

	if (sa->ike->state == IKE_CLOSED)
		return;
	if (sa->state == SA_DELETED)
		ike_sa_free(sa);
	else if (sa->request.task)
		timer_start(timer, MS_PER_S);
	else
		ike_delete_start(sa);
}

void ike_sa_set_state(struct ike_sa *sa, enum sa_state state)
{
	static const u64 delays_ms[] = {
		[SA_REPLACED] = IKE_REPLACED_MS, [SA_DELETED] = LINGER_MS
	};

	sa->state = state;
	if (state == SA_ACTIVE || state == SA_DELETING)
		timer_stop(&sa->timer);
	else
		timer_start(&sa->timer, delays_ms[state]);
	if (state != SA_DELETED)
		return;
	exchange_forget(sa);
	timer_start(&sa->ike->step, 0);
}

struct ike_sa *ike_sa_new(struct ike *ike)
{
	size_t count = 0;
	struct ike_sa *sa;

	/* The oldest go first. */
	list_for_each_entry(struct ike_sa, other, &ike->sas, link)
		count++;
	list_for_each_entry_safe(struct ike_sa, other, &ike->sas, link) {
		if (count >= IKE_MAX_SAS && other->state == SA_DELETED) {
			ike_sa_free(other);
			count--;
		}
	}
	sa = count < IKE_MAX_SAS ? calloc(1, sizeof(*sa)) : NULL;
	if (!sa)
		return NULL;
	sa->ike = ike;
	list_add_tail(&sa->link, &ike->sas);
	timer_init(&sa->timer, ike->spec.timers, on_timer);
	exchange_init(sa);
	return sa;
}

void ike_sa_free(struct ike_sa *sa)
{
	exchange_forget(sa);
	reassembly_free(&sa->reassembly[0]);
	str_release(&sa->response);
	timer_stop(&sa->timer);
	list_del(&sa->link);
	explicit_bzero(sa, sizeof(*sa));
	free(sa);
}

static bool derive_seed(const struct ike_sa *old, const struct ike_agreement *agreement, u8 *seed)
{
	const struct str pieces[] = { str_of(agreement->secret.bytes, agreement->secret.len),
				      agreement->ni, agreement->nr };
	struct buf nonces = { 0 };
	bool ok;

	if (old)
		return ike_prf(old->suite.prf, str_of(old->sk_d, old->suite.prf->size), pieces,
			       ARRAY_SIZE(pieces), seed);
	buf_add_str(&nonces, agreement->ni);
	buf_add_str(&nonces, agreement->nr);
	ok = !nonces.failed &&
	     ike_prf(agreement->proposal.suite.prf, buf_str(&nonces), pieces, 1, seed);
	buf_free(&nonces);
	return ok;
}

static void take_key(const u8 **material, void *key, size_t len)
{
	memcpy(key, *material, len);
	*material += len;
}

bool ike_sa_derive(struct ike_sa *sa, const struct ike_sa *old,
		   const struct ike_agreement *agreement)
{
	const struct ike_suite *suite = &agreement->proposal.suite;
	const struct str input[] = { agreement->ni, agreement->nr,
				     str_of(sa->spis, sizeof(sa->spis)) };
	u8 seed[IKE_PRF_MAX], material[3 * IKE_PRF_MAX + sizeof(sa->keys)] = { 0 };
	const struct ike_spec *spec = &sa->ike->spec;
	const u8 *rest = material;
	bool ok = derive_seed(old, agreement, seed) &&
		  ike_prf_plus(suite->prf, str_of(seed, (old ? &old->suite : suite)->prf->size),
			       input, material,
			       3 * (size_t)suite->prf->size +
				       2 * (ike_integ_key_len(suite) + ike_encr_key_len(suite)));

	sa->suite = *suite;
	agreement_lowest_nonce(agreement, sa->lowest_nonce);
	take_key(&rest, sa->sk_d, suite->prf->size);
	for (size_t i = 0; i < 2; i++)
		take_key(&rest, sa->keys[i].integ, ike_integ_key_len(suite));
	for (size_t i = 0; i < 2; i++)
		take_key(&rest, sa->keys[i].encr, ike_encr_key_len(suite));
	for (size_t i = 0; !old && i < 2; i++)
		take_key(&rest, sa->ike->setup->sk_p[i], suite->prf->size);
	explicit_bzero(seed, sizeof(seed));
	explicit_bzero(material, sizeof(material));
	if (ok && spec->ops->keyed)
		spec->ops->keyed(spec->ctx, sa->spis, suite, sa->keys);
	return ok;
}

void ike_delete_start(struct ike_sa *sa)
{
	struct ike_writer writer = { 0 };

	buf_add_be(ike_add(&writer, PAYLOAD_DELETE), 4, IKE_PROTOCOL_IKE << 24);
	ike_sa_set_state(sa, SA_DELETING);
	exchange_request(sa, TASK_IKE_DELETE, &writer);
}

void ike_abandon(struct ike *ike, const char *why)
{
	if (ike->state == IKE_ESTABLISHED && !ike->sa->request.task)
		ike_delete_start(ike->sa);
	ike_fail(ike, "%s", why);
}
