/* SPDX-License-Identifier: MIT */
/* An RTP session with one peer (RFC 3550): its ports, our SSRC and numbering, and RTCP. */
#ifndef MEDIA_SESSION_H
#define MEDIA_SESSION_H

#include "media/format.h"
#include "media/inactivity.h"
#include "media/source.h"
#include "media/udp.h"

struct rtp_session;
/* False for a packet that is of no use. With @restart, the source's timestamps begin anew. */
typedef bool rtp_session_receive_fn(struct rtp_session *session, const struct rtp_packet *packet,
				    bool restart);

/* What the peer's last report said of our stream. */
struct peer_view {
	bool known, has_round_trip;
	u32 lost;
	u32 jitter_ms;
	u32 round_trip_ms;
};

struct rtp_session {
	struct loop *loop;
	struct udp_port rtp, rtcp;
	rtp_session_receive_fn *receive;
	/* The owner sets these two. The second follows each datagram, for the counts. */
	void (*other_source)(struct rtp_session *session, const struct addr *source);
	void (*counted)(struct rtp_session *session);
	struct media_params params;
	u32 rate; /* 0 without an agreement */

	u32 ssrc;
	u16 sequence;
	u32 timestamp_offset;
	u32 packets, octets; /* under this SSRC */
	u32 packets_at_report[2];
	bool spoken; /* under this SSRC */
	bool has_collided;
	char cname[RTCP_CNAME_LEN + 1];
	struct timer report;

	struct source source;
	u32 unheard_ssrc; /* of the last speech that another source kept out */
	struct inactivity inactivity;
	u32 last_report; /* the middle of the NTP time in the peer's last SR */
	u64 last_report_ms;
	u64 peer_sends_until_ms; /* as its last RTP, from any port, suggests */
	struct peer_view peer_view;
	u64 sent, discarded;
	int send_error; /* of the last packet */
	int listen_error;
};

/* It borrows the sockets, for RTP and RTCP. */
void rtp_session_open(struct rtp_session *session, struct udp_poller *poller,
		      const struct udp_socket pair[2], rtp_session_receive_fn *receive,
		      inactivity_fn *timed_out);
void rtp_session_close(struct rtp_session *session);

/* Follows an agreement. With NULL it says BYE and falls silent. */
void rtp_session_set(struct rtp_session *session, const struct media_params *params);

/* Real milliseconds, whatever the rate of the loop's clock. */
u64 rtp_session_now(const struct rtp_session *session);
u32 rtp_session_timestamp(const struct rtp_session *session, u64 ms);
u32 rtp_session_jitter_ms(const struct rtp_session *session);

/* Gives @packet our SSRC and the next sequence number. */
void rtp_session_send(struct rtp_session *session, struct rtp_packet *packet);
/* The same, for one that has its number. */
void rtp_session_send_numbered(struct rtp_session *session, struct rtp_packet *packet);

#endif
