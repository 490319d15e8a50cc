/* SPDX-License-Identifier: MIT */
/* P-CSCFs, as the configuration, a card or a modem lists them. */
#ifndef BASE_PCSCF_H
#define BASE_PCSCF_H

#include "base/addr.h"

#define MAX_PCSCFS 8

/* A name or, without one, an address. @port is 0 if none was given. */
struct pcscf_entry {
	char *name;
	struct addr addr;
	u16 port;
};

struct pcscf_list {
	struct pcscf_entry *entries;
	size_t count;
};

#endif
