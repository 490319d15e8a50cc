// SPDX-License-Identifier: MIT
/* What a sender who chooses the bytecode cannot do. */
#include "../sigcomp/hostile.h"
#include "compress/compressor.h"
#include "sigcomp/udvm.h"
#include "sigcomp_rig.h"

static void budget_stops_each_attack_and_changes_nothing(void **state)
{
	struct rig *rig = *state;
	u8 before[sizeof(*rig->compartment) + 2048];

	rig->input.params = HOSTILE_PARAMS;
	for (size_t i = 0; i < ARRAY_SIZE(hostiles); i++) {
		hostile_crowd(rig->machine, rig->compartment);
		assert_int_equal(sigcomp_compartment_states(rig->compartment), 32);
		memcpy(before, rig->compartment, sizeof(before));
		hostile_message(&hostiles[i], rig->message);

		rig->input.budget = SIGCOMP_BUDGET_SOFTIRQ;
		if (strcmp(rig_receive(rig, rig->message, HOSTILE_LEN), "OVER_BUDGET"))
			fail_msg("%s was not stopped by the budget", hostiles[i].name);
		assert_memory_equal(rig->compartment, before, sizeof(before));

		rig->input.budget = SIGCOMP_BUDGET_NONE;
		assert_string_not_equal(rig_receive(rig, rig->message, HOSTILE_LEN), "OVER_BUDGET");
		assert_in_range(rig->result.work, 0, SIGCOMP_BUDGET_MAX + SIGCOMP_BUDGET_SOFTIRQ);
		assert_in_range(sigcomp_compartment_used(rig->compartment), 0, 2048);
	}
}

/* Stops a real message at many points, each time on the machine that the last try left. */
static void rerun_gives_the_whole_message(void **state)
{
	struct compressor *compressor = compressor_new(&SIGCOMP_PARAMS_SIP);
	struct rig *rig = *state;
	char text[RIG_SIP_MAX];
	u64 seed = 1;

	for (int i = 0; i < 4; i++) {
		size_t text_len = rig_sip(&seed, text);
		size_t len = compressor_compress(compressor, text, text_len, 0, rig->message,
						 sizeof(rig->message));

		for (rig->input.budget = 1;
		     !strcmp(rig_receive(rig, rig->message, len), "OVER_BUDGET");
		     rig->input.budget += 37)
			assert_int_equal(rig->result.feedback.flags, 0);
		rig_check_output(rig, text, text_len);
		assert_in_range(rig->input.budget, 1000, SIGCOMP_BUDGET_SOFTIRQ / 3);
	}
	compressor_free(compressor);
}

static void memory_is_clean_for_each_message(void **state)
{
	static const u8 zeros[8000];
	struct rig *rig = *state;

	/* The second leaves early, and the third has less memory than the last. */
	for (int i = 0; i < 3; i++) {
		rig->input.budget = i == 1 ? 12000 : SIGCOMP_BUDGET_NONE;
		RUN(rig, OP(MEMSET, 200, 7800, 's', 0), OP(MEMSET, 10, 118, 's', 0),
		    OP(SHA1, 200, 7800, 200), OP(END_MESSAGE));
		assert_int_equal(rig->status, i == 1 ? SIGCOMP_OVER_BUDGET : SIGCOMP_OK);
		rig->input.budget = SIGCOMP_BUDGET_NONE;
		rig->input.stream = i == 2;
		if (rig->input.stream)
			GIVES(rig, "SEGFAULT", OP(OUTPUT, 4096, 1));
		rig->input.stream = false;
		GIVES(rig, "OK", OP(OUTPUT, 10, 118), OP(OUTPUT, 140, 8000 - 118));
		rig_check_output(rig, zeros, sizeof(zeros));
	}
}

static void decoded_code_does_not_outlive_its_bytes(void **state)
{
	struct rig *rig = *state;

	/* The same code, but a memory too small for it. */
	GIVES(rig, "OK", OP(ADD, MEM(5000), 1));
	rig->input.stream = true;
	GIVES(rig, "SEGFAULT", OP(ADD, MEM(5000), 1));
	/* The same place, but nothing there. */
	FEED(rig, "\x23");
	GIVES(rig, "OK", OP(INPUT_BYTES, 1, 900, 0), OP(JUMP, 900));
	FEED(rig, "\x23");
	GIVES(rig, "USER_REQUESTED", OP(INPUT_BYTES, 1, 800, 0), OP(JUMP, 900));
}

static void assert_same_result(const struct rig *a, const struct rig *b)
{
	assert_int_equal(a->status, b->status);
	assert_int_equal(a->result.cycles, b->result.cycles);
	assert_memory_equal(&a->result.nack, &b->result.nack, sizeof(a->result.nack));
	assert_memory_equal(&a->result.feedback, &b->result.feedback, sizeof(a->result.feedback));
	assert_int_equal(a->machine->size, b->machine->size);
	assert_false(memcmp(a->machine->memory, b->machine->memory, a->machine->size));
	if (a->status == SIGCOMP_OK)
		rig_check_output(a, b->result.output, b->result.output_len);
}

