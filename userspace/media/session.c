// SPDX-License-Identifier: MIT
/* Sends under our SSRC, sorts what the peer sends, and reports on both. */
#include <time.h>

#include "base/random.h"
#include "media/session.h"

/* RFC 3550 6.3.1: between two parties the minimum of 5 s rules. This is it, divided by e - 3/2. */
#define REPORT_MS 4104
/* Longer than between two frames of AMR's comfort noise. */
#define PAUSE_MS 300
#define NTP_UNIX_EPOCH 2208988800ULL
#define NS_PER_S 1000000000ULL
#define SHORT_TIME_PER_S 65536 /* the unit of LSR and DLSR */

static u64 ntp_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return ((u64)now.tv_sec + NTP_UNIX_EPOCH) << 32 | ((u64)now.tv_nsec << 32) / NS_PER_S;
}

static u32 short_time(u64 ntp_time)
{
	return (u32)(ntp_time >> 16);
}

u64 rtp_session_now(const struct rtp_session *session)
{
	return loop_real_ms(session->loop, loop_timers(session->loop)->now);
}

u32 rtp_session_timestamp(const struct rtp_session *session, u64 ms)
{
	return session->timestamp_offset + (u32)(ms * session->rate / MS_PER_S);
}

static u32 ms_in(const struct rtp_session *session, u32 units)
{
	return session->rate ? (u32)(units * MS_PER_S / session->rate) : 0;
}

u32 rtp_session_jitter_ms(const struct rtp_session *session)
{
	return ms_in(session, source_jitter(&session->source));
}

void rtp_session_send(struct rtp_session *session, struct rtp_packet *packet)
{
	packet->sequence = session->sequence++;
	rtp_session_send_numbered(session, packet);
}

void rtp_session_send_numbered(struct rtp_session *session, struct rtp_packet *packet)
{
	u8 data[RTP_MAX_SIZE];

	packet->ssrc = session->ssrc;
	session->send_error =
		udp_send(&session->rtp, data, rtp_write(data, packet), &session->params.remote);
	if (session->send_error)
		return;
	session->spoken = true;
	session->sent++;
	session->packets++;
	session->octets += (u32)packet->payload.len;
}

static bool uses_rtcp(const struct rtp_session *session)
{
	return media_uses_rtcp(&session->params);
}

/* RFC 3550 6.4: a sender is one that has sent since its last report but one. */
static void send_report(struct rtp_session *session, bool bye)
{
	u64 now = rtp_session_now(session);
	struct rtcp_report report = {
		.ssrc = session->ssrc,
		.is_sender = session->packets != session->packets_at_report[1],
		.ntp_time = ntp_now(),
		.timestamp = rtp_session_timestamp(session, now),
		.packets = session->packets,
		.octets = session->octets,
		.bye = bye,
	};
	u8 data[RTCP_MAX_SIZE];

	report.has_block = source_report(&session->source, &report.block);
	report.block.last_report = session->last_report;
	if (session->last_report)
		report.block.delay =
			(u32)((now - session->last_report_ms) * SHORT_TIME_PER_S / MS_PER_S);
	udp_send(&session->rtcp, data, rtcp_write(data, &report, session->cname),
		 &session->params.remote_rtcp);
	session->packets_at_report[1] = session->packets_at_report[0];
	session->packets_at_report[0] = session->packets;
	session->spoken = true;
}

static void schedule_report(struct rtp_session *session, u32 mean_ms)
{
	timer_start(&session->report,
		    loop_clock_ms(session->loop, random_between(mean_ms / 2, mean_ms * 3 / 2)));
}

static void on_report_due(struct timer *timer)
{
	struct rtp_session *session = container_of(timer, struct rtp_session, report);

	send_report(session, false);
	schedule_report(session, REPORT_MS);
}

