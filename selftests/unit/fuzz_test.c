// SPDX-License-Identifier: MIT
/* Each harness of selftests/fuzz on its seeds, on damaged copies of them, and on its findings. */
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "../fuzz/fuzz.h"
#include "sigcomp_rig.h"

#define MAX_FUZZERS 16
#define MUTANTS 40

static const struct fuzzer *fuzzer;
static unsigned int inputs;

static void run_copy(struct str input, size_t at, u8 flip)
{
	struct str copy = fuzz_copy(input);

	if (at < copy.len)
		((u8 *)copy.p)[at] ^= flip;
	fuzzer->run(copy);
	str_release(&copy);
}

void fuzz_seed(struct str input)
{
	u64 seed = input.len;

	run_copy(input, 0, 0);
	for (int i = 0; i < MUTANTS; i++) {
		size_t len = i % 4 ? input.len : rig_random(&seed, input.len);
		size_t at = rig_random(&seed, len);

		run_copy(fuzz_str(input.p, len), at, 1 << rig_random(&seed, 8));
	}
	inputs++;
}

static void replay(void **state)
{
	char pattern[PATH_MAX];

	fuzzer = *state;
	inputs = 0;
	fuzzer->seed();
	assert_true(inputs);
	snprintf(pattern, sizeof(pattern), "selftests/fuzz/findings/%s/*", fuzzer->name);
	fuzz_seed_files(pattern);
}

int main(void)
{
	struct CMUnitTest tests[MAX_FUZZERS];
	size_t count = 0;

	/* From elsewhere than the top of the tree, the findings would be missed in silence. */
	CHECK(!access("selftests/fuzz/findings", R_OK));
	for (struct fuzzer *each = fuzzers; each; each = each->next) {
		CHECK(count < MAX_FUZZERS);
		tests[count++] = (struct CMUnitTest){ each->name, replay, .initial_state = each };
	}
	return _cmocka_run_group_tests("fuzz", tests, count, NULL, NULL);
}
