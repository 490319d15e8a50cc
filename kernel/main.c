// SPDX-License-Identifier: GPL-2.0-only

#include <linux/module.h>

MODULE_DESCRIPTION("IMS access security: ESP and SigComp for a UE");
MODULE_LICENSE("GPL");
