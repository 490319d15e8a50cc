/* SPDX-License-Identifier: MIT */
/* The link of every test, made by rtnetlink: emulated, starting ip(8) costs more than a case. */
#ifndef KSELFTEST_VETH_H
#define KSELFTEST_VETH_H

#include "base/addr.h"

/* With equal indexes the carrier would take a second to be noticed. */
#define UE_INDEX 20
#define PEER_INDEX 21

/* Makes ue0 in the current namespace, and peer0 in the other. */
void veth_create(int peer_ns);

/* Brings up an end that is in the current namespace, with an address in a /64 or a /24. */
void veth_configure(int index, const struct addr *addr);

#endif
