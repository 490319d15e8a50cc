// SPDX-License-Identifier: MIT
/* Relays RTP between the session and another program. */
#include <errno.h>
#include <unistd.h>

#include "media/handoff.h"

/* Many programs send from another port than the one that they listen on. */
static void on_datagram(struct udp_port *port, struct str datagram, const struct addr *from)
{
	struct handoff *handoff = container_of(port, struct handoff, port);
	const struct media_params *params = &handoff->session->params;
	struct rtp_packet packet;

	if (!addr_same_ip(from, &handoff->program) || !rtp_parse(&packet, datagram) ||
	    (packet.payload_type != params->format.payload_type &&
	     packet.payload_type != params->dtmf_payload_type)) {
		handoff->session->discarded++;
	} else if (!handoff->muted) {
		timeline_map(&handoff->timeline, handoff->session, &packet);
		rtp_session_send(handoff->session, &packet);
	}
	handoff->session->counted(handoff->session);
}

/* The address that the kernel would send to @to from. */
static int find_local(struct addr *local, const struct addr *to)
{
	int fd = socket(addr_family(to), SOCK_DGRAM | SOCK_CLOEXEC, 0), ret = 0;
	socklen_t size = sizeof(*local);

	if (fd < 0)
		return -errno;
	if (connect(fd, &to->sa, addr_len(to)) || getsockname(fd, &local->sa, &size))
		ret = -errno;
	close(fd);
	return ret;
}

int handoff_open_socket(struct udp_socket *sock, const struct addr *program, u16 port,
			struct error *err)
{
	struct addr local = { 0 };
	int ret = find_local(&local, program);

	if (ret)
		return error_set(err, -ret, "cannot hand RTP to %s: %s", addr_text(program).text,
				 strerror(-ret));
	local = addr_with_port(&local, port);
	ret = udp_open(sock, &local);
	if (ret)
		return error_set(err, -ret, "cannot take RTP on %s: %s", addr_text(&local).text,
				 strerror(-ret));
	if (!addr_equal(&sock->local, program))
		return 0;
	udp_close(sock);
	return error_set(err, EINVAL, "cannot hand RTP to %s: that is our own port",
			 addr_text(program).text);
}

void handoff_open(struct handoff *handoff, struct rtp_session *session,
		  const struct udp_socket *sock, const struct addr *program)
{
	*handoff = (struct handoff){
		.port = { .poller = session->rtp.poller, .receive = on_datagram, .socket = *sock },
		.program = *program,
		.session = session,
	};
}

void handoff_close(struct handoff *handoff)
{
	udp_listen(&handoff->port, false);
	*handoff = (struct handoff){ 0 };
}

void handoff_review(struct handoff *handoff)
{
	if (!handoff_is_open(handoff))
		return;
	handoff->timeline.aligned &= handoff->session->params.send;
	udp_listen(&handoff->port, handoff->session->params.send);
}

void handoff_pass(struct handoff *handoff, const struct rtp_packet *packet, u8 payload_type)
{
	struct rtp_packet copy = *packet;
	u8 data[RTP_MAX_SIZE];

	copy.payload_type = payload_type;
	if (handoff_is_open(handoff) && payload_type != NO_PAYLOAD_TYPE)
		udp_send(&handoff->port, data, rtp_write(data, &copy), &handoff->program);
}
