/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* All that the portable core (esp/, sigcomp/) may take from its home. */
#ifndef _IMS_PORT_H
#define _IMS_PORT_H

#ifdef __KERNEL__

#include <linux/compiler.h>
#include <linux/kernel.h>
#include <linux/string.h>
#include <linux/types.h>

#else

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define fallthrough __attribute__((__fallthrough__))
#ifndef __always_inline
#define __always_inline inline __attribute__((__always_inline__))
#endif
#ifndef ARRAY_SIZE
#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#endif

#endif

#define IMS_SHA1_SIZE 20

struct ims_span {
	const void *data;
	size_t len;
};

/* May sleep, may fail, and does not clear the memory. */
void *ims_alloc(size_t size);
void ims_free(void *ptr);

/* The digest of the spans laid end to end. Never sleeps and never fails. */
void ims_sha1(const struct ims_span *spans, unsigned int count, u8 digest[IMS_SHA1_SIZE]);

#endif
