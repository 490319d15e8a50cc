/* SPDX-License-Identifier: MIT */
/* The checks of "doctor". Each gives 0, or an error whose text says what to fix. */
#ifndef IMSCTL_PROBE_H
#define IMSCTL_PROBE_H

#include "ue/common/config.h"

/* Installs a set with these algorithms between loopback ports, and removes it. */
int probe_algorithms(struct datapath *datapath, struct algorithms pair, struct error *err);

/* Looks for the P-CSCF as the UE would, but without its modem and card. */
int probe_route(struct loop *loop, struct discovery *discovery, const struct ue_config *ue,
		struct pcscf_found *found);

/*
 * Makes a tunnel's interface, and goes as far as IKE_SA_INIT with the ePDG, which needs no card.
 * @result says what it has found, also on success.
 */
int probe_epdg(struct loop *loop, struct discovery *discovery, const struct ue_config *ue,
	       struct error *result);

/* Sends an unprotected OPTIONS. Gives the status of the response, or -ETIMEDOUT for silence. */
int probe_pcscf(const struct pcscf_found *found, struct error *err);

#endif
