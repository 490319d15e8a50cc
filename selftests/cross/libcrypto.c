// SPDX-License-Identifier: MIT
/* Debian 12 has no OpenSSL for a 32-bit big-endian target. This is the part that the tests reach. */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <stdint.h>
#include <sys/random.h>

int RAND_bytes(unsigned char *buf, int num)
{
	return getrandom(buf, (size_t)num, 0) == num;
}

static uint32_t rotate(uint32_t word, unsigned int bits)
{
	return word << bits | word >> (32 - bits);
}

/* RFC 3174 5: the function and the constant of a round. */
static uint32_t mix(unsigned int round, uint32_t b, uint32_t c, uint32_t d)
{
	if (round < 20)
		return ((b & c) | (~b & d)) + 0x5a827999;
	if (round >= 40 && round < 60)
		return ((b & c) | (b & d) | (c & d)) + 0x8f1bbcdc;
	return (b ^ c ^ d) + (round < 40 ? 0x6ed9eba1 : 0xca62c1d6);
}

static void digest_block(SHA_CTX *sha)
{
	uint32_t a = sha->h0, b = sha->h1, c = sha->h2, d = sha->h3, e = sha->h4, w[80];

	for (unsigned int t = 0; t < 80; t++) {
		uint32_t next;

		w[t] = t < 16 ? sha->data[t] :
				rotate(w[t - 3] ^ w[t - 8] ^ w[t - 14] ^ w[t - 16], 1);
		next = rotate(a, 5) + mix(t, b, c, d) + e + w[t];
		e = d;
		d = c;
		c = rotate(b, 30);
		b = a;
		a = next;
	}
	sha->h0 += a;
	sha->h1 += b;
	sha->h2 += c;
	sha->h3 += d;
	sha->h4 += e;
}

/* num counts all the bytes so far. */
static void add_byte(SHA_CTX *sha, uint8_t byte)
{
	SHA_LONG *word = &sha->data[sha->num / 4 % SHA_LBLOCK];

	*word = *word << 8 | byte;
	if (++sha->num % SHA_CBLOCK == 0)
		digest_block(sha);
}

int SHA1_Init(SHA_CTX *c)
{
	*c = (SHA_CTX){ .h0 = 0x67452301,
			.h1 = 0xefcdab89,
			.h2 = 0x98badcfe,
			.h3 = 0x10325476,
			.h4 = 0xc3d2e1f0 };
	return 1;
}

int SHA1_Update(SHA_CTX *c, const void *data, size_t len)
{
	for (size_t i = 0; i < len; i++)
		add_byte(c, ((const uint8_t *)data)[i]);
	return 1;
}

int SHA1_Final(unsigned char *md, SHA_CTX *c)
{
	const SHA_LONG *words[] = { &c->h0, &c->h1, &c->h2, &c->h3, &c->h4 };
	uint64_t bits = (uint64_t)c->num * 8;

	add_byte(c, 0x80);
	while (c->num % SHA_CBLOCK != SHA_LAST_BLOCK)
		add_byte(c, 0);
	for (int shift = 56; shift >= 0; shift -= 8)
		add_byte(c, (uint8_t)(bits >> shift));
	for (unsigned int i = 0; i < SHA_DIGEST_LENGTH; i++)
		md[i] = (uint8_t)(*words[i / 4] >> (24 - i % 4 * 8));
	return 1;
}