/* Our own bytecode, damaged, reaches every fast path in states that it was not made for. */
static void fast_paths_agree_with_the_general_one(void **state)
{
	struct compressor *compressor = compressor_new(&SIGCOMP_PARAMS_SIP);
	struct rig *rig = *state;
	unsigned int survivors = 0;
	char text[RIG_SIP_MAX];
	struct rig plain;
	u64 seed = 2;

	rig_open(&plain, SIGCOMP_PARAMS_SIP);
	plain.machine->no_steps = true;
	for (int i = 0; i < 10000; i++) {
		size_t len = compressor_compress(compressor, text, rig_sip(&seed, text), 0,
						 rig->message, sizeof(rig->message));

		compressor_reset(compressor);
		for (u32 n = 1 + rig_random(&seed, 3); n; n--) {
			u32 at = rig_random(&seed, n == 1 ? 170 : len);

			rig->message[at] ^= 1 << rig_random(&seed, 8);
		}
		sigcomp_udvm_flush(plain.machine);
		rig_receive(rig, rig->message, len);
		rig_receive(&plain, rig->message, len);
		assert_same_result(rig, &plain);
		survivors += rig->status == SIGCOMP_OK;
	}
	assert_in_range(survivors, 1000, 9000);
	rig_close(&plain);
	compressor_free(compressor);
}

/* Sets that overlap, leave gaps and outgrow the loop's table, in each bit order. */
static size_t random_literal_loop(struct rig *rig, u64 *seed)
{
	u32 order = rig_random(seed, 8), ring = 1 + rig_random(seed, 200);
	u32 bound = rig_random(seed, 400), low = rig_random(seed, 2) ? TWO : THREE;
	u32 sets[3][4], bits = 0;
	static u8 input[100];

	for (size_t i = 0; i < ARRAY_SIZE(sets); i++) {
		sets[i][0] = !i + rig_random(seed, 5);
		bits += sets[i][0];
		sets[i][1] = rig_random(seed, i == 2 ? 2 : 1 << bits);
		sets[i][2] = i == 2 ? 0xffff : sets[i][1] + rig_random(seed, 1 << bits);
		sets[i][3] = (u16)(rig_random(seed, 400) - 50);
	}
	for (size_t i = 0; i < sizeof(input); i++)
		input[i] = rig_random(seed, 256);
	rig_feed(rig, input, rig_random(seed, sizeof(input)));
#define SET(i) sets[i][0], sets[i][1], sets[i][2], sets[i][3]
	/* clang-format off */
	return rig_assemble(rig, SOURCE(
		OP(MULTILOAD, UDVM_BYTE_COPY_LEFT, 3, SPACE, SPACE + ring, order), OP(LOAD, DICE, SPACE),
	LABEL(ONE), OP(INPUT_HUFFMAN, SINK, AT(FOUR), 3, SET(0), SET(1), SET(2)),
		OP(COMPARE, MEM(SINK), bound, AT(low), AT(THREE), AT(TWO + THREE - low)),
	LABEL(TWO), OP(COPY_LITERAL, SINK + 1, 1, MEM(DICE)), OP(OUTPUT, SINK + 1, 1), OP(JUMP, AT(ONE)),
	LABEL(THREE), OP(OUTPUT, SINK, 2), OP(JUMP, AT(ONE)),
	LABEL(FOUR), OP(END_MESSAGE)));
	/* clang-format on */
}

static void any_literal_loop_agrees_with_its_instructions(void **state)
{
	struct rig *rig = *state;
	unsigned int fused = 0;
	struct rig plain;
	u64 seed = 3;

	rig_open(&plain, SIGCOMP_PARAMS_SIP);
	plain.machine->no_steps = true;
	for (int i = 0; i < 3000; i++) {
		size_t len = random_literal_loop(rig, &seed);

		rig_receive(rig, rig->message, len);
		rig_receive(&plain, rig->message, len);
		assert_same_result(rig, &plain);
		fused += rig->machine->codes_used && rig->machine->codes[0].loop.exists;
	}
	assert_in_range(fused, 1000, 3000);
	rig_close(&plain);
}

/* The machine remembers the state that it found last, but not for another id or another peer. */
static void a_found_state_is_not_found_by_mistake(void **state)
{
	struct rig *rig = *state;
	const u8 *id = rig->compartment->store;
	u8 ids[2 * SIGCOMP_ID_MIN];

#define FETCH(at) OP(STATE_ACCESS, at, 6, 0, 1, SPACE, 0), OP(OUTPUT, SPACE, 1)
#define TWO_IDS OP(INPUT_BYTES, 6, SEED, 0), OP(INPUT_BYTES, 6, SEED + 6, 0)
	RUN(rig, OP(MEMSET, SPACE, 1, 's', 0), OP(END_MESSAGE, 0, 0, 1, SPACE, 0, 6, 0));
	memcpy(mempcpy(ids, sigcomp_dictionary_state.id, SIGCOMP_ID_MIN), id, SIGCOMP_ID_MIN);
	rig_feed(rig, ids, sizeof(ids));
	GIVES(rig, "OK", TWO_IDS, FETCH(SEED + 6), FETCH(SEED), FETCH(SEED), FETCH(SEED + 6));
	OUTPUT_IS(rig, "s\r\rs");

	rig->input.compartment = NULL;
	rig_feed(rig, ids, sizeof(ids));
	GIVES(rig, "STATE_NOT_FOUND", TWO_IDS, FETCH(SEED + 6));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		rig_test(budget_stops_each_attack_and_changes_nothing),
		rig_test(rerun_gives_the_whole_message),
		rig_test(memory_is_clean_for_each_message),
		rig_test(decoded_code_does_not_outlive_its_bytes),
		rig_test(fast_paths_agree_with_the_general_one),
		rig_test(any_literal_loop_agrees_with_its_instructions),
		rig_test(a_found_state_is_not_found_by_mistake),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
