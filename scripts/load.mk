# SPDX-License-Identifier: MIT
# The network that loads imsd, in benchmarks and in the tests of scale; the probe; the soak.

load_sources := $(wildcard selftests/load/*.c)

$(O)/load-network: $(call objects,$(load_sources)) $(O)/libims.a
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(ims_ldlibs)

# It comes before a sanitizer's library, so it is built without one.
$(O)/probe.so: selftests/probe/probe.c
	@mkdir -p $(@D)
	$(call quiet,CC)$(CC) -D_GNU_SOURCE $(filter-out -fsanitize=%,$(ims_cflags)) -fno-builtin \
		-fPIC -shared -o $@ $<

$(O)/load-network: | $(O)/probe.so
unit-programs bench-programs: $(O)/load-network

-include $(patsubst %.o,%.d,$(call objects,$(load_sources)))

.PHONY: soak test-memory

CALLS ?= 100000
AUTHENTICATIONS ?= 10000
soak = $(python) -m load.soak --bin $(O) --calls $(CALLS) --authentications $(AUTHENTICATIONS)

soak:
ifeq ($(DATAPATH),user)
	@scripts/deps build lab >&2
	+@$(submake) -s all $(O)/load-network >&2
	@$(as_root) $(soak) --datapath user
else
	@scripts/deps build guest lab >&2
	+@$(submake) -s all guest bytecode $(O)/load-network >&2
	@scripts/vm $(soak) --datapath kernel
endif

test-memory:
	@scripts/deps build lab test >&2
	+@$(submake) -s asan >&2
	@$(as_root) env IMS_STRIDE=1 IMS_BIN=$(O)/asan $(python) -m unittest_tap agent.test_memory
