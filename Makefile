# SPDX-License-Identifier: MIT
# Builds the agent. scripts/module.mk has the module and the guest; scripts/check.mk the tests.

O ?= build
CFLAGS ?= -O2 -g
PKG_CONFIG ?= $(CROSS_COMPILE)pkg-config
JOBS ?= $(shell nproc)
VERSION := $(shell sed -n '1s/.*(\(.*\)).*/\1/p' debian/changelog)

ifdef CROSS_COMPILE
ifeq ($(origin CC),default)
CC := $(CROSS_COMPILE)gcc
endif
ifeq ($(origin AR),default)
AR := $(CROSS_COMPILE)ar
endif
endif

# Each with its least version, as in Documentation/install.md.
needed := liburing:2.2 libnl-3.0:3.4 libnl-genl-3.0:3.4 libmnl:1.0.4 libcrypto:3.0 libcares:1.16 \
	expat:2.2 inih:53 jansson:2.11
LIBRARIES := $(foreach library,$(needed),$(firstword $(subst :, ,$(library))))
# PCSC=no builds without card readers, as does a machine that lacks pcsc-lite.
PCSC ?= $(shell $(PKG_CONFIG) --exists libpcsclite 2>/dev/null && echo yes)
ifeq ($(PCSC),yes)
LIBRARIES += libpcsclite
features := -DHAVE_PCSC
endif
# CURL=no builds without the webhook, as does a machine that lacks libcurl.
CURL ?= $(shell $(PKG_CONFIG) --atleast-version=7.87 libcurl 2>/dev/null && echo yes)
ifeq ($(CURL),yes)
LIBRARIES += libcurl
features += -DHAVE_CURL
endif
# Headers of libraries are system headers: their warnings are not ours to fix.
library_cflags = $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(LIBRARIES)))
ims_cppflags = -D_GNU_SOURCE $(features) -Iuserspace -Ikernel -Iinclude/uapi $(library_cflags) \
	$(CPPFLAGS)
ims_cflags = -std=gnu11 -pthread -Wall -Wextra -Wno-unused-parameter -Wshadow -Wmissing-prototypes \
	-Wstrict-prototypes -Wvla -fstack-protector-strong $(if $(WERROR),-Werror) $(CFLAGS)
# musl gives a thread 128 KiB of stack, unless the program asks for more in this way.
ims_ldlibs = -pthread -Wl,--as-needed,-z,stack-size=1048576 \
	$(shell $(PKG_CONFIG) --libs $(LIBRARIES)) -lcsv $(LDLIBS)

SANITIZE := -O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
THREAD_SANITIZE := -O1 -g -fsanitize=thread

objects = $(patsubst %.c,$(O)/obj/%.o,$(1))
# $(call sources_under,DIRECTORIES), at any depth.
sources_under = $(sort $(shell find $(1) -name '*.c' ! -name '.*'))
program_sources := userspace/imsd/main.c $(call sources_under,userspace/imsctl)
library_sources := $(filter-out $(program_sources), \
	$(wildcard kernel/esp/*.c kernel/sigcomp/*.c) $(call sources_under,userspace))
unit_sources := $(wildcard selftests/unit/*_test.c)
unit_support_sources := $(filter-out $(unit_sources),$(wildcard selftests/unit/*.c))
unit_programs := $(patsubst selftests/unit/%.c,$(O)/unit/%,$(unit_sources))
all_sources := $(program_sources) $(library_sources) $(unit_sources) $(unit_support_sources)

quiet = $(if $(V),,@printf '  %-6s %s\n' $(1) $@;)
submake = $(MAKE) --no-print-directory $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(JOBS))

.DELETE_ON_ERROR:
.SECONDARY: $(call objects,$(all_sources))
.PHONY: all asan tsan tsan-media unit-programs clean

all: $(O)/imsd $(O)/imsctl $(O)/profiles

# The same programs, and the unit tests, under AddressSanitizer and UBSan.
asan:
	+@$(submake) O=$(O)/asan CFLAGS='$(SANITIZE)' all unit-programs

# Under ThreadSanitizer: all of imsd, or only the media workers and their unit test.
tsan:
	+@$(submake) O=$(O)/tsan CFLAGS='$(THREAD_SANITIZE)' all

tsan-media:
	+@$(submake) O=$(O)/$@ CFLAGS='$(THREAD_SANITIZE)' unit_support_sources=selftests/unit/unit.c \
		library_sources='$(call sources_under,userspace/base userspace/media)' \
		$(O)/$@/unit/media_stream_test

unit-programs: $(unit_programs)

$(O)/obj/libraries: Makefile
	@for library in $(needed); do name=$${library%:*} least=$${library#*:}; \
		$(PKG_CONFIG) --atleast-version=$$least $$name && continue; lacking=1; \
		echo "imsd needs $$name $$least or later, and $(PKG_CONFIG) finds" \
			"$$($(PKG_CONFIG) --modversion $$name 2>/dev/null || echo none)" >&2; \
	done; [ -z "$$lacking" ]
	@mkdir -p $(@D) && touch $@

$(O)/obj/%.o: %.c | $(O)/obj/libraries
	@mkdir -p $(@D)
	$(call quiet,CC)$(CC) $(ims_cppflags) $(ims_cflags) -MMD -MP -c -o $@ $<

$(call objects,userspace/base/version.c): debian/changelog
$(call objects,userspace/base/version.c) $(O)/tidy/userspace/base/version: \
	ims_cppflags += -DIMS_VERSION='"$(VERSION)"'

# imsd looks for the shipped profiles beside itself.
$(O)/profiles:
	@mkdir -p $(@D) && ln -sfnr dist/profiles $@

# So that a change of PCSC or CURL takes effect.
$(call objects,userspace/sim/pcsc.c): $(O)/obj/pcsc-$(PCSC)
$(O)/obj/pcsc-$(PCSC):
	@mkdir -p $(@D) && rm -f $(O)/obj/pcsc-* && touch $@
$(call objects,userspace/control/http.c): $(O)/obj/curl-$(CURL)
$(O)/obj/curl-$(CURL):
	@mkdir -p $(@D) && rm -f $(O)/obj/curl-* && touch $@

# "q" appends, so objects of the same name from different directories are all kept.
$(O)/libims.a: $(call objects,$(library_sources))
	$(call quiet,AR)rm -f $@ && $(AR) qcs $@ $^

$(O)/imsd: $(call objects,userspace/imsd/main.c) $(O)/libims.a
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(ims_ldlibs)

$(O)/imsctl: $(call objects,$(call sources_under,userspace/imsctl)) $(O)/libims.a
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(ims_ldlibs)

$(O)/unit/%: $(O)/obj/selftests/unit/%.o $(call objects,$(unit_support_sources)) $(O)/libims.a
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(ims_ldlibs) -lcmocka

clean:
	rm -rf $(O)

-include $(patsubst %.o,%.d,$(call objects,$(all_sources)))
include scripts/media.mk
include scripts/module.mk
include scripts/check.mk
include scripts/bench.mk
include scripts/load.mk
include scripts/fuzz.mk
include scripts/install.mk
include scripts/cross.mk
include scripts/musl.mk
