# SPDX-License-Identifier: MIT
# The module, the guest and their tests. KERNEL=6.12|6.1|debug selects the guest's kernel.

export KERNEL

MODULE_SOURCES := Kbuild $(shell find include kernel -name '*.[ch]')

.PHONY: module guest

ifdef KVER
# The guest's headers if they are of that release, else the installed ones.
KDIR ?= $(firstword $(patsubst %/release,%/headers,\
	$(shell grep -lsFx '$(KVER)' build/kernel/*/release)) /lib/modules/$(KVER)/build)

# Before 6.13 kbuild writes beside the sources, so it is given a tree of links to them.
define kbuild
	@test -e $(KDIR)/Makefile || \
		{ echo "No headers for $(KVER): install linux-headers-$(KVER), or set KDIR" >&2; exit 1; }
	@mkdir -p $(1) && find $(1) -xtype l -delete
	@cp -rsf $(abspath Kbuild include kernel) $(1)/
	@$(MAKE) -s -C $(KDIR) M=$(abspath $(1)) CONFIG_DEBUG_INFO_BTF_MODULES= \
		KCFLAGS=-Werror $(2) modules
endef

module: build/$(KVER)/ims.ko

build/$(KVER)/ims.ko: $(MODULE_SOURCES) $(wildcard $(KDIR)/Module.symvers)
	@echo "  MODULE  $@"
	+$(call kbuild,build/$(KVER)/obj)
	@cp build/$(KVER)/obj/ims.ko $@
else
module: guest
endif

guest:
	@release=$$(scripts/kernel release) && flock build/kernel/.$$release.lock \
		$(MAKE) -s --no-print-directory -f scripts/module.mk module KVER=$$release
