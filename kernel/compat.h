/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_COMPAT_H
#define _IMS_COMPAT_H

#include <linux/version.h>

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 10)
#include <net/gso.h>
#endif

/* Until 6.3 a completion was given the request, not its data. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define ims_completion_arg struct crypto_async_request
#define ims_completion_data(arg) ((arg)->data)
#else
#define ims_completion_arg void
#define ims_completion_data(arg) (arg)
#endif

#endif /* _IMS_COMPAT_H */
