/* SPDX-License-Identifier: MIT */
/* The [trunk NAME] sections. */
#ifndef CONFIG_TRUNK_H
#define CONFIG_TRUNK_H

#include "config/section.h"
#include "trunk/trunk.h"

struct trunk_section {
	struct section section;
	struct trunk_config trunk;
	struct trunk_section *next;
};

struct trunk_section *trunk_section_new(struct str name);
void trunk_section_free(struct trunk_section *section);

/* Fills in the defaults, and refuses a trunk that would be open to all. */
int trunk_section_complete(struct trunk_section *section, struct error *err);
bool trunk_section_equal(const struct trunk_section *a, const struct trunk_section *b);

#endif
