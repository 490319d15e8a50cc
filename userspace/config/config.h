/* SPDX-License-Identifier: MIT */
/* The configuration file. */
#ifndef CONFIG_CONFIG_H
#define CONFIG_CONFIG_H

#include "config/accounts.h"
#include "config/trunk.h"

struct config {
	struct daemon_section daemon;
	struct ue_section **ues; /* those of [ue] in the file's order, then the rows */
	size_t ue_count;
	struct accounts_section *accounts;
	struct trunk_section *trunks;
};

/* Before keys are read: the process leaves no core file, and only root can look into it. */
void config_guard_process(void);

/* The message names the file and the line. Call config_clear() whatever the result. */
int config_load(struct config *config, const char *path, struct error *err);
void config_clear(struct config *config);
/* Leaves [daemon] and the trunks. A UE's section lasts while someone has a reference to it. */
void config_release_ues(struct config *config);
/* One step of that, for the event loop. False if no UE is left. */
bool config_release_last_ue(struct config *config);

/* Calls @fn with a warning for each file that holds secrets and that every user can read. */
typedef void exposure_fn(void *ctx, const char *warning);
void config_find_exposure(const struct config *config, const char *path, exposure_fn *fn,
			  void *ctx);
void config_warn_of_exposure(const struct config *config, const char *path);

/* The settings in force, as a configuration file with its secrets hidden. */
void config_show(const struct config *config, struct buf *out);

#endif
