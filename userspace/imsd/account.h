/* SPDX-License-Identifier: MIT */
/* One UE, with the SIM, the modem and the stored state that it runs on. */
#ifndef IMSD_ACCOUNT_H
#define IMSD_ACCOUNT_H

#include "ue/ue.h"

struct account {
	struct store *store;
	struct ue_equipment equipment;
	struct ue *ue;
};

/* @account starts as all zeros. Call account_close() whatever the result. */
int account_open(struct account *account, struct ue_env *env, const struct ue_config *config,
		 const char *state_dir, struct error *err);
void account_close(struct account *account);

#endif
