// SPDX-License-Identifier: GPL-2.0-only
/* The portable core's home in the kernel: the functions of port.h. */

#include <crypto/hash.h>
#include <linux/slab.h>

#include "home.h"
#include "port.h"

static struct crypto_shash *sha1 __read_mostly;

void *ims_alloc(size_t size)
{
	return kvmalloc(size, GFP_KERNEL_ACCOUNT);
}

void ims_free(void *ptr)
{
	kvfree(ptr);
}

/* A synchronous hash without a key has no way to fail. */
void ims_sha1(const struct ims_span *spans, unsigned int count, u8 digest[IMS_SHA1_SIZE])
{
	SHASH_DESC_ON_STACK(desc, sha1);
	unsigned int i;

	desc->tfm = sha1;
	crypto_shash_init(desc);
	for (i = 0; i < count; i++)
		crypto_shash_update(desc, spans[i].data, spans[i].len);
	crypto_shash_final(desc, digest);
}

int __init ims_home_init(void)
{
	sha1 = crypto_alloc_shash("sha1", 0, 0);
	return PTR_ERR_OR_ZERO(sha1);
}

void ims_home_exit(void)
{
	crypto_free_shash(sha1);
}
