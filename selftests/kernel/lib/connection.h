/* SPDX-License-Identifier: MIT */
#ifndef KSELFTEST_CONNECTION_H
#define KSELFTEST_CONNECTION_H

#include "ue.h"

/* Both ends of a TCP connection. */
struct connection {
	int ue, peer;
};

/* From the client port of one end to the server port of the other. */
struct connection connection_from_ue(struct ue *ue, const struct sa_set_spec *spec);
struct connection connection_to_ue(struct ue *ue, const struct sa_set_spec *spec);

/* True if @len bytes get through: one way, or first to the UE and then back. */
bool streams(int from, int to, size_t len);
bool connection_works(struct connection connection, size_t len);

#endif
