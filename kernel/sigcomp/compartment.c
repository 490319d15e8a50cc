// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "compartment.h"

static u32 stored_size(const struct sigcomp_state *state)
{
	return sizeof(*state) + state->length + (state->length & 1);
}

static u32 cost(const struct sigcomp_state *state)
{
	return state->length + SIGCOMP_STATE_OVERHEAD;
}

static const struct sigcomp_state *state_at(const struct sigcomp_compartment *compartment,
					    u32 offset)
{
	if (!compartment || offset >= compartment->end)
		return NULL;
	return (const void *)(compartment->store + offset);
}

static u32 offset_after(const struct sigcomp_compartment *compartment,
			const struct sigcomp_state *state)
{
	return (const u8 *)state - compartment->store + stored_size(state);
}

static const struct sigcomp_state *next_state(const struct sigcomp_compartment *compartment,
					      const struct sigcomp_state *state)
{
	return state_at(compartment, offset_after(compartment, state));
}

static bool id_matches(const struct sigcomp_state *state, const u8 *id, u32 id_len)
{
	return !memcmp(state->id, id, SIGCOMP_ID_MIN) &&
	       (id_len == SIGCOMP_ID_MIN || !memcmp(state->id, id, id_len));
}

/* Returns how many states match, and one of them. */
static u32 match(const struct sigcomp_compartment *compartment, const u8 *id, u32 id_len,
		 const struct sigcomp_state **found)
{
	const struct sigcomp_state *state;
	u32 matches = 0;

	for (state = state_at(compartment, 0); state; state = next_state(compartment, state)) {
		if (id_matches(state, id, id_len)) {
			*found = state;
			matches++;
		}
	}
	return matches;
}

static void remove_state(struct sigcomp_compartment *compartment, const struct sigcomp_state *state)
{
	u32 after = offset_after(compartment, state);
	u32 size = stored_size(state);

	compartment->used -= cost(state);
	compartment->states--;
	memmove(compartment->store + after - size, compartment->store + after,
		compartment->end - after);
	compartment->end -= size;
}

/* The lowest priority goes first, and of those the oldest. */
static void evict(struct sigcomp_compartment *compartment)
{
	const struct sigcomp_state *victim = (const void *)compartment->store;
	const struct sigcomp_state *state;

	for (state = victim; state; state = next_state(compartment, state))
		if (state->priority < victim->priority)
			victim = state;
	remove_state(compartment, victim);
}

const u8 *sigcomp_state_value(const struct sigcomp_state *state)
{
	return state == &sigcomp_dictionary_state ? sigcomp_dictionary : (const u8 *)(state + 1);
}

int sigcomp_state_find(const struct sigcomp_compartment *compartment, const u8 *id, u32 id_len,
		       const struct sigcomp_state **state)
{
	const struct sigcomp_state *dictionary = &sigcomp_dictionary_state;
	u32 matches = match(compartment, id, id_len, state);

	/* A copy of the dictionary that the peer saved is the same state, not a second one. */
	if (id_matches(dictionary, id, id_len) &&
	    !(matches && id_matches(*state, dictionary->id, SIGCOMP_HASH_LEN))) {
		*state = dictionary;
		matches++;
	}
	if (matches > 1)
		return SIGCOMP_ID_NOT_UNIQUE;
	if (!matches || id_len < (*state)->minimum_access_length)
		return SIGCOMP_STATE_NOT_FOUND;
	return 0;
}

void sigcomp_state_identify(struct sigcomp_state *state, const u8 *value)
{
	u8 head[8];
	const struct ims_span spans[] = { { head, sizeof(head) }, { value, state->length } };

	udvm_store(head, state->length);
	udvm_store(head + 2, state->address);
	udvm_store(head + 4, state->instruction);
	udvm_store(head + 6, state->minimum_access_length);
	ims_sha1(spans, ARRAY_SIZE(spans), state->id);
}

void sigcomp_state_create(struct sigcomp_compartment *compartment, struct sigcomp_state *state,
			  const u8 *value)
{
	const struct sigcomp_state *twin;
	u8 *slot;

	if (compartment->sms < SIGCOMP_STATE_OVERHEAD)
		return;
	if (cost(state) > compartment->sms)
		state->length = compartment->sms - SIGCOMP_STATE_OVERHEAD;
	sigcomp_state_identify(state, value);

	/* A duplicate takes the new age and priority; a collision fails (RFC 4896 5.2, 6, 7). */
	if (match(compartment, state->id, SIGCOMP_HASH_LEN, &twin)) {
		if (memcmp(twin, state, offsetof(struct sigcomp_state, priority)) != 0 ||
		    memcmp(twin + 1, value, state->length) != 0)
			return;
		remove_state(compartment, twin);
	}
	while (compartment->used + cost(state) > compartment->sms)
		evict(compartment);

	slot = compartment->store + compartment->end;
	memcpy(slot, state, sizeof(*state));
	memcpy(slot + sizeof(*state), value, state->length);
	compartment->end += stored_size(state);
	compartment->used += cost(state);
	compartment->states++;
}

void sigcomp_state_free(struct sigcomp_compartment *compartment, const u8 *id, u32 id_len)
{
	const struct sigcomp_state *state;

	if (match(compartment, id, id_len, &state) == 1)
		remove_state(compartment, state);
}

struct sigcomp_compartment *sigcomp_compartment_new(u32 sms)
{
	struct sigcomp_compartment *compartment;

	if (sms > SIGCOMP_MEMORY_MAX)
		return NULL;
	compartment = ims_alloc(sizeof(*compartment) + sms);
	if (compartment) {
		compartment->sms = sms;
		sigcomp_compartment_clear(compartment);
	}
	return compartment;
}

void sigcomp_compartment_free(struct sigcomp_compartment *compartment)
{
	ims_free(compartment);
}

void sigcomp_compartment_clear(struct sigcomp_compartment *compartment)
{
	compartment->used = 0;
	compartment->states = 0;
	compartment->end = 0;
}

u32 sigcomp_compartment_states(const struct sigcomp_compartment *compartment)
{
	return compartment->states;
}

u32 sigcomp_compartment_used(const struct sigcomp_compartment *compartment)
{
	return compartment->used;
}