static void take_block(struct rtp_session *session, const struct rtcp_block *block)
{
	s32 round_trip = (s32)(short_time(ntp_now()) - block->last_report - block->delay);
	struct peer_view *view = &session->peer_view;

	view->known = true;
	view->lost = (u32)MAX(block->lost, 0);
	view->jitter_ms = ms_in(session, block->jitter);
	if (block->last_report) {
		view->has_round_trip = true;
		view->round_trip_ms = (u32)((u64)MAX(round_trip, 0) * MS_PER_S / SHORT_TIME_PER_S);
	}
}

static void choose_ssrc(struct rtp_session *session)
{
	random_bytes(&session->ssrc, sizeof(session->ssrc));
	session->packets = 0;
	session->octets = 0;
	memset(session->packets_at_report, 0, sizeof(session->packets_at_report));
}

static void join(struct rtp_session *session, u32 rate)
{
	choose_ssrc(session);
	random_bytes(&session->sequence, sizeof(session->sequence));
	random_bytes(&session->timestamp_offset, sizeof(session->timestamp_offset));
	session->rate = rate;
	session->source.jitter = 0;
}

static void leave(struct rtp_session *session)
{
	if (session->spoken && uses_rtcp(session))
		send_report(session, true);
	session->spoken = false;
}

/* RFC 3550 8.2. A second collision is our own packets in a loop, as from an echo test. */
static void resolve_collision(struct rtp_session *session, u32 ssrc)
{
	if (ssrc != session->ssrc || session->has_collided)
		return;
	session->has_collided = true;
	leave(session);
	choose_ssrc(session);
}

static bool take_rtcp(struct rtp_session *session, struct str datagram)
{
	struct rtcp_report report;

	if (!rtcp_parse(&report, datagram, session->ssrc))
		return false;
	inactivity_note_rtcp(&session->inactivity);
	resolve_collision(session, report.ssrc);
	if (report.has_block)
		take_block(session, &report.block);
	if (report.ssrc != session->source.run.ssrc)
		return true;
	if (report.is_sender) {
		session->last_report = short_time(report.ntp_time);
		session->last_report_ms = rtp_session_now(session);
	}
	if (report.bye)
		source_forget(&session->source);
	return true;
}

static bool is_agreed(const struct rtp_session *session, const struct rtp_packet *packet)
{
	return packet->payload_type == session->params.receive_payload_type ||
	       packet->payload_type == session->params.receive_dtmf_payload_type;
}

/* Some gateways send events under an SSRC of their own. Those of a second speaker stay unheard. */
static bool take_stray(struct rtp_session *session, const struct rtp_packet *packet)
{
	if (packet->payload_type == session->params.receive_payload_type)
		session->unheard_ssrc = packet->ssrc;
	return packet->payload_type == session->params.receive_dtmf_payload_type &&
	       packet->ssrc != session->unheard_ssrc && session->receive(session, packet, false);
}

/* All packets of an event have one timestamp, so only speech shows the jitter. */
static bool take_rtp(struct rtp_session *session, const struct rtp_packet *packet, u16 port)
{
	bool agreed = is_agreed(session, packet);
	enum source_claim claim = port == addr_port(&session->params.remote) ?
					  CLAIM_SIGNALLED_PORT :
					  CLAIM_OTHER_PORT;
	u64 now = rtp_session_now(session);
	enum source_verdict verdict =
		source_admit(&session->source, packet, agreed ? claim : CLAIM_NONE, now);

	session->peer_sends_until_ms = now + PAUSE_MS;
	inactivity_note_rtp(&session->inactivity, packet->payload_type == RTP_COMFORT_NOISE);
	resolve_collision(session, packet->ssrc);
	if (verdict == SOURCE_STRAY)
		return take_stray(session, packet);
	if (verdict == SOURCE_RESTARTS)
		session->last_report = 0;
	if (packet->payload_type == session->params.receive_payload_type)
		source_time(&session->source, packet->timestamp,
			    rtp_session_timestamp(session, now), session->rate);
	return session->receive(session, packet, verdict == SOURCE_RESTARTS);
}

