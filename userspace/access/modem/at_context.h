/* SPDX-License-Identifier: MIT */
/* Reads what a modem says of its PDP contexts (TS 27.007 10.1). Each is a pure function. */
#ifndef ACCESS_MODEM_AT_CONTEXT_H
#define ACCESS_MODEM_AT_CONTEXT_H

#include "access/modem/at_parse.h"
#include "base/addr.h"

struct context_params {
	struct addr_list local, gateways, dns, pcscfs;
	bool dedicated; /* to signalling */
};

/* An address, with or without a mask, in any form of +CGPIAF. An unspecified one is none. */
bool at_parse_address(struct str text, struct addr *addr);

/* Takes @lines up to the next that is about @cid, and gives the @values that follow that number. */
bool at_take_context_line(struct str *lines, u32 cid, struct str *values);

/* The lines of +CGCONTRDP for @cid. False if there is none. */
bool at_parse_context(struct str lines, u32 cid, struct context_params *params);

/* Adds those in the lines of +CGPADDR to @local. */
void at_parse_own_addresses(struct str lines, u32 cid, struct addr_list *local);

/* The lines of +CGACT?. */
bool at_context_is_active(struct str lines, u32 cid);

/* False for an IPv6 address that is only an interface identifier, with fe80:: or with no prefix. */
bool context_address_is_whole(const struct addr *addr);

#endif
