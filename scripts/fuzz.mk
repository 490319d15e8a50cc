# SPDX-License-Identifier: MIT
# make fuzz [TARGET=prefix] [SECONDS=n]

FUZZ_CC ?= clang

fuzz_targets := $(patsubst selftests/fuzz/%_fuzz.c,%,$(wildcard selftests/fuzz/*_fuzz.c))
fuzz_chosen = $(filter $(TARGET)%,$(fuzz_targets))
fuzz_sources := $(wildcard selftests/fuzz/*.c)
fuzz_seconds = $(or $(SECONDS),$(if $(filter udvm sip ike eap,$(1)),600,180))

.PHONY: fuzz
.SECONDARY: $(call objects,$(fuzz_sources))

$(O)/%_fuzz: $(call objects,$(addprefix selftests/fuzz/,%_fuzz.c fuzz.c libfuzzer.c)) $(O)/libims.a
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -fsanitize=fuzzer -o $@ $^ $(ims_ldlibs)

# "make test" runs the same harnesses on their seeds and findings, with any compiler.
$(O)/unit/fuzz_test: $(call objects,selftests/unit/fuzz_test.c $(unit_support_sources) \
		$(filter-out %/libfuzzer.c,$(fuzz_sources))) $(O)/libims.a
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(ims_ldlibs) -lcmocka

# These two harnesses stand in for what opens a device or a file.
$(O)/at_fuzz $(O)/unit/fuzz_test: ims_ldlibs += -Wl,--wrap=serial_open
$(O)/config_fuzz $(O)/unit/fuzz_test: ims_ldlibs += -Wl,--wrap=textfile_read

fuzz:
	$(if $(fuzz_chosen),,$(error TARGET starts one of: $(fuzz_targets)))
	@scripts/deps build fuzz
	+@$(submake) -s O=$(O)/fuzz CC='$(FUZZ_CC)' CFLAGS='$(SANITIZE) -fsanitize=fuzzer-no-link' \
		$(fuzz_chosen:%=$(O)/fuzz/%_fuzz)
	@selftests/fuzz/run $(O)/fuzz $(foreach name,$(fuzz_chosen),$(name):$(call fuzz_seconds,$(name)))

-include $(patsubst %.o,%.d,$(call objects,$(fuzz_sources)))
