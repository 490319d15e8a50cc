/* SPDX-License-Identifier: MIT */
/* SigComp messages whose bytecode copies its input, each with one thing more to show. */
#ifndef KSELFTEST_BYTECODE_H
#define KSELFTEST_BYTECODE_H

#include "base/util.h"

#define BYTECODE_FEEDBACK 0x2a
#define BYTECODE_PARAMETERS 0x19

struct bytes {
	size_t len;
	u8 data[2048];
};

struct bytes echo(const char *text);

/* Saves its own code as a state, requests feedback and announces parameters. */
struct bytes echo_saving_state(const char *text);

/* Has no code but names that state, and returns feedback. */
struct bytes echo_from_state(const char *text);

/* First counts to 65535, which is far beyond the budget of softirq. */
struct bytes echo_slowly(const char *text);

/* Runs until its cycles are spent. */
struct bytes endless(void);

/* Writes to 4000 bytes of the UDVM's memory, where the next one reads. */
struct bytes filled_memory(void);

/* Outputs @len bytes of the UDVM's memory, from the end of the code on, @times over. */
struct bytes dump_memory(u16 len, u8 times);

#endif
