// SPDX-License-Identifier: MIT
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>
#include <openssl/hmac.h>
#include <stdio.h>

#include "peer.h"

/* The keys are written out, so that the datapath's expansion of CK and IK is tested too. */
#define CK "0xc0c1c2c3c4c5c6c7c8c9cacbcccdcecf"
#define IK "0x101112131415161718191a1b1c1d1e1f"
#define MD5 "auth-trunc hmac(md5) " IK " 96 "
#define SHA1 "auth-trunc hmac(sha1) " IK "00000000 96 "
#define NO_CIPHER "enc ecb(cipher_null) \"\""
#define AES "enc cbc(aes) " CK
#define DES "enc cbc(des3_ede) " CK "c0c1c2c3c4c5c6c7"

#define UE_OUTER "198.51.100.2"
#define PEER_OUTER "198.51.100.1"
#define TUNNEL_UP "src " UE_OUTER " dst " PEER_OUTER " proto esp"
#define TUNNEL_DOWN "src " PEER_OUTER " dst " UE_OUTER " proto esp"
#define TEMPLATE(tunnel) "tmpl " tunnel " mode tunnel"

static const struct {
	enum sa_alg alg;
	enum sa_ealg ealg;
	const char *xfrm;
} suites[] = {
	[MD5_NULL] = { SA_ALG_HMAC_MD5_96, SA_EALG_NULL, MD5 NO_CIPHER },
	[MD5_AES] = { SA_ALG_HMAC_MD5_96, SA_EALG_AES_CBC, MD5 AES },
	[MD5_3DES] = { SA_ALG_HMAC_MD5_96, SA_EALG_DES_EDE3_CBC, MD5 DES },
	[SHA1_NULL] = { SA_ALG_HMAC_SHA_1_96, SA_EALG_NULL, SHA1 NO_CIPHER },
	[SHA1_AES] = { SA_ALG_HMAC_SHA_1_96, SA_EALG_AES_CBC, SHA1 AES },
	[SHA1_3DES] = { SA_ALG_HMAC_SHA_1_96, SA_EALG_DES_EDE3_CBC, SHA1 DES },
	[GMAC] = { SA_ALG_AES_GMAC, SA_EALG_NULL, "aead rfc4543(gcm(aes)) " IK "357fae96 128" },
	[GCM] = { SA_ALG_NULL, SA_EALG_AES_GCM, "aead rfc4106(gcm(aes)) " CK "5ec4d2b7 128" },
};

struct sa_set_spec agreement(const struct net *net, enum suite suite, unsigned int generation)
{
	u32 spi = 1000 + 4 * generation;
	struct sa_set_spec spec = {
		.local = net->ue,
		.remote = net->peer,
		.ue = { 5100 + generation, 5000, spi, spi + 1 },
		.pcscf = { 6100 + generation, 6000, spi + 2, spi + 3 },
		.alg = suites[suite].alg,
		.ealg = suites[suite].ealg,
		.lifetime_ms = 3600 * MS_PER_S,
	};

	for (int i = 0; i < SA_KEY_SIZE; i++) {
		spec.ck[i] = 0xc0 + i;
		spec.ik[i] = 0x10 + i;
	}
	return spec;
}

struct sa_set_spec nth(struct sa_set_spec spec, u32 n)
{
	spec.ue.spi_c = 10000 + 2 * n;
	spec.ue.spi_s = 10001 + 2 * n;
	spec.pcscf.spi_c = 1000000 + 2 * n;
	spec.pcscf.spi_s = 1000001 + 2 * n;
	spec.remote.v6.sin6_addr.s6_addr32[2] = htonl(n + 1);
	return spec;
}

static const char *xfrm_algorithms(const struct sa_set_spec *spec)
{
	size_t i = 0;

	while (suites[i].alg != spec->alg || suites[i].ealg != spec->ealg)
		i++;
	return suites[i].xfrm;
}

