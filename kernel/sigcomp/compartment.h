/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The state handler's store (RFC 3320 6.2). */
#ifndef IMS_SIGCOMP_COMPARTMENT_H
#define IMS_SIGCOMP_COMPARTMENT_H

#include "isa.h"

/* Each state is followed by its value. They lie end to end, oldest first. */
struct sigcomp_compartment {
	u32 sms;
	u32 used; /* as RFC 3320 counts it, which is more than end */
	u32 states;
	u32 end;
	u8 store[];
};

/*
 * Finds the state that a partial id names, in the compartment (which may be NULL) or the
 * dictionary. Returns 0 or the reason why it cannot be accessed.
 */
int sigcomp_state_find(const struct sigcomp_compartment *compartment, const u8 *id, u32 id_len,
		       const struct sigcomp_state **state);
const u8 *sigcomp_state_value(const struct sigcomp_state *state);

/* Cuts the state to fit, sets its id and saves it. */
void sigcomp_state_create(struct sigcomp_compartment *compartment, struct sigcomp_state *state,
			  const u8 *value);
void sigcomp_state_free(struct sigcomp_compartment *compartment, const u8 *id, u32 id_len);

#endif
