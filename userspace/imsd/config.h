/* SPDX-License-Identifier: MIT */
/* The configuration file. */
#ifndef IMSD_CONFIG_H
#define IMSD_CONFIG_H

#include "imsd/roster.h"

struct config {
	struct daemon_section daemon;
	struct ue_section **ues; /* those of [ue] in the file's order, then the rows */
	size_t ue_count;
	struct roster *rosters;
};

/* The message names the file and the line. Call config_clear() whatever the result. */
int config_load(struct config *config, const char *path, struct error *err);
void config_clear(struct config *config);

/* The settings in force, as a configuration file with its secrets hidden. */
void config_show(const struct config *config, struct buf *out);

#endif