static void write_sa(FILE *script, const struct sa_set_spec *spec, bool inbound, u16 ue_port,
		     u16 peer_port, u32 spi, bool tunnel)
{
	struct addr_text source = addr_ip_text(inbound ? &spec->local : &spec->remote);
	struct addr_text dest = addr_ip_text(inbound ? &spec->remote : &spec->local);
	const char *outer = inbound ? TEMPLATE(TUNNEL_UP) : TEMPLATE(TUNNEL_DOWN);

	fprintf(script,
		"xfrm state add src %s dst %s proto esp spi %u reqid %u replay-window 32 %s\n",
		source.text, dest.text, spi, spi, xfrm_algorithms(spec));
	for (int tcp = 0; tcp < 2; tcp++)
		fprintf(script,
			"xfrm policy update src %s dst %s proto %s sport %u dport %u dir %s "
			"tmpl proto esp reqid %u %s\n",
			source.text, dest.text, tcp ? "tcp" : "udp", inbound ? ue_port : peer_port,
			inbound ? peer_port : ue_port, inbound ? "in" : "out", spi,
			tunnel ? outer : "");
}

static void protect(const struct net *net, const struct sa_set_spec *spec, bool tunnel)
{
	const struct sa_end *ue = &spec->ue, *pcscf = &spec->pcscf;
	char text[4096];
	FILE *script = fmemopen(text, sizeof(text), "w");

	must(script);
	write_sa(script, spec, true, ue->port_c, pcscf->port_s, pcscf->spi_s, tunnel);
	write_sa(script, spec, false, ue->port_c, pcscf->port_s, ue->spi_c, tunnel);
	write_sa(script, spec, true, ue->port_s, pcscf->port_c, pcscf->spi_c, tunnel);
	write_sa(script, spec, false, ue->port_s, pcscf->port_c, ue->spi_s, tunnel);
	must(!fclose(script));
	ip_batch(net, net->peer_ns, "%s", text);
}

void peer_protect(const struct net *net, const struct sa_set_spec *spec)
{
	protect(net, spec, false);
}

void stock_protect(const struct net *net, const struct sa_set_spec *spec)
{
	struct sa_set_spec mirror = *spec;
	struct net reversed = *net;

	mirror.local = spec->remote;
	mirror.remote = spec->local;
	mirror.ue = spec->pcscf;
	mirror.pcscf = spec->ue;
	reversed.peer_ns = net->ue_ns;
	protect(&reversed, &mirror, false);
}

void peer_protect_in_tunnel(const struct net *net, const struct sa_set_spec *spec)
{
	protect(net, spec, true);
}

void tunnel_create(const struct net *net)
{
	static const char states[] =
		"xfrm state add " TUNNEL_UP " spi 900 mode tunnel flag af-unspec " SHA1 AES "\n"
		"xfrm state add " TUNNEL_DOWN " spi 901 mode tunnel flag af-unspec " SHA1 AES "\n";
	struct addr_text ue = addr_ip_text(&net->ue), peer = addr_ip_text(&net->peer);

	ip_batch(net, net->peer_ns, "address add " PEER_OUTER "/24 dev peer0\n%s", states);
	/* As IKE would: by address, with no word of the ESP inside. ICMP stays out of it. */
	ip_batch(net, net->ue_ns,
		 "address add " UE_OUTER "/24 dev ue0\n%s"
		 "xfrm policy add src ::/0 proto ipv6-icmp dir out\n"
		 "xfrm policy add src ::/0 proto ipv6-icmp dir in\n"
		 "xfrm policy add src %s dst %s dir out priority 9 " TEMPLATE(
			 TUNNEL_UP) "\n"
				    "xfrm policy add src %s dst %s dir in priority 9 " TEMPLATE(
					    TUNNEL_DOWN) "\n",
		 states, ue.text, peer.text, peer.text, ue.text);
}

static u32 add_words(u32 sum, const void *data, size_t len)
{
	const u8 *bytes = data;

	for (size_t i = 0; i < len; i++)
		sum += i % 2 ? bytes[i] : bytes[i] << 8;
	return sum;
}

static u16 fold(u32 sum)
{
	return htons(0xffff - sum % 0xffff);
}

