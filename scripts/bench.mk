# SPDX-License-Identifier: MIT
# make bench [TOPIC=prefix] [ROUNDS=5] [STREAMS="FILE..."]

bench_sources := $(wildcard selftests/bench/*_bench.c)
bench_programs := $(patsubst selftests/bench/%_bench.c,$(O)/bench/%,$(bench_sources))

.PHONY: bench bench-programs
.SECONDARY: $(call objects,$(bench_sources))

bench-programs: $(bench_programs)

# A program names its peers' libraries in bench_ldlibs.
$(O)/bench/%: $(O)/obj/selftests/bench/%_bench.o $(O)/libims.a
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) \
		$(ims_ldlibs) $(bench_ldlibs)

sofia_cflags = $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags sofia-sip-ua))
$(O)/obj/selftests/bench/parser_sofia.o $(O)/tidy/selftests/bench/parser_sofia: \
	ims_cppflags += $(sofia_cflags)
$(O)/bench/parser: $(O)/obj/selftests/bench/parser_sofia.o
# Sofia-SIP must not be given our symbols of the same names.
$(O)/bench/parser: bench_ldlibs = -Wl,--exclude-libs,libims.a -losipparser2 -lsofia-sip-ua
$(O)/bench/sigcomp: bench_ldlibs = -lz

datapath_objects := $(call objects,$(wildcard selftests/bench/datapath_*.c) \
	$(addprefix selftests/kernel/lib/,client.c net.c peer.c system.c veth.c))
$(O)/bench/datapath: $(datapath_objects)
-include $(datapath_objects:.o=.d)

# It is unpacked with its libraries, since installing it would start its service.
build/rtpengine:
	@rm -rf $@.part
	@scripts/debian "$$(. /etc/os-release && echo "$$VERSION_CODENAME")" \
		"$$(dpkg --print-architecture)" bootstrap $@.part rtpengine-daemon
	@mv $@.part $@

bench:
	@scripts/deps build guest lab epdg bench-headers bench >&2
	+@$(submake) -s all bench-programs bytecode build/epdg \
		$(if $(filter $(TOPIC)%,media),build/rtpengine) >&2
	@$(as_root) $(python) -m bench --topic '$(TOPIC)' --rounds $(or $(ROUNDS),5) --bin $(O) \
		--streams $(STREAMS)

-include $(patsubst %.o,%.d,$(call objects,$(wildcard selftests/bench/*.c)))
