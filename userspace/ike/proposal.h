/* SPDX-License-Identifier: MIT */
/* The SA payload (RFC 7296 3.3). */
#ifndef IKE_PROPOSAL_H
#define IKE_PROPOSAL_H

#include "ike/payload.h"
#include "ike/transform.h"

/* What is being negotiated. */
enum proposal_use {
	PROPOSAL_IKE_INIT,
	PROPOSAL_IKE_REKEY,
	PROPOSAL_ESP_FIRST, /* in IKE_AUTH, which has no group */
	PROPOSAL_ESP_REKEY, /* with a group, or without */
};

struct proposal {
	struct ike_suite suite;
	u8 spi[IKE_SPI_LEN];
	u8 number;
	u8 none_types; /* a bit for each type of transform whose NONE was chosen */
};

void proposal_offer(struct ike_writer *writer, enum proposal_use use,
		    const struct ike_algorithms *list, const u8 *spi);

/* The protocol of the first proposal, or 0. */
u8 proposal_protocol(struct str payload);

/* Of the peer's offer, the first that @list allows, with the @group of its KE where it can. */
bool proposal_choose(struct str payload, enum proposal_use use, const struct ike_algorithms *list,
		     u16 group, struct proposal *chosen);
void proposal_answer(struct ike_writer *writer, enum proposal_use use,
		     const struct proposal *chosen, const u8 *spi);

/* False unless the peer's answer is one proposal, with one transform of each type, all of @list. */
bool proposal_read_answer(struct str payload, enum proposal_use use,
			  const struct ike_algorithms *list, u16 group, struct proposal *chosen);

#endif
