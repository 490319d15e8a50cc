/* SPDX-License-Identifier: MIT */
/* An [accounts NAME] section: a CSV file with a UE in each row, and what they have in common. */
#ifndef IMSD_ROSTER_H
#define IMSD_ROSTER_H

#include "imsd/section.h"

struct roster {
	struct roster *next;
	struct ue_section *common;
	char *file, *ignore;
	char *path; /* of @file, from the working directory */
	struct buf used, ignored; /* the columns, for people */
	const struct ue_section *first;
	size_t count;
};

/* Takes over @row, also on failure. */
typedef int roster_add_fn(void *ctx, struct ue_section *row, struct error *err);

struct roster *roster_new(struct str name);
void roster_free(struct roster *roster);
int roster_set(struct roster *roster, struct str key, struct str value, struct error *err);

/* Gives @add each row, not yet completed. The message names the file and the line. */
int roster_load(struct roster *roster, const char *config_path, roster_add_fn *add, void *ctx,
		struct error *err);

/* Its length does not depend on the number of rows. */
void roster_show(const struct roster *roster, struct buf *out);

#endif
