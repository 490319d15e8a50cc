/* SPDX-License-Identifier: MIT */
#ifndef ACCESS_ROUTE_H
#define ACCESS_ROUTE_H

#include "base/addr.h"

/* The source address that the kernel would choose for @to. Returns 0 or -errno. */
int route_source(const struct addr *to, struct addr *source);

#endif
