# SPDX-License-Identifier: MIT
# The network that loads imsd, in benchmarks and in the tests of scale.

load_sources := $(wildcard selftests/load/*.c)

$(O)/load-network: $(call objects,$(load_sources)) $(O)/libims.a
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(ims_ldlibs)

unit-programs bench-programs: $(O)/load-network

-include $(patsubst %.o,%.d,$(call objects,$(load_sources)))
