// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "compress/compressor.h"
#include "compress/record.h"
#include "sip/framer.h"
#include "sip/tcp.h"
#include "ue/transport/connection.h"
#include "ue/transport/link.h"

/* RFC 3320 7: the first five bits of a SigComp message are ones. */
#define SIGCOMP_PREFIX 0xf8

enum framing {
	FRAMING_UNKNOWN,
	FRAMING_PLAIN,
	FRAMING_SIGCOMP,
};

struct connection {
	struct channel *channel; /* NULL once closed */
	struct tcp_connection *tcp;
	bool accepted;
	bool delivering; /* a message may close it, so the reader frees it */
	enum framing sending, receiving;
	struct sip_framer framer;
	struct record_reader records;
};

static void release(struct connection *conn)
{
	buf_free(&conn->framer.text);
	record_reader_release(&conn->records);
	free(conn);
}

static void close_connection(struct connection *conn)
{
	if (!conn || !conn->channel)
		return;
	*(conn->accepted ? &conn->channel->accepted : &conn->channel->opened) = NULL;
	conn->channel = NULL;
	tcp_close(conn->tcp);
	if (!conn->delivering)
		release(conn);
}

void connections_close(struct channel *channel)
{
	close_connection(channel->opened);
	close_connection(channel->accepted);
}

static void on_failed(void *ctx, int error, bool established)
{
	struct connection *conn = ctx;
	struct channel *channel = conn->channel;
	struct link *link = channel->link;
	bool carried_requests = !conn->accepted;

	link_log(DEBUG, link, "a TCP connection has ended: %s", strerror(error));
	if (conn->sending == FRAMING_SIGCOMP)
		compressor_lost(link->compression.compressor);
	close_connection(conn);
	if (carried_requests)
		link->events->connection_failed(channel, error, established);
}

static void deliver(struct connection *conn, struct datagram *message)
{
	message->from = conn->channel->remote;
	conn->channel->link->events->stream_message(
		conn->channel, message,
		(struct sip_flow){ .reliable = true, .accepted = conn->accepted });
}

static bool on_frame(void *ctx, struct str text)
{
	struct connection *conn = ctx;
	bool is_keep_alive = text.p[0] == '\r' || text.p[0] == '\n';

	deliver(conn, &(struct datagram){ .data = is_keep_alive ? NULL : (const u8 *)text.p,
					  .len = is_keep_alive ? 0 : text.len });
	return conn->channel;
}

static int read_plain(struct connection *conn, const u8 *data, size_t len)
{
	return -sip_framer_add(&conn->framer, (struct str){ (const char *)data, len }, on_frame,
			       conn);
}

static int send_record(struct connection *conn, const void *message, size_t len)
{
	u8 *marked = malloc(RECORD_BOUND(len));
	int ret = -ENOMEM;

	if (marked)
		ret = tcp_send(conn->tcp,
			       (struct str){ (char *)marked, record_mark(message, len, marked) });
	free(marked);
	return ret;
}

static int read_record(struct connection *conn)
{
	struct link *link = conn->channel->link;
	struct datagram message;
	int ret = datapath_decompress(link->spec.datapath, conn->channel->compartment,
				      conn->records.message, conn->records.len, &message);

	if (ret)
		return -ret;
	/* RFC 4077 2.3.2: nothing retransmits on a stream, so a lost message is a transport error. */
	if (message.nack)
		return compression_take_nack(&link->compression, message.nack) ? EPROTO : 0;
	if (message.nack_reply) {
		link->spec.counters->nacks_sent++;
		return -send_record(conn, message.nack_reply, message.nack_reply_len);
	}
	deliver(conn, &message);
	return 0;
}

static int read_sigcomp(struct connection *conn, const u8 *data, size_t len)
{
	int error = 0;

	while (conn->channel && !error) {
		enum record_status status = record_read(&conn->records, &data, &len);

		if (status == RECORD_MORE)
			break;
		error = status == RECORD_MESSAGE ? read_record(conn) : EPROTO;
	}
	return error;
}

