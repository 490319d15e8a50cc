/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The framing of ESP in transport mode (RFC 4303), without the cryptography:
 *
 *	| SPI | sequence | IV | UDP or TCP | padding | pad length | next header | ICV |
 *	|<------ head ------->|<------------------- body --------------------->|
 */
#ifndef _IMS_ESP_H
#define _IMS_ESP_H

#include <linux/ims.h>

#include "../port.h"

#define ESP_HEADER_LEN 8
#define ESP_IV_MAX 16
#define ESP_KEY_MAX 24
#define ESP_SALT_LEN 4
#define ESP_SPI_MIN 256

#define ESP_PROTOCOL_TCP 6
#define ESP_PROTOCOL_UDP 17

/* The number never wraps (RFC 4303 3.3.3). The warning leaves ample room to re-authenticate. */
#define ESP_SEQUENCE_LAST 0xffffffffU
#define ESP_SEQUENCE_WARNING 0xfff00000U

struct esp_suite {
	enum ims_alg alg;
	enum ims_ealg ealg;
	u8 auth_key_len; /* with the salt, for GMAC */
	u8 enc_key_len; /* with the salt, for GCM */
	u8 iv_len;
	u8 icv_len;
	u8 block; /* the body is a multiple of this power of two */
	bool counter_iv; /* the IV must never repeat; otherwise it must be unpredictable */
};

/* The transport packet inside an ESP packet. */
struct esp_inner {
	u32 offset;
	u32 len;
	u16 source, dest;
	u8 protocol;
};

/* NULL for a combination that TS 33.203 does not allow. */
const struct esp_suite *esp_suite_find(enum ims_alg alg, enum ims_ealg ealg);

static inline u32 esp_head_len(const struct esp_suite *suite)
{
	return ESP_HEADER_LEN + suite->iv_len;
}

/* What follows a payload of @len bytes, up to the end of the ICV. */
static inline u32 esp_tail_len(const struct esp_suite *suite, u32 len)
{
	return (-(len + 2) & (suite->block - 1U)) + 2 + suite->icv_len;
}

static inline u32 esp_max_overhead(const struct esp_suite *suite)
{
	return esp_head_len(suite) + suite->block - 1 + 2 + suite->icv_len;
}

static inline u32 esp_get_be32(const u8 *p)
{
	return (u32)p[0] << 24 | (u32)p[1] << 16 | (u32)p[2] << 8 | p[3];
}

static inline u32 esp_spi(const u8 *packet)
{
	return esp_get_be32(packet);
}

static inline u32 esp_sequence(const u8 *packet)
{
	return esp_get_be32(packet + 4);
}

/* Writes the header and the trailer round a payload that is in place. Leaves the IV and ICV. */
void esp_frame(const struct esp_suite *suite, u8 *packet, u32 spi, u32 sequence, u32 len,
	       u8 protocol);

/* Writes the IV of a framed GCM or GMAC packet. @seed is random, and fixed for the set. */
void esp_set_counter_iv(u8 *packet, u64 seed, enum ims_sa sa);

bool esp_length_valid(const struct esp_suite *suite, u32 len);

/* Takes a decrypted packet of valid length. Returns 0, or the counter of its fault. */
enum ims_counter esp_unframe(const struct esp_suite *suite, const u8 *packet, u32 len, bool ipv6,
			     struct esp_inner *inner);

#endif
