// SPDX-License-Identifier: MIT
/* UDP in ESP, both ways, with the checks of ims.ko in the same order. */
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/udp.h>

#include "base/random.h"
#include "datapath/raw.h"
#include "datapath/user.h"

static void count(struct user_set *set, enum ims_counter counter, u64 amount)
{
	datapath_count(set->dp, &set->counters, counter, amount);
}

static u32 add_words(u32 sum, const u8 *data, size_t len)
{
	for (size_t i = 0; i + 1 < len; i += 2)
		sum += data[i] << 8 | data[i + 1];
	return len & 1 ? sum + (data[len - 1] << 8) : sum;
}

/* RFC 768. It is 0 over a datagram that holds the right checksum. */
static u16 udp_checksum(const struct user_pair *pair, const u8 *udp, size_t len)
{
	u32 sum = add_words(IPPROTO_UDP + len, udp, len);

	sum = add_words(sum, addr_ip(&pair->local), addr_ip_len(&pair->local));
	sum = add_words(sum, addr_ip(&pair->remote), addr_ip_len(&pair->remote));
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

static void write_udp(const struct user_pair *pair, u8 *udp, const void *data, size_t len)
{
	struct udphdr header = {
		.source = htons(addr_port(&pair->local)),
		.dest = htons(addr_port(&pair->remote)),
		.len = htons(sizeof(header) + len),
	};

	memcpy(udp, &header, sizeof(header));
	memcpy(udp + sizeof(header), data, len);
	header.check = htons(udp_checksum(pair, udp, sizeof(header) + len));
	if (!header.check)
		header.check = 0xffff;
	memcpy(udp, &header, sizeof(header));
}

static int refuse(struct user_set *set, enum ims_counter counter, int error)
{
	count(set, counter, 1);
	return -error;
}

static int send_on(struct user_pair *pair, u8 dscp, const void *data, size_t len)
{
	struct user_set *set = pair->set;
	const struct esp_suite *suite = set->suite;
	struct user_backend *user = set->dp->priv;
	size_t udp_len = sizeof(struct udphdr) + len;
	bool ipv6 = addr_is_v6(&pair->local);
	struct raw_packet packet = {
		.source = pair->local,
		.dest = pair->remote,
		.dscp = dscp,
		.data = user->packet,
		.len = esp_head_len(suite) + udp_len + esp_tail_len(suite, udp_len),
	};

	if (packet.len > IP_MAXPACKET - (ipv6 ? 0 : sizeof(struct iphdr)))
		return refuse(set, IMS_A_COUNTER_DROP_TOO_BIG, EMSGSIZE);
	if (pair->sequence >= ESP_SEQUENCE_WARNING && !set->warned) {
		set->warned = true;
		timer_start(&set->exhaustion, 0);
	}
	if (pair->sequence == ESP_SEQUENCE_LAST)
		return refuse(set, IMS_A_COUNTER_DROP_EXHAUSTED, EKEYEXPIRED);

	write_udp(pair, packet.data + esp_head_len(suite), data, len);
	esp_frame(suite, packet.data, pair->out_spi, ++pair->sequence, udp_len, IPPROTO_UDP);
	if (suite->counter_iv)
		esp_set_counter_iv(packet.data, set->iv_seed, pair - set->pairs);
	else if (suite->iv_len)
		random_bytes(packet.data + ESP_HEADER_LEN, suite->iv_len);
	if (!cipher_seal(&set->cipher, packet.data, ESP_HEADER_LEN, packet.len))
		return refuse(set, IMS_A_COUNTER_DROP_CRYPTO_ERROR, EIO);
	count(set, IMS_A_COUNTER_ESP_OUT_PACKETS, 1);
	count(set, IMS_A_COUNTER_ESP_OUT_BYTES, packet.len);
	return raw_send(user->raw[ipv6].fd, &packet);
}

int user_send(struct datapath_socket *sock, const struct addr *to, const void *data, size_t len)
{
	struct user_pair *pair = user_find_outbound(sock->dp->priv, &sock->spec.local, to);

	if (pair)
		return send_on(pair, sock->spec.dscp, data, len);
	datapath_count(sock->dp, NULL, IMS_A_COUNTER_DROP_NO_SA, 1);
	return -ENOKEY;
}

static enum ims_counter authenticate(struct user_pair *pair, const struct raw_packet *packet)
{
	struct user_set *set = pair->set;

	if (!addr_same_ip(&packet->source, &pair->remote))
		return IMS_A_COUNTER_DROP_WRONG_ADDRESS;
	if (!esp_length_valid(set->suite, packet->len))
		return IMS_A_COUNTER_DROP_TRUNCATED;
	if (!esp_replay_check(&pair->replay, esp_sequence(packet->data)))
		return IMS_A_COUNTER_DROP_REPLAY;
	if (!cipher_open(&set->cipher, packet->data, ESP_HEADER_LEN, packet->len))
		return IMS_A_COUNTER_DROP_BAD_ICV;
	esp_replay_accept(&pair->replay, esp_sequence(packet->data));
	count(set, IMS_A_COUNTER_ESP_IN_PACKETS, 1);
	count(set, IMS_A_COUNTER_ESP_IN_BYTES, packet->len);
	return 0;
}

static enum ims_counter unwrap(const struct user_pair *pair, const struct raw_packet *packet,
			       struct datagram *datagram)
{
	bool ipv6 = addr_is_v6(&pair->local);
	struct esp_inner inner;
	enum ims_counter fault;
	struct udphdr header;
	const u8 *udp;

	fault = esp_unframe(pair->set->suite, packet->data, packet->len, ipv6, &inner);
	if (fault)
		return fault;
	if (inner.source != addr_port(&pair->remote) || inner.dest != addr_port(&pair->local))
		return IMS_A_COUNTER_DROP_WRONG_PORTS;
	if (inner.protocol != IPPROTO_UDP)
		return IMS_A_COUNTER_DROP_BAD_PROTOCOL;
	udp = packet->data + inner.offset;
	memcpy(&header, udp, sizeof(header));
	/* Only IPv4 may leave the checksum out. */
	if (header.check ? udp_checksum(pair, udp, inner.len) : ipv6)
		return IMS_A_COUNTER_DROP_BAD_CHECKSUM;
	*datagram = (struct datagram){
		.from = pair->remote,
		.data = udp + sizeof(header),
		.len = inner.len - sizeof(header),
		.wire_len = inner.len - sizeof(header),
		.set = pair->set->base.id,
	};
	return 0;
}

static void receive(struct datapath *dp, const struct raw_packet *packet)
{
	struct user_pair *pair = NULL;
	struct datapath_socket *sock;
	struct datagram datagram;
	enum ims_counter fault;

	if (packet->len >= sizeof(u32))
		pair = user_find_inbound(dp->priv, &packet->dest, esp_spi(packet->data));
	if (!pair) {
		datapath_count(dp, NULL, IMS_A_COUNTER_ESP_FOREIGN, 1);
		return;
	}
	sock = datapath_find_protected(dp, &pair->local);
	fault = authenticate(pair, packet);
	if (!fault)
		fault = unwrap(pair, packet, &datagram);
	if (!fault && !sock)
		fault = IMS_A_COUNTER_DROP_NO_SOCKET;
	if (fault)
		count(pair->set, fault, 1);
	else
		datapath_deliver(sock, &datagram,
				 user_find_states(dp->priv, pair->set->compartment),
				 &pair->set->counters);
}

void user_raw_ready(struct watch *watch, unsigned int events)
{
	struct user_raw *raw = container_of(watch, struct user_raw, watch);
	struct datapath *dp = raw->dp;
	struct raw_packet packet;

	if (events & POLLERR)
		raw_discard_errors(raw->fd);
	for (int i = 0; i < DATAPATH_BATCH; i++) {
		if (!raw_receive(raw->fd, dp->buffers[0], sizeof(dp->buffers[0]), &packet))
			break;
		receive(dp, &packet);
	}
}
