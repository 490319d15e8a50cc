// SPDX-License-Identifier: MIT
/* A tunnel for a kernel with no ESP: a TUN device, and tunnel mode in UDP (RFC 4303, RFC 3948). */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "access/epdg/tunnel.h"
#include "base/random.h"
#include "esp/esp.h"
#include "esp/replay.h"

/* After net/if.h, whose definitions it then leaves alone. */
#include <linux/if_tun.h>

/* Above the MTU that we set. */
#define MAX_PACKET 1500
#define MAX_TAIL (15 + 2 + 32)
#define BATCH 32

struct tun_sa {
	struct list link;
	struct cipher cipher;
	struct esp_replay replay;
	s64 packets;
	u32 spi;
	u32 sequence; /* the last one sent */
	u8 block;
	u8 dscp; /* that the socket has */
	bool outer_v6;
};

/* What the header of an inner packet says. */
struct inner {
	struct addr from, to;
	size_t len;
	u8 protocol, dscp;
};

static bool read_inner(const u8 *packet, size_t len, struct inner *inner)
{
	if (len >= 20 && packet[0] >> 4 == 4)
		*inner = (struct inner){ addr_make(AF_INET, packet + 12, 0),
					 addr_make(AF_INET, packet + 16, 0), be_get(packet + 2, 2),
					 IPPROTO_IPIP, packet[1] >> 2 };
	else if (len >= 40 && packet[0] >> 4 == 6)
		*inner = (struct inner){ addr_make(AF_INET6, packet + 8, 0),
					 addr_make(AF_INET6, packet + 24, 0),
					 40 + be_get(packet + 4, 2), IPPROTO_IPV6,
					 be_get(packet, 2) >> 6 & 0x3f };
	else
		return false;
	return inner->len <= len;
}

/* RFC 4301 5 */
static bool is_selected(const struct tunnel *tunnel, const struct addr *local,
			const struct addr *remote)
{
	const struct addr *own = addr_list_find(&tunnel->addresses, addr_family(local));

	return own && addr_same_ip(own, local) && ike_prefixes_hold(&tunnel->remote, remote);
}

static void send_packet(struct tunnel *tunnel, u8 *payload, const struct inner *inner)
{
	struct tun_sa *sa = tunnel->outbound;
	const struct esp_suite framing = { .iv_len = sa->cipher.iv_len, .block = sa->block };
	const struct addr outer = { .sa.sa_family = sa->outer_v6 ? AF_INET6 : AF_INET };
	u8 *packet = payload - esp_head_len(&framing);
	size_t len = esp_head_len(&framing) + inner->len + esp_tail_len(&framing, (u32)inner->len) +
		     sa->cipher.icv_len;

	esp_frame(&framing, packet, sa->spi, ++sa->sequence, (u32)inner->len, inner->protocol);
	if (sa->cipher.mac)
		random_bytes(packet + ESP_HEADER_LEN, framing.iv_len);
	else
		be_put(packet + ESP_HEADER_LEN, framing.iv_len, sa->sequence);
	if (inner->dscp != sa->dscp)
		socket_set_dscp(tunnel->socket, &outer, inner->dscp);
	sa->dscp = inner->dscp;
	if (cipher_seal(&sa->cipher, packet, ESP_HEADER_LEN, len))
		send(tunnel->socket, packet, len, 0);
}

static void on_readable(struct watch *watch, unsigned int events)
{
	struct tunnel *tunnel = container_of(watch, struct tunnel, watch);
	u8 room[ESP_HEADER_LEN + ESP_IV_MAX + MAX_PACKET + MAX_TAIL];
	u8 *payload = room + ESP_HEADER_LEN + ESP_IV_MAX;
	struct inner inner;

	for (unsigned int i = 0; i < BATCH; i++) {
		ssize_t len = read(watch->fd, payload, MAX_PACKET);

		/* Someone has deleted the interface. */
		if (len < 0 && errno == EBADFD)
			watch_set_events(watch, 0);
		if (len < 0)
			return;
		if (tunnel->outbound && tunnel->outbound->sequence < ESP_SEQUENCE_LAST &&
		    read_inner(payload, (size_t)len, &inner) &&
		    is_selected(tunnel, &inner.from, &inner.to))
			send_packet(tunnel, payload, &inner);
	}
}

