// SPDX-License-Identifier: MIT
/* Debian 12 has no cmocka for a 32-bit big-endian target. This is the part that the tests use. */
#include <stdio.h>
#include <string.h>

#include "../unit/unit.h"

enum outcome {
	PASSED,
	FAILED,
	SKIPPED
};

static jmp_buf escape;

void print_error(const char *const format, ...)
{
	va_list args;

	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
}

void print_message(const char *const format, ...) __attribute__((alias("print_error")));

void _fail(const char *const file, const int line)
{
	print_error("# failed at %s:%d\n", file, line);
	longjmp(escape, FAILED);
}

void _skip(const char *const file, const int line)
{
	longjmp(escape, SKIPPED);
}

#define PLACE const char *const file, const int line
#define REQUIRE(condition, ...)                   \
	do {                                      \
		if (!(condition)) {               \
			print_error(__VA_ARGS__); \
			_fail(file, line);        \
		}                                 \
	} while (0)

void _assert_true(const uintmax_t result, const char *const expression, PLACE)
{
	REQUIRE(result, "# %s\n", expression);
}

void _assert_int_equal(const uintmax_t a, const uintmax_t b, PLACE)
{
	REQUIRE(a == b, "# %#jx is not %#jx\n", a, b);
}

void _assert_int_not_equal(const uintmax_t a, const uintmax_t b, PLACE)
{
	REQUIRE(a != b, "# both are %#jx\n", a);
}

void _assert_in_range(const uintmax_t value, const uintmax_t minimum, const uintmax_t maximum,
		      PLACE)
{
	REQUIRE(value >= minimum && value <= maximum, "# %ju is out of range\n", value);
}

void _assert_string_equal(const char *const a, const char *const b, PLACE)
{
	REQUIRE(!strcmp(a, b), "# \"%s\" is not \"%s\"\n", a, b);
}

void _assert_string_not_equal(const char *const a, const char *const b, PLACE)
{
	REQUIRE(strcmp(a, b) != 0, "# both are \"%s\"\n", a);
}

void _assert_memory_equal(const void *const a, const void *const b, const size_t size, PLACE)
{
	REQUIRE(!size || !memcmp(a, b, size), "# the %zu bytes differ\n", size);
}

static enum outcome run(const struct CMUnitTest *test)
{
	void *state = test->initial_state;

	switch (setjmp(escape)) {
	case FAILED:
		return FAILED;
	case SKIPPED:
		return SKIPPED;
	}
	if (test->setup_func && test->setup_func(&state))
		return FAILED;
	test->test_func(&state);
	return test->teardown_func && test->teardown_func(&state) ? FAILED : PASSED;
}

int _cmocka_run_group_tests(const char *group_name, const struct CMUnitTest *const tests,
			    const size_t num_tests, CMFixtureFunction group_setup,
			    CMFixtureFunction group_teardown)
{
	size_t count = 0;
	int failures = 0;

	if (group_setup || group_teardown) {
		puts("Bail out! This runner has no group fixtures.");
		return 1;
	}
	/* As in cmocka, a table may end in empty rows. */
	for (; count < num_tests && tests[count].name; count++) {
		enum outcome outcome = run(&tests[count]);

		printf("%sok %zu - %s%s\n", outcome == FAILED ? "not " : "", count + 1,
		       tests[count].name, outcome == SKIPPED ? " # SKIP" : "");
		failures += outcome == FAILED;
	}
	printf("1..%zu\n", count);
	return failures > 0;
}
