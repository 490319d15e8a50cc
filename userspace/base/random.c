// SPDX-License-Identifier: MIT
#include <openssl/rand.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/log.h"
#include "base/random.h"

/* A call to OpenSSL costs as much as a kilobyte, and a SIP call makes a dozen small requests. */
#define POOL_SIZE 1024

static void generate(void *out, size_t len)
{
	/* OpenSSL would make a generator for each further thread, which fails without memory. */
	if (gettid() != getpid() && getrandom(out, len, 0) == (ssize_t)len)
		return;
	if (RAND_bytes(out, (int)len) == 1)
		return;
	log_error("OpenSSL has no random numbers to give; check its configuration");
	abort();
}

void random_bytes(void *out, size_t len)
{
	static _Thread_local u8 pool[POOL_SIZE];
	static _Thread_local size_t left;

	if (len > sizeof(pool)) {
		generate(out, len);
		return;
	}
	if (len > left) {
		generate(pool, sizeof(pool));
		left = sizeof(pool);
	}
	left -= len;
	memcpy(out, pool + left, len);
	memset(pool + left, 0, len);
}

u32 random_between(u32 low, u32 high)
{
	u64 value;

	random_bytes(&value, sizeof(value));
	return low + (u32)(value % ((u64)high - low + 1));
}

void random_token(char *out, size_t size)
{
	static const char alphabet[] = "0123456789abcdefghijklmnopqrstuv";

	random_bytes(out, size - 1);
	for (size_t i = 0; i < size - 1; i++)
		out[i] = alphabet[out[i] & 31];
	out[size - 1] = '\0';
}
