/* SPDX-License-Identifier: MIT */
/* What the agent's unit tests share. */
#ifndef UNIT_UNIT_H
#define UNIT_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/buf.h"

#define assert_str(actual, expected) assert_str_at(actual, expected, __FILE__, __LINE__)
#define assert_contains(actual, part) assert_contains_at(actual, part, __FILE__, __LINE__)

void assert_str_at(struct str actual, const char *expected, const char *file, int line);
void assert_contains_at(struct str actual, const char *part, const char *file, int line);

/* Reads a file of published test data, or skips the test where there is none. */
void read_vectors(struct buf *content, const char *directory, const char *name);

#endif
