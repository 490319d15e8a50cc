# SPDX-License-Identifier: MIT
# The demo, the tests and the linters. Each target first installs what is missing.

PYTHON ?= /usr/bin/python3
DATAPATH ?= kernel
TRANSPORT ?= default

python = env PYTHONPATH=selftests PYTHONDONTWRITEBYTECODE=1 REALTIME=$(REALTIME) $(PYTHON)
as_root = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: bytecode demo playground test test-threads test-debian13 conformance interop
.PHONY: lint lint-format lint-includes lint-layers lint-scripts

# The guest cannot write to the checkout, and would compile the lab at every boot.
bytecode:
	@$(PYTHON) -m compileall -q selftests

demo:
	@scripts/deps build guest lab
	+@$(submake) -s all guest bytecode
	@echo "Booting the guest"
	@scripts/vm --out $(O)/demo $(python) -m lab.demo --bin $(O) --out $(O)/demo

# Only the shell reads standard input, and writes to standard output.
playground:
	@scripts/deps build lab playground </dev/null >&2
	+@$(submake) -s all </dev/null >&2
	@$(as_root) $(python) -m lab.playground --bin $(O)

test:
	@scripts/deps build guest lab epdg test
	+@$(submake) all asan tsan-media guest bytecode build/epdg $(O)/load-network kselftest-programs
	@$(PYTHON) selftests/run.py $(if $(TAP),--tap) $(SUITE)

# gcc 12's ThreadSanitizer cannot start where addresses are randomised with more than 28 bits.
test-threads:
	@scripts/deps build lab
	+@$(submake) tsan
	@$(as_root) setarch -R env IMS_BIN=$(O)/tsan TSAN_OPTIONS=halt_on_error=1 $(python) \
		-m unittest_tap agent.test_media agent.test_voice

test-debian13:
	@scripts/deps debian13
	@$(as_root) scripts/debian13 make demo deb test WERROR=1 SUITE='$(SUITE)'

conformance_options = --case '$(CASE)' --datapath '$(DATAPATH)' --transport '$(TRANSPORT)'

# Only TAP goes to standard output.
conformance:
ifeq ($(DATAPATH),user)
	@scripts/deps build lab test >&2
	+@$(submake) -s asan >&2
	@$(as_root) $(python) -m conformance $(conformance_options) --bin $(O)/asan
else
	@scripts/deps build guest lab >&2
	+@$(submake) -s all guest bytecode >&2
	@scripts/vm $(python) -m conformance $(conformance_options) --bin $(O)
endif

# The ePDG's programs are unpacked, since installing them would start their services.
epdg_packages = libstrongswan libstrongswan-standard-plugins strongswan-libcharon \
	strongswan-charon strongswan-swanctl libcharon-extra-plugins hostapd
build/epdg:
	@rm -rf $@.part
	@scripts/debian "$$(. /etc/os-release && echo "$$VERSION_CODENAME")" \
		"$$(dpkg --print-architecture)" unpack $@.part $(epdg_packages)
	@mv $@.part $@

interop:
	@scripts/deps build guest lab epdg interop >&2
	+@$(submake) -s all guest bytecode build/epdg $(O)/load-network >&2
	@$(python) -m interop --case '$(CASE)' --bin $(O) --out $(O)/interop

c_files = $(shell find include kernel scripts userspace selftests -name '*.[ch]' ! -name '*.mod.c')
shell_files = $(shell grep -rIlE '^\#!.*\b(ba)?sh$$' .ci debian scripts selftests) dist/completion.bash
python_sources = $(shell find scripts selftests -name '*.py' ! -name 'test_*' \
	! -path '*/tests/*' ! -path 'selftests/agent/*' ! -path 'selftests/sigcomp/*')
tidy_stamps = $(patsubst %.c,$(O)/tidy/%,$(all_sources) \
	$(wildcard selftests/bench/*.c selftests/load/*.c selftests/cross/*.c selftests/probe/*.c \
	selftests/fuzz/*.c))

lint:
	@scripts/deps build guest lab test bench-headers lint
	+@$(submake) lint-format lint-includes lint-layers lint-scripts lint-module $(tidy_stamps)

lint-format:
	@clang-format --dry-run --Werror $(c_files)

# tsort fails on a cycle: first among the directories, then among the files.
includes = grep -rHo --include='*.[ch]' '^\#include "[^"]*' userspace kernel | \
	sed -E 's,^(userspace|kernel)/,,; s,:.*", ,'
lint-includes:
	@$(includes) | sed -nE 's,^(\S*)/\S* (\S*)/\S*$$,\1 \2,p' | tsort >/dev/null
	@$(includes) | tsort >/dev/null

# It has objects of its own: "make test" may be building the others, and -O0 drops no reference.
layer_objects = $(patsubst %.c,%.o,$(program_sources) $(library_sources))
lint-layers:
	+@$(submake) -s O=$(O)/layers CFLAGS=-O0 $(addprefix $(O)/layers/obj/,$(layer_objects))
	@cd $(O)/layers/obj && $(PYTHON) $(CURDIR)/scripts/layers.py $(layer_objects)

lint-scripts:
	@shellcheck $(shell_files)
	@$(PYTHON) -m flake8
	@MYPYPATH=selftests $(PYTHON) -m mypy --no-error-summary $(python_sources)

$(O)/tidy/%: %.c .clang-tidy $(filter %.h,$(c_files))
	@mkdir -p $(@D)
	$(call quiet,TIDY)clang-tidy --quiet $< -- -std=gnu11 $(ims_cppflags) 2>$@.log || \
		{ cat $@.log; exit 1; }
	@touch $@
