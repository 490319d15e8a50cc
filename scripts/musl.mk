# SPDX-License-Identifier: MIT
# make cross-musl, cross-inih: the agent with libraries as their authors ship them. The sources are
# the unpatched tarballs of Debian's archive.

.PHONY: cross-musl cross-inih
test-cross: cross-musl cross-inih

# $(call unpack,SUITE,PACKAGE) leaves the shell in a fresh tree of that source.
unpack = rm -rf $@.d && mkdir -p $@.d && cd $@.d && \
	$(CURDIR)/scripts/debian $(1) amd64 apt-get -qq source --tar-only $(2) && \
	tar -xf *.orig.tar.[gx]z --strip-components=1
# $(call from_source,SUITE,PACKAGE,COMMANDS) shows their output only if they fail.
from_source = $(call quiet,BUILD)mkdir -p $(@D) && ($(call unpack,$(1),$(2)) && $(3)) >$@.log 2>&1 \
	|| { tail -n 30 $@.log; exit 1; }; rm -r $@.d; touch $@
# $(call plain_library,PREFIX,NAME,COMPILER,SOURCE,HEADER) is for one that needs no build system.
plain_library = $(3) -O2 -c -o library.o $(4) && install -D -m 644 $(5) $(1)/include/$(notdir $(5)) && \
	mkdir -p $(1)/lib/pkgconfig && ar rcs $(1)/lib/lib$(2).a library.o
# $(call describe,PREFIX,NAME,VERSION,LIBS) tells pkg-config of it.
describe = printf '%s\n' 'Name: $(2)' Description: "Version: $(3)" 'Cflags: -I$(1)/include' \
	'Libs: $(4)' >$(1)/lib/pkgconfig/$(2).pc
# Debian 13 has the newer inih, which treats long lines in another way.
inih = $(call from_source,trixie,libinih,$(call plain_library,$(1),inih,$(2),ini.c,ini.h) && \
	$(call describe,$(1),inih,$$(ls *.orig.tar.?z | tr -cd 0-9),$(1)/lib/libinih.a))

comma := ,
musl := $(abspath $(O)/musl/root)
musl_cc := musl-gcc -isystem $(musl)/include
musl_libraries := $(addprefix $(O)/musl/made/,openssl liburing libnl3 libmnl c-ares expat jansson \
	libcsv libinih cmocka)
autotools = CC='$(musl_cc)' CFLAGS=-O1 ./configure --prefix=$(musl) --disable-shared $(1) && \
	$(MAKE) install
cmake = CC='$(musl_cc)' cmake -B out -DCMAKE_INSTALL_PREFIX=$(musl) -DCMAKE_INSTALL_LIBDIR=lib \
	-S $(1) && $(MAKE) -C out install

$(musl_libraries): | $(musl)/include/linux
$(musl)/include/linux:
	@mkdir -p $(@D) $(musl)/lib/pkgconfig
	@ln -s /usr/include/$$($(CC) -print-multiarch)/asm /usr/include/asm-generic /usr/include/linux $(@D)

$(O)/musl/made/openssl:
	+$(call from_source,bookworm,openssl,CC='$(musl_cc)' CFLAGS=-O0 ./Configure --prefix=$(musl) \
		--libdir=lib no-shared no-module no-tests no-engine no-dsa && \
		$(MAKE) install_dev)

$(O)/musl/made/liburing:
	+$(call from_source,trixie,liburing,./configure --prefix=$(musl) --use-libc --cc='$(musl_cc)' && \
		$(MAKE) install ENABLE_SHARED=0)

$(O)/musl/made/libnl3:
	+$(call from_source,bookworm,libnl3,$(call autotools,--disable-cli))

$(O)/musl/made/c-ares:
	+$(call from_source,bookworm,c-ares,$(call autotools,--disable-tests))

$(O)/musl/made/jansson:
	+$(call from_source,bookworm,jansson,$(call cmake,. -DJANSSON_BUILD_DOCS=OFF \
		-DJANSSON_WITHOUT_TESTS=ON -DJANSSON_EXAMPLES=OFF))

$(O)/musl/made/expat:
	+$(call from_source,bookworm,expat,$(call cmake,expat -DEXPAT_SHARED_LIBS=OFF \
		$(foreach part,TOOLS EXAMPLES TESTS DOCS,-DEXPAT_BUILD_$(part)=OFF)))

# Not every mirror has its source. Debian's build works with musl, but for one call of glibc's in
# the code that prints messages, which the agent does not use.
$(O)/musl/made/libmnl:
	@mkdir -p $(@D) && ln -sfn /usr/include/libmnl $(musl)/include/libmnl
	@cp $$($(CC) -print-file-name=libmnl.so.0) $(musl)/lib
	@echo 'void __fprintf_chk(void) { __builtin_trap(); }' | \
		$(musl_cc) -fno-builtin -xc -c -o $(musl)/lib/fortify.o -
	@$(call describe,$(musl),libmnl,$$(pkg-config --modversion libmnl),\
		$(musl)/lib/libmnl.so.0 $(musl)/lib/fortify.o -Wl$(comma)-rpath=$(musl)/lib)
	@touch $@

$(O)/musl/made/libcsv:
	$(call from_source,bookworm,libcsv,$(call plain_library,$(musl),csv,$(musl_cc),libcsv.c,csv.h))

$(O)/musl/made/libinih:
	$(call inih,$(musl),$(musl_cc))

$(O)/musl/made/cmocka:
	$(call from_source,trixie,cmocka,$(call plain_library,$(musl),cmocka,$(musl_cc) -Iinclude \
		-DHAVE_SIGNAL_H -DHAVE_STRINGS_H -DHAVE_INTTYPES_H,src/cmocka.c,include/cmocka.h))

# $(call check_build,DIRECTORY,TESTS) runs them, and a registration with a call.
check_build = $(as_root) env IMS_BIN=$(1) $(python) -m unittest_tap $(2) \
	cross.test_minimal.Minimal.test_it_registers_and_calls

cross-musl:
	@scripts/deps build lab test musl
	+@$(submake) $(musl_libraries)
	+@PKG_CONFIG_LIBDIR=$(musl)/lib/pkgconfig $(submake) O=$(O)/musl WERROR=1 CC='$(musl_cc)' \
		LDFLAGS=-L$(musl)/lib all $(patsubst $(O)/%,$(O)/musl/%,$(unit_programs))
	@readelf -l $(O)/musl/imsd | grep ld-musl
	@CMOCKA_MESSAGE_OUTPUT=TAP prove --directives --exec '' $(patsubst $(O)/%,$(O)/musl/%,$(unit_programs))
	@$(call check_build,$(O)/musl,agent.test_config)

$(O)/inih/made:
	$(call inih,$(abspath $(O)/inih/root),$(CC))

cross-inih:
	@scripts/deps build lab
	+@$(submake) $(O)/inih/made
	+@PKG_CONFIG_PATH=$(abspath $(O)/inih/root/lib/pkgconfig) $(submake) O=$(O)/inih WERROR=1 all
	@nm --defined-only $(O)/inih/imsd | grep ini_parse_stream
	@$(call check_build,$(O)/inih,agent.test_config)
