/* SPDX-License-Identifier: MIT */
/*
 * Passes a call's RTP to another program and back. The program sees the payload types that we
 * send with, both ways; the peer sees one SSRC and one clock, whatever the program does.
 */
#ifndef MEDIA_HANDOFF_H
#define MEDIA_HANDOFF_H

#include "media/relay.h"

/* All zeros is a closed one. */
struct handoff {
	struct udp_port port;
	struct addr program;
	struct rtp_session *session;
	bool muted; /* while we send digits */
	struct timeline timeline;
};

/* @port is ours, or 0 for any. */
int handoff_open_socket(struct udp_socket *sock, const struct addr *program, u16 port,
			struct error *err);

/* It borrows the socket. */
void handoff_open(struct handoff *handoff, struct rtp_session *session,
		  const struct udp_socket *sock, const struct addr *program);
void handoff_close(struct handoff *handoff);

static inline bool handoff_is_open(const struct handoff *handoff)
{
	return handoff->session;
}

/* After rtp_session_set(). */
void handoff_review(struct handoff *handoff);
void handoff_pass(struct handoff *handoff, const struct rtp_packet *packet, u8 payload_type);

#endif