void peer_send_raw(const struct net *net, int protocol, const void *data, size_t len)
{
	int fd = socket_in(net, net->peer_ns, SOCK_RAW, protocol);

	must(send_to(fd, &net->ue, 0, data, len) == (ssize_t)len);
	close(fd);
}

void peer_send_too_big(const struct net *net, const struct seen *quoted, u32 mtu)
{
	bool ipv6 = net->family == AF_INET6;
	struct {
		u8 type, code;
		u16 checksum;
		u32 mtu;
		u8 quote[128];
	} icmp = {
		.type = ipv6 ? ICMP6_PACKET_TOO_BIG : ICMP_DEST_UNREACH,
		.code = ipv6 ? 0 : ICMP_FRAG_NEEDED,
		.mtu = htonl(mtu),
	};

	memcpy(icmp.quote, quoted->packet, sizeof(icmp.quote));
	if (!ipv6)
		icmp.checksum = fold(add_words(0, &icmp, sizeof(icmp)));
	peer_send_raw(net, ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP, &icmp, sizeof(icmp));
}

void forge_begin(struct forgery *packet, const struct sa_set_spec *spec, u32 sequence)
{
	packet->spec = spec;
	packet->spi = spec->ue.spi_s;
	packet->sequence = sequence;
	packet->len = FORGERY_BODY;
}

void forge_add(struct forgery *packet, const void *data, size_t len)
{
	must(packet->len + len <= sizeof(packet->bytes));
	memcpy(packet->bytes + packet->len, data, len);
	packet->len += len;
}

void forge_udp(struct forgery *packet, u16 source, u16 dest, const void *data, size_t len)
{
	const struct addr *local = &packet->spec->local, *remote = &packet->spec->remote;
	struct udphdr header = {
		.source = htons(source),
		.dest = htons(dest),
		.len = htons(sizeof(header) + len),
	};
	u32 sum = add_words(IPPROTO_UDP + sizeof(header) + len, &header, sizeof(header));

	sum = add_words(sum, addr_ip(local), addr_ip_len(local));
	sum = add_words(sum, addr_ip(remote), addr_ip_len(remote));
	header.check = fold(add_words(sum, data, len));
	forge_add(packet, &header, sizeof(header));
	forge_add(packet, data, len);
}

/* Always with some padding, so that there is some to spoil. */
void forge_trailer(struct forgery *packet, u8 protocol)
{
	u8 count = 0;

	do {
		count++;
		forge_add(packet, &count, 1);
	} while ((packet->len + 2) % 4);
	forge_add(packet, &count, 1);
	forge_add(packet, &protocol, 1);
}

/* OpenSSL is slow to start. This way it does so once, and not in the process of each case. */
static void __attribute__((constructor)) start_openssl(void)
{
	u8 digest[20];

	must(HMAC(EVP_sha1(), "", 0, NULL, 0, digest, NULL));
}

void forge_sign(struct forgery *packet)
{
	u32 header[] = { htonl(packet->spi), htonl(packet->sequence) };
	u8 key[20] = { 0 }, digest[20];

	memcpy(packet->bytes, header, sizeof(header));
	memcpy(key, packet->spec->ik, SA_KEY_SIZE);
	must(HMAC(EVP_sha1(), key, sizeof(key), packet->bytes, packet->len, digest, NULL));
	forge_add(packet, digest, 12);
}

void forge_datagram(struct forgery *packet, const struct sa_set_spec *spec, u32 sequence,
		    const void *data, size_t len)
{
	forge_begin(packet, spec, sequence);
	forge_udp(packet, spec->pcscf.port_c, spec->ue.port_s, data, len);
	forge_trailer(packet, IPPROTO_UDP);
	forge_sign(packet);
}

void peer_send_forged(const struct net *net, const struct sa_set_spec *spec, u32 sequence,
		      const void *data, size_t len)
{
	static struct forgery packet;

	forge_datagram(&packet, spec, sequence, data, len);
	peer_send_raw(net, IPPROTO_ESP, packet.bytes, packet.len);
}
