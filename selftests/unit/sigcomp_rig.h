/* SPDX-License-Identifier: MIT */
/* One decompressing endpoint, for the tests of SigComp. */
#ifndef SELFTESTS_UNIT_SIGCOMP_RIG_H
#define SELFTESTS_UNIT_SIGCOMP_RIG_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "compress/assembler.h"

struct rig {
	struct sigcomp_machine *machine;
	struct sigcomp_compartment *compartment;
	struct sigcomp_input input; /* a test may change all but its message */
	struct sigcomp_result result;
	enum sigcomp_status status;
	/* What follows the next program that is run. */
	const void *data;
	size_t data_len;
	u8 message[8192];
};

void rig_open(struct rig *rig, struct sigcomp_params params);
void rig_close(struct rig *rig);

/* As cmocka's fixtures, with SIP's parameters. */
int rig_setup(void **state);
int rig_teardown(void **state);
#define rig_test(name) cmocka_unit_test_setup_teardown(name, rig_setup, rig_teardown)

/* Decompresses and commits. Returns "OK", "NACK", "OVER_BUDGET" or the reason of the failure. */
const char *rig_receive(struct rig *rig, const u8 *message, size_t len);

/* Makes the rig's message, with the program at address 128, and returns its length. */
size_t rig_assemble(struct rig *rig, const u32 *source, size_t count);

#define SOURCE(...) (const u32[]){ __VA_ARGS__ }, sizeof((u32[]){ __VA_ARGS__ }) / sizeof(u32)
#define RUN(rig, ...) rig_receive(rig, (rig)->message, rig_assemble(rig, SOURCE(__VA_ARGS__)))
/* Asserts what a program comes to, if END-MESSAGE follows it. */
#define GIVES(rig, outcome, ...) \
	assert_string_equal(RUN(rig, __VA_ARGS__, OP(END_MESSAGE)), outcome)

/* These take string literals. */
#define RECEIVE(rig, bytes) rig_receive(rig, (const u8 *)(bytes), sizeof(bytes) - 1)
#define FEED(rig, bytes) rig_feed(rig, bytes, sizeof(bytes) - 1)
#define OUTPUT_IS(rig, bytes) rig_check_output(rig, bytes, sizeof(bytes) - 1)

void rig_feed(struct rig *rig, const void *data, size_t len);
void rig_check_output(const struct rig *rig, const void *expected, size_t len);

/* A repeatable number below limit. */
u32 rig_random(u64 *seed, u32 limit);
/* A SIP message with random identifiers, of less than RIG_SIP_MAX bytes. Returns its length. */
#define RIG_SIP_MAX 2048
size_t rig_sip(u64 *seed, char *text);

#endif
