# SPDX-License-Identifier: GPL-2.0-only

obj-m := ims.o

ims-y := $(addprefix kernel/, main.o command.o compartment.o crypto.o facts.o home.o namespace.o \
	netlink.o owner.o packet.o protect.o receive.o report.o set.o socket.o stats.o table.o \
	tcp.o transmit.o)

# The portable core: the agent's Makefile takes the same files.
ims-y += $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(src)/kernel/esp/*.c $(src)/kernel/sigcomp/*.c)))

ccflags-y := -I$(src)/include/uapi -I$(src)/kernel
