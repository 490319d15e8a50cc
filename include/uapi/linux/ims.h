/* SPDX-License-Identifier: (GPL-2.0-only WITH Linux-syscall-note) OR MIT */
#ifndef _UAPI_LINUX_IMS_H
#define _UAPI_LINUX_IMS_H

#define IMS_FAMILY_NAME "ims"
#define IMS_FAMILY_VERSION 1

#endif /* _UAPI_LINUX_IMS_H */
