/* SPDX-License-Identifier: MIT */
#ifndef MEDIA_PORTS_H
#define MEDIA_PORTS_H

#include "base/addr.h"

/* An even port for RTP and the next for RTCP (RFC 3550 11). All zeros is none. */
struct media_ports {
	struct addr local; /* with RTP's port */
	int rtp, rtcp;
};

/* Returns 0 or -errno. */
int media_ports_open(struct media_ports *ports, const struct addr *local);
void media_ports_close(struct media_ports *ports);

#endif
