/* SPDX-License-Identifier: MIT */
/* What an access network gives a UE. */
#ifndef ACCESS_LINK_GRANT_H
#define ACCESS_LINK_GRANT_H

#include "base/pcscf.h"

/* What it points to lasts until the access changes. */
struct bearer_grant {
	const struct addr_list *local, *dns;
	struct pcscf_list pcscfs;
	const char *tunnel; /* the interface that nothing may leave, or NULL */
};

#endif