static void on_received(void *ctx, const u8 *data, size_t len)
{
	struct connection *conn = ctx;
	struct link *link = conn->channel->link;
	int error;

	if (!conn->receiving)
		conn->receiving = data[0] >= SIGCOMP_PREFIX && link->compression.compressor ?
					  FRAMING_SIGCOMP :
					  FRAMING_PLAIN;
	if (!conn->sending)
		conn->sending = conn->receiving;
	conn->delivering = true;
	error = conn->receiving == FRAMING_SIGCOMP ? read_sigcomp(conn, data, len) :
						     read_plain(conn, data, len);
	conn->delivering = false;
	if (!conn->channel) {
		release(conn);
	} else if (error) {
		link->spec.sip->counters->malformed++;
		on_failed(conn, error, true);
	}
}

static const struct tcp_ops connection_ops = { on_received, on_failed };

void connection_accept(struct channel *channel, int fd)
{
	struct connection *conn = calloc(1, sizeof(*conn));

	if (!conn) {
		tcp_discard(fd);
		return;
	}
	conn->tcp = tcp_adopt(channel->link->spec.loop, fd, &connection_ops, conn);
	if (!conn->tcp) {
		free(conn);
		return;
	}
	close_connection(channel->accepted);
	conn->channel = channel;
	conn->accepted = true;
	channel->accepted = conn;
}

static int connect_channel(struct channel *channel, struct connection *conn, u64 timeout_ms)
{
	struct link *link = channel->link;
	bool port_listens = channel->id == UNPROTECTED && listener_is_open(&link->listener);
	struct addr local = port_listens ? addr_with_port(&channel->local, 0) : channel->local;
	int fd = tcp_socket(&local, (u8)link->spec.config->dscp), ret;
	struct error err;

	if (fd < 0)
		return fd;
	ret = channel->id == UNPROTECTED ? 0 : datapath_protect_tcp(link->spec.datapath, fd, &err);
	if (ret) {
		link_log(WARNING, link, "%s", err.text);
		tcp_discard(fd);
		return ret;
	}
	conn->tcp = tcp_connect(link->spec.loop, fd, &channel->remote, timeout_ms, &connection_ops,
				conn);
	return conn->tcp ? 0 : -errno;
}

static int open_connection(struct channel *channel, bool compress, u64 timeout_ms)
{
	struct connection *conn = calloc(1, sizeof(*conn));
	int ret;

	if (!conn)
		return -ENOMEM;
	ret = connect_channel(channel, conn, timeout_ms);
	if (ret) {
		free(conn);
		return ret;
	}
	conn->channel = channel;
	conn->sending = compress ? FRAMING_SIGCOMP : FRAMING_PLAIN;
	channel->opened = conn;
	return 0;
}

/* RFC 3261 18.2.2: a response whose connection has gone takes the one that we can open. */
static struct connection *connection_for(const struct channel *channel, const struct sip_flow *flow)
{
	return flow->accepted && channel->accepted ? channel->accepted : channel->opened;
}

bool connection_compresses(const struct channel *channel, const struct sip_flow *flow)
{
	const struct connection *conn = connection_for(channel, flow);

	return conn && conn->sending ? conn->sending == FRAMING_SIGCOMP : flow->compress;
}

int connection_send(struct channel *channel, const struct sip_flow *flow, struct str text,
		    u64 connect_timeout_ms)
{
	bool compress = connection_compresses(channel, flow);
	int ret = connection_for(channel, flow) ?
			  0 :
			  open_connection(channel, compress, connect_timeout_ms);
	struct connection *conn = connection_for(channel, flow);
	struct buf packed = { 0 };

	if (ret)
		return ret;
	conn->sending = compress ? FRAMING_SIGCOMP : FRAMING_PLAIN;
	if (!compress)
		return tcp_send(conn->tcp, text);
	ret = compression_apply(&channel->link->compression, channel, text, true, &packed);
	if (!ret)
		ret = send_record(conn, packed.data, packed.len);
	if (ret)
		compressor_lost(channel->link->compression.compressor);
	buf_free(&packed);
	return ret;
}