/* RFC 3550 11: the peer need not send from the ports that it listens on. */
static void on_rtcp(struct udp_port *port, struct str datagram, const struct addr *from)
{
	struct rtp_session *session = container_of(port, struct rtp_session, rtcp);

	if (!addr_same_ip(from, &session->params.remote_rtcp) || !take_rtcp(session, datagram))
		session->discarded++;
	session->counted(session);
}

/* RTCP may come here too (RFC 5761), and its feedback packets can pass for RTP. */
static bool take_datagram(struct rtp_session *session, struct str datagram, u16 port)
{
	struct rtp_packet packet;

	if (!rtp_parse(&packet, datagram))
		return take_rtcp(session, datagram);
	return (!is_agreed(session, &packet) && take_rtcp(session, datagram)) ||
	       take_rtp(session, &packet, port);
}

/* Whether what comes @from elsewhere has a better claim than whoever is sending now. */
static bool may_displace_peer(const struct rtp_session *session, const struct addr *from)
{
	const struct source_run *run = &session->source.run;
	u64 now = rtp_session_now(session);

	if (addr_equal(from, &session->params.remote))
		return false;
	if (!addr_same_ip(from, &session->params.remote))
		return now >= session->peer_sends_until_ms;
	return !run->received || run->claim != CLAIM_SIGNALLED_PORT ||
	       now >= run->heard_ms + PAUSE_MS;
}

static void on_rtp(struct udp_port *port, struct str datagram, const struct addr *from)
{
	struct rtp_session *session = container_of(port, struct rtp_session, rtp);
	struct rtp_packet packet;

	if (may_displace_peer(session, from) && rtp_parse(&packet, datagram))
		session->other_source(session, from);
	if (!addr_same_ip(from, &session->params.remote) ||
	    !take_datagram(session, datagram, addr_port(from)))
		session->discarded++;
	session->counted(session);
}

/* RFC 7160 4.1: another clock rate takes another SSRC, as does a return after BYE. */
void rtp_session_set(struct rtp_session *session, const struct media_params *params)
{
	struct media_params next = params ? *params : (struct media_params){ 0 };
	bool rejoins = params && codecs[next.format.codec].rate != session->rate;

	if (!params || rejoins)
		leave(session);
	if (rejoins)
		join(session, codecs[next.format.codec].rate);
	else if (!params)
		session->rate = 0;
	if (rejoins || !next.receive || !addr_equal(&next.remote, &session->params.remote))
		source_forget(&session->source);
	session->params = next;
	session->listen_error = udp_listen(&session->rtp, next.receive);
	udp_listen(&session->rtcp, uses_rtcp(session));
	/* RFC 3264 5.1: RTCP goes on whatever the direction. */
	if (!uses_rtcp(session))
		timer_stop(&session->report);
	else if (!timer_running(&session->report))
		schedule_report(session, REPORT_MS / 2);
}

void rtp_session_open(struct rtp_session *session, struct udp_poller *poller,
		      const struct udp_socket pair[2], rtp_session_receive_fn *receive,
		      inactivity_fn *timed_out)
{
	struct loop *loop = poller->watch.loop;

	*session = (struct rtp_session){
		.loop = loop,
		.rtp = { .poller = poller, .receive = on_rtp, .socket = pair[0] },
		.rtcp = { .poller = poller, .receive = on_rtcp, .socket = pair[1] },
		.receive = receive,
	};
	timer_init(&session->report, loop_timers(loop), on_report_due);
	inactivity_init(&session->inactivity, loop, timed_out);
	random_token(session->cname, sizeof(session->cname)); /* RFC 7022 */
}

void rtp_session_close(struct rtp_session *session)
{
	rtp_session_set(session, NULL);
	inactivity_watch(&session->inactivity, false);
}
