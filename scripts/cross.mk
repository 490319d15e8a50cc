# SPDX-License-Identifier: MIT
# make test-cross: other targets, and the agent without its optional libraries.

cross_parts := cross-powerpc cross-arm64-guest cross-minimal
.PHONY: test-cross $(cross_parts) cross-arm64-module cross-arm64-agent portable-programs

test-cross:
	@scripts/deps build guest lab test cross
	+@for part in $(cross_parts); do $(submake) WERROR=1 $$part || exit; done

# What needs no library but libc, given the stand-ins of selftests/cross.
portable_sources := $(filter-out $(addprefix userspace/base/,library.c listener.c loop.c worker.c) \
	userspace/sip/tcp.c, $(wildcard kernel/esp/*.c kernel/sigcomp/*.c) \
	$(call sources_under,$(addprefix userspace/,base compress sip sms))) \
	$(addprefix selftests/unit/,unit.c fake_peer.c sigcomp_rig.c) $(wildcard selftests/cross/*.c)
portable_tests := $(patsubst selftests/unit/%.c,%,$(filter $(addprefix selftests/unit/, \
	esp_% sigcomp_% compress% sip_% sms_%),$(unit_sources)))

portable-programs: $(addprefix $(O)/portable/,$(portable_tests))

$(O)/portable/%: $(O)/obj/selftests/unit/%.o $(call objects,$(portable_sources))
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(CFLAGS) -static -Wl,--gc-sections -o $@ $^

.SECONDARY: $(call objects,$(portable_sources))

# The headers of cmocka and OpenSSL are this machine's.
cross-powerpc:
	+@$(submake) O=$(O)/powerpc CROSS_COMPILE=powerpc-linux-gnu- PKG_CONFIG=true PCSC=no MEDIA= \
		CPPFLAGS='-idirafter /usr/include/$(shell $(CC) -print-multiarch)' \
		CFLAGS='-O2 -ffunction-sections -fdata-sections' portable-programs
	@prove --directives --exec qemu-ppc $(addprefix $(O)/powerpc/portable/,$(portable_tests))

cross-arm64-module:
	+@$(submake) KERNEL=arm64 guest

# The compiler's own C library may be of another patch level, and their headers do not mix.
cross-arm64-agent: sysroot = $(abspath build/arm64/sysroot)
cross-arm64-agent: headers = $(sysroot)/usr/include/aarch64-linux-gnu $(sysroot)/usr/include
cross-arm64-agent:
	@scripts/arm64 >/dev/null
	+@PKG_CONFIG_SYSROOT_DIR=$(sysroot) \
		PKG_CONFIG_LIBDIR=$(sysroot)/usr/lib/aarch64-linux-gnu/pkgconfig \
		$(submake) O=$(O)/arm64/agent CROSS_COMPILE=aarch64-linux-gnu- PKG_CONFIG=pkg-config \
		CC='aarch64-linux-gnu-gcc --sysroot=$(sysroot)' \
		CPPFLAGS='$(addprefix -isystem ,$(headers))' all kselftest-programs

cross-arm64-guest: cross-arm64-module cross-arm64-agent bytecode
	@KERNEL=arm64 scripts/vm --out $(O)/arm64/demo --timeout 900 \
		$(python) -m lab.demo --bin $(O)/arm64/agent --out $(O)/arm64/demo
	@$(PYTHON) selftests/run.py kernel/kselftest/arm64

cross-minimal:
	+@$(submake) O=$(O)/minimal PCSC=no CURL=no MEDIA= all
	@$(as_root) env IMS_BIN=$(O)/minimal $(python) -m unittest_tap cross.test_minimal

-include $(patsubst %.o,%.d,$(call objects,$(wildcard selftests/cross/*.c)))