static struct tun_sa *find_inbound(struct tunnel *tunnel, u32 spi)
{
	list_for_each_entry(struct tun_sa, sa, &tunnel->inbound, link)
		if (sa->spi == spi)
			return sa;
	return NULL;
}

void tun_receive(struct tunnel *tunnel, u8 *packet, size_t len)
{
	struct tun_sa *sa = len > ESP_HEADER_LEN ? find_inbound(tunnel, esp_spi(packet)) : NULL;
	size_t head = sa ? ESP_HEADER_LEN + sa->cipher.iv_len : 0, body;
	u8 *payload = packet + head;
	struct inner inner;

	if (!sa || len < head + sa->block + sa->cipher.icv_len)
		return;
	body = len - head - sa->cipher.icv_len;
	if (body % sa->block || !esp_replay_check(&sa->replay, esp_sequence(packet)) ||
	    !cipher_open(&sa->cipher, packet, ESP_HEADER_LEN, len) ||
	    !esp_replay_accept(&sa->replay, esp_sequence(packet)))
		return;
	sa->packets++;
	if (payload[body - 2] <= body - 2 &&
	    read_inner(payload, body - 2 - payload[body - 2], &inner) &&
	    inner.protocol == payload[body - 1] && is_selected(tunnel, &inner.to, &inner.from))
		(void)!write(tunnel->watch.fd, payload, inner.len);
}

static void free_sa(struct tun_sa *sa)
{
	if (!sa)
		return;
	list_del(&sa->link);
	cipher_free(&sa->cipher);
	free(sa);
}

static int new_sa(const struct ike_esp_sa *esp, enum cipher_use use, struct tun_sa **out)
{
	struct tun_sa *sa = calloc(1, sizeof(*sa));
	struct error unused;
	int ret = sa ? ike_cipher_init(&sa->cipher, &esp->suite, &esp->keys, use, &unused) :
		       -ENOMEM;

	if (ret) {
		free(sa);
		return ret;
	}
	list_init(&sa->link);
	sa->spi = esp->spi;
	sa->block = (u8)ike_block_len(&esp->suite);
	sa->dscp = UINT8_MAX;
	sa->outer_v6 = addr_is_v6(&esp->path.remote);
	*out = sa;
	return 0;
}

static int tun_add_inbound(struct tunnel *tunnel, const struct ike_esp_sa *esp)
{
	struct tun_sa *sa;
	int ret = new_sa(esp, CIPHER_OPEN, &sa);

	if (!ret)
		list_add_tail(&sa->link, &tunnel->inbound);
	return ret;
}

static void tun_remove_inbound(struct tunnel *tunnel, const struct ike_esp_sa *esp)
{
	free_sa(find_inbound(tunnel, esp->spi));
}

static s64 tun_count_inbound(struct tunnel *tunnel, const struct ike_esp_sa *esp)
{
	const struct tun_sa *sa = find_inbound(tunnel, esp->spi);

	return sa ? sa->packets : 0;
}

static void tun_stop(struct tunnel *tunnel)
{
	free_sa(tunnel->outbound);
	tunnel->outbound = NULL;
}

static int tun_set_outbound(struct tunnel *tunnel, const struct ike_esp_sa *esp)
{
	tun_stop(tunnel);
	return new_sa(esp, CIPHER_SEAL, &tunnel->outbound);
}

static int tun_create(struct tunnel *tunnel)
{
	struct ifreq request = { .ifr_flags = (short)(IFF_TUN | IFF_NO_PI | IFF_TUN_EXCL) };
	int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC), ret;

	if (fd < 0)
		return -errno;
	memcpy(request.ifr_name, tunnel->name, sizeof(tunnel->name));
	if (ioctl(fd, TUNSETIFF, &request))
		ret = -errno;
	else
		ret = watch_start(&tunnel->watch, tunnel->loop, fd, POLLIN, on_readable);
	if (ret)
		close(fd);
	return ret;
}

/* Its rules would outlive a process that is killed, and the next one finds them by the device. */
static int tun_persist(struct tunnel *tunnel)
{
	return ioctl(tunnel->watch.fd, TUNSETPERSIST, 1) ? -errno : 0;
}

const struct tunnel_backend tun_backend = {
	.kind = TUNNEL_USER,
	.create = tun_create,
	.persist = tun_persist,
	.add_inbound = tun_add_inbound,
	.remove_inbound = tun_remove_inbound,
	.count_inbound = tun_count_inbound,
	.set_outbound = tun_set_outbound,
	.stop = tun_stop,
};
