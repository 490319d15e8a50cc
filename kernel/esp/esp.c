// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "esp.h"

#define PROTOCOL_DESTINATION_OPTIONS 60
#define OPTION_PAD1 0
#define OPTION_MUST_BE_KNOWN 0xc0
#define UDP_HEADER_LEN 8
#define TCP_HEADER_LEN 20

static const struct esp_suite suites[] = {
	/* alg, ealg, lengths of their keys, IV, ICV, block */
	{ IMS_ALG_HMAC_MD5_96, IMS_EALG_NULL, 16, 0, 0, 12, 4, false },
	{ IMS_ALG_HMAC_MD5_96, IMS_EALG_AES_CBC, 16, 16, 16, 12, 16, false },
	{ IMS_ALG_HMAC_MD5_96, IMS_EALG_DES_EDE3_CBC, 16, 24, 8, 12, 8, false },
	{ IMS_ALG_HMAC_SHA_1_96, IMS_EALG_NULL, 20, 0, 0, 12, 4, false },
	{ IMS_ALG_HMAC_SHA_1_96, IMS_EALG_AES_CBC, 20, 16, 16, 12, 16, false },
	{ IMS_ALG_HMAC_SHA_1_96, IMS_EALG_DES_EDE3_CBC, 20, 24, 8, 12, 8, false },
	{ IMS_ALG_AES_GMAC, IMS_EALG_NULL, 20, 0, 8, 16, 4, true },
	{ IMS_ALG_NULL, IMS_EALG_AES_GCM, 0, 20, 8, 16, 4, true },
};

const struct esp_suite *esp_suite_find(enum ims_alg alg, enum ims_ealg ealg)
{
	for (size_t i = 0; i < ARRAY_SIZE(suites); i++)
		if (suites[i].alg == alg && suites[i].ealg == ealg)
			return &suites[i];
	return NULL;
}

static u16 get_be16(const u8 *p)
{
	return p[0] << 8 | p[1];
}

static void put_be32(u8 *p, u32 value)
{
	p[0] = value >> 24;
	p[1] = value >> 16;
	p[2] = value >> 8;
	p[3] = value;
}

void esp_frame(const struct esp_suite *suite, u8 *packet, u32 spi, u32 sequence, u32 len,
	       u8 protocol)
{
	u32 padding = esp_tail_len(suite, len) - 2 - suite->icv_len;
	u8 *trailer = packet + esp_head_len(suite) + len;

	put_be32(packet, spi);
	put_be32(packet + 4, sequence);
	for (u32 i = 0; i < padding; i++)
		trailer[i] = i + 1;
	trailer[padding] = padding;
	trailer[padding + 1] = protocol;
}

/*
 * All four SAs share key and salt (TS 33.203 annex I). The SA and the sequence number keep our IVs
 * apart, the top bit keeps them from a peer that counts, and the seed from any other peer and
 * from an earlier set with the same key.
 */
void esp_set_counter_iv(u8 *packet, u64 seed, enum ims_sa sa)
{
	put_be32(packet + ESP_HEADER_LEN, ((u32)(seed >> 32) ^ sa) | 0x80000000);
	put_be32(packet + ESP_HEADER_LEN + 4, (u32)seed ^ esp_sequence(packet));
}

bool esp_length_valid(const struct esp_suite *suite, u32 len)
{
	u32 fixed = esp_head_len(suite) + suite->icv_len;

	return len > fixed && !((len - fixed) & (suite->block - 1U));
}

/* RFC 4303 2.4 */
static enum ims_counter strip_trailer(const u8 *body, struct esp_inner *inner)
{
	u32 padding = body[inner->len - 2];

	if (padding + 2 > inner->len)
		return IMS_A_COUNTER_DROP_BAD_PADDING;
	inner->protocol = body[inner->len - 1];
	inner->len -= padding + 2;
	for (u32 i = 0; i < padding; i++)
		if (body[inner->len + i] != i + 1)
			return IMS_A_COUNTER_DROP_BAD_PADDING;
	return 0;
}

/* RFC 4303 3.1.1 allows the header here. Only options that may be ignored pass (RFC 8200 4.2). */
static enum ims_counter strip_destination_options(const u8 *header, struct esp_inner *inner)
{
	u32 len, at = 2;

	if (inner->len < 2)
		return IMS_A_COUNTER_DROP_TRUNCATED;
	len = (header[1] + 1) * 8;
	if (len > inner->len)
		return IMS_A_COUNTER_DROP_TRUNCATED;
	while (at < len) {
		if (header[at] == OPTION_PAD1) {
			at++;
			continue;
		}
		if (header[at] & OPTION_MUST_BE_KNOWN)
			return IMS_A_COUNTER_DROP_BAD_PROTOCOL;
		if (at + 2 > len || at + 2 + header[at + 1] > len)
			return IMS_A_COUNTER_DROP_TRUNCATED;
		at += 2 + header[at + 1];
	}
	inner->protocol = header[0];
	inner->offset += len;
	inner->len -= len;
	return 0;
}

static enum ims_counter read_transport(const u8 *header, struct esp_inner *inner)
{
	switch (inner->protocol) {
	case ESP_PROTOCOL_UDP:
		if (inner->len < UDP_HEADER_LEN || get_be16(header + 4) < UDP_HEADER_LEN ||
		    get_be16(header + 4) > inner->len)
			return IMS_A_COUNTER_DROP_TRUNCATED;
		/* The rest pads for traffic flow confidentiality (RFC 4303 2.7). */
		inner->len = get_be16(header + 4);
		break;
	case ESP_PROTOCOL_TCP:
		if (inner->len < TCP_HEADER_LEN)
			return IMS_A_COUNTER_DROP_TRUNCATED;
		break;
	default:
		return IMS_A_COUNTER_DROP_BAD_PROTOCOL;
	}
	inner->source = get_be16(header);
	inner->dest = get_be16(header + 2);
	return 0;
}

enum ims_counter esp_unframe(const struct esp_suite *suite, const u8 *packet, u32 len, bool ipv6,
			     struct esp_inner *inner)
{
	enum ims_counter fault;

	inner->offset = esp_head_len(suite);
	inner->len = len - inner->offset - suite->icv_len;
	fault = strip_trailer(packet + inner->offset, inner);
	if (!fault && ipv6 && inner->protocol == PROTOCOL_DESTINATION_OPTIONS)
		fault = strip_destination_options(packet + inner->offset, inner);
	return fault ? fault : read_transport(packet + inner->offset, inner);
}
