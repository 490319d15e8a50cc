// SPDX-License-Identifier: MIT
/* The cases of RFC 4465, each a test of its own. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "../sigcomp/vectors.h"
#include "compress/record.h"

#define BYTES_MAX 4096

static struct vector vectors[VECTOR_CASES + 1];
static struct sigcomp_machine *machine;
static struct sigcomp_compartment *compartments[3];
static struct record_reader reader;

static void free_compartments(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(compartments); i++) {
		sigcomp_compartment_free(compartments[i]);
		compartments[i] = NULL;
	}
}

static struct sigcomp_compartment *compartment_for(const struct vector *v)
{
	unsigned int n = vector_number(v, VECTOR_COMPARTMENT);

	if (v == vectors || strcmp(v[-1].field[VECTOR_SECTION], v->field[VECTOR_SECTION]))
		free_compartments();
	assert_in_range(n, 0, ARRAY_SIZE(compartments) - 1);
	if (!compartments[n])
		compartments[n] = sigcomp_compartment_new(vector_number(v, VECTOR_SMS));
	return compartments[n];
}

static void take_message(const struct vector *v, struct sigcomp_input *input)
{
	static u8 bytes[BYTES_MAX];
	static const u8 *rest;
	static size_t len;

	if (*v->field[VECTOR_MESSAGE]) {
		len = vector_bytes(v->field[VECTOR_MESSAGE], bytes, sizeof(bytes));
		rest = bytes;
		record_reader_release(&reader);
	}
	input->stream = !strcmp(v->field[VECTOR_TRANSPORT], "stream");
	if (input->stream)
		assert_int_equal(record_read(&reader, &rest, &len), RECORD_MESSAGE);
	input->message = input->stream ? reader.message : bytes;
	input->len = input->stream ? reader.len : len;
}

static void assert_hex(const char *hex, const u8 *data, size_t len)
{
	u8 expected[BYTES_MAX];

	assert_int_equal(len, vector_bytes(hex, expected, sizeof(expected)));
	assert_memory_equal(data, expected, len);
}

static void assert_announced(const char *ids, const struct sigcomp_feedback *feedback)
{
	size_t at = 0;

	for (; ids; ids = strchr(ids, '+')) {
		ids += *ids == '+';
		assert_true(at < feedback->announced_len);
		assert_hex(ids, feedback->announced + at + 1, feedback->announced[at]);
		at += 1 + feedback->announced[at];
	}
	assert_int_equal(at, feedback->announced_len);
}

static void check_extra(const char *extra, const struct sigcomp_input *input,
			const struct sigcomp_feedback *feedback)
{
	for (; extra && *extra; extra = strchr(extra, ',')) {
		const char *value = strchr(extra, '=') + 1;

		extra += *extra == ',';
		if (!strncmp(extra, "states=", 7))
			assert_int_equal(sigcomp_compartment_states(input->compartment),
					 strtoul(value, NULL, 10));
		else if (!strncmp(extra, "feedback=", 9))
			assert_hex(value, feedback->requested, feedback->requested_len);
		else if (!strncmp(extra, "announced=", 10))
			assert_announced(value, feedback);
		else if (!strncmp(extra, "unframed=", 9))
			assert_hex(value, input->message, input->len);
		else
			assert_string_equal(extra, "derived=1");
	}
}

static void run_case(void **state)
{
	const struct vector *v = *state;
	struct sigcomp_compartment *compartment = compartment_for(v);
	struct sigcomp_input input = {
		.params = { vector_number(v, VECTOR_DMS), vector_number(v, VECTOR_SMS),
			    vector_number(v, VECTOR_CPB) },
		.compartment = compartment,
		.version = vector_number(v, VECTOR_VERSION),
	};
	struct sigcomp_result result;
	bool ok;

	take_message(v, &input);
	ok = sigcomp_decompress(machine, &input, &result) == SIGCOMP_OK;
	sigcomp_commit(machine, compartment);

	assert_string_equal(ok ? "OK" : sigcomp_reason_name(result.nack.reason),
			    v->field[VECTOR_RESULT]);
	assert_hex(v->field[VECTOR_OUTPUT], result.output, result.output_len);
	if (*v->field[VECTOR_CYCLES])
		assert_int_equal(result.cycles, vector_number(v, VECTOR_CYCLES));
	check_extra(v->field[VECTOR_EXTRA], &input, &result.feedback);
}

static void rfc4465_vectors_are_absent(void **state)
{
	skip();
}

int main(void)
{
	const struct CMUnitTest absent[] = { cmocka_unit_test(rfc4465_vectors_are_absent) };
	struct CMUnitTest tests[VECTOR_CASES];
	FILE *file = vectors_open();
	size_t count = 0;
	int failed;

	if (!file)
		return cmocka_run_group_tests(absent, NULL, NULL);
	while (count < ARRAY_SIZE(vectors) && vector_read(file, &vectors[count]))
		count++;
	fclose(file);
	if (count != VECTOR_CASES) {
		fprintf(stderr, "rfc4465.txt does not hold %d cases\n", VECTOR_CASES);
		return 1;
	}
	for (size_t i = 0; i < count; i++)
		tests[i] = (struct CMUnitTest){ .name = vectors[i].field[VECTOR_ID],
						.test_func = run_case,
						.initial_state = &vectors[i] };

	machine = sigcomp_machine_new(SIGCOMP_MEMORY_MAX);
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	sigcomp_machine_free(machine);
	free_compartments();
	record_reader_release(&reader);
	return failed;
}
