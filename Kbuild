# SPDX-License-Identifier: GPL-2.0-only

obj-m := ims.o

ims-y := kernel/main.o
