// SPDX-License-Identifier: MIT
/* Headers, the state handler, feedback and NACKs. */
#include "sigcomp_rig.h"

enum {
	END
};
enum {
	X = 32,
	VALUE = 1000
};

struct id {
	u8 bytes[SIGCOMP_HASH_LEN];
};

/* clang-format off */
/* Saves len times the letter, and works out the id as RFC 3320 9.4.9 says. */
static struct id save(struct rig *rig, u8 letter, u16 len, u16 access, u16 priority)
{
	u8 item[8 + 4096] = { len >> 8, len & 0xff, VALUE >> 8, VALUE & 0xff, 0, 0, 0, access };
	struct id id;

	memset(item + 8, letter, len);
	ims_sha1(&(struct ims_span){ item, 8 + len }, 1, id.bytes);
	GIVES(rig, "OK", OP(MEMSET, VALUE, len, letter, 0),
	      OP(STATE_CREATE, len, VALUE, 0, access, priority));
	return id;
}

static const char *fetch(struct rig *rig, struct id id, u16 id_len, u16 begin, u16 len)
{
	rig_feed(rig, id.bytes, sizeof(id.bytes));
	return RUN(rig, OP(INPUT_BYTES, 20, X, 0), OP(STATE_ACCESS, X, id_len, begin, len, VALUE, 0),
		   OP(OUTPUT, VALUE, len), OP(END_MESSAGE));
}

static bool holds(struct rig *rig, struct id id)
{
	return !strcmp(fetch(rig, id, 20, 0, 0), "OK");
}

static void dictionary(void **state)
{
	struct sigcomp_state computed = sigcomp_dictionary_state;
	struct rig *rig = *state;
	struct id id;

	memset(computed.id, 0, sizeof(computed.id));
	sigcomp_state_identify(&computed, sigcomp_dictionary);
	assert_memory_equal(computed.id, "\xfb\xe5\x07\xdf\xe5\xe6", 6);
	assert_memory_equal(computed.id, sigcomp_dictionary_state.id, SIGCOMP_HASH_LEN);

	memcpy(id.bytes, computed.id, sizeof(id.bytes));
	rig->input.compartment = NULL;
	assert_string_equal(fetch(rig, id, 6, 2, 14), "OK");
	OUTPUT_IS(rig, "Reject-Contact");
	assert_string_equal(fetch(rig, id, 6, 4835, 1), "OK");
	assert_string_equal(fetch(rig, id, 7, 4835, 2), "STATE_TOO_SHORT");
	assert_int_equal(rig->result.nack.details_len, 7);
	assert_string_equal(fetch(rig, id, 6, 1, 0), "INVALID_STATE_PROBE");
	assert_string_equal(fetch(rig, id, 5, 0, 1), "INVALID_STATE_ID_LENGTH");
}

static void header_faults(void **state)
{
	struct rig *rig = *state;

	assert_string_equal(RECEIVE(rig, ""), "MESSAGE_TOO_SHORT");
	assert_string_equal(RECEIVE(rig, "\xfc"), "MESSAGE_TOO_SHORT");
	assert_string_equal(RECEIVE(rig, "\xfc\x83xy"), "MESSAGE_TOO_SHORT");
	assert_string_equal(RECEIVE(rig, "\xfaghijklmn"), "MESSAGE_TOO_SHORT");
	assert_string_equal(RECEIVE(rig, "\xf8\x00\x21\x23"), "MESSAGE_TOO_SHORT");
	assert_string_equal(RECEIVE(rig, "\xf8\x00\x10\x23"), "INVALID_CODE_LOCATION");
	assert_string_equal(RECEIVE(rig, "SIP/2.0 200 OK"), "INTERNAL_ERROR");

	memcpy(rig->message, "\xf8\x00\x11\x23", 4);
	assert_string_equal(rig_receive(rig, rig->message, 8192 - 136), "OK");
	assert_string_equal(rig_receive(rig, rig->message, 8192 - 135), "SEGFAULT");
	assert_string_equal(rig_receive(rig, rig->message, 8192), "BYTECODES_TOO_LARGE");
	assert_memory_equal(rig->result.nack.details, "\x20\0", 2);

	rig->input.params.dms = 16384;
	assert_string_equal(RECEIVE(rig, "\xf8\x00\x11\x23"), "INTERNAL_ERROR");
}

static void header_names_a_state(void **state)
{
	const u8 code[] = { UDVM_OUTPUT, 0, 10, UDVM_END_MESSAGE };
	struct sigcomp_state item = { .length = 4, .address = VALUE, .instruction = VALUE,
				      .minimum_access_length = 9 };
	struct rig *rig = *state;
	u8 message[10] = { 0xfa };

	rig_feed(rig, code, sizeof(code));
	assert_string_equal(RUN(rig, OP(INPUT_BYTES, 4, VALUE, 0),
				OP(END_MESSAGE, 0, 0, 4, VALUE, VALUE, 9, 0)), "OK");
	sigcomp_state_identify(&item, code);
	memcpy(message + 1, item.id, 9);
	assert_string_equal(rig_receive(rig, message, 10), "OK");
	OUTPUT_IS(rig, "\x1f\xf6\0\x10\0\2\0\x09\0\4");

	message[0] = 0xf9;
	assert_string_equal(rig_receive(rig, message, 7), "STATE_NOT_FOUND");
	assert_int_equal(rig->result.nack.details_len, 6);
	assert_memory_equal(rig->result.nack.details, item.id, 6);
}

static void eviction_is_by_priority_then_age(void **state)
{
	struct rig *rig = *state;
	struct id a = save(rig, 'a', 448, 6, 1), b = save(rig, 'b', 448, 6, 0);
	struct id c = save(rig, 'c', 448, 6, 0), d = save(rig, 'd', 448, 6, 0);

	assert_int_equal(sigcomp_compartment_used(rig->compartment), 2048);
	/* A duplicate counts once, and is young again (RFC 4896 6). */
	save(rig, 'b', 448, 6, 0);
	assert_int_equal(sigcomp_compartment_states(rig->compartment), 4);
	save(rig, 'e', 1, 6, 0);
	assert_true(holds(rig, a) && holds(rig, b) && !holds(rig, c) && holds(rig, d));
	/* It also takes the new priority (RFC 4896 5.2). */
	save(rig, 'a', 448, 6, 0);
	save(rig, 'd', 448, 6, 5);
	save(rig, 'f', 1400, 6, 0);
	assert_true(!holds(rig, a) && !holds(rig, b) && holds(rig, d));
	assert_string_equal(fetch(rig, d, 6, 446, 2), "OK");
	OUTPUT_IS(rig, "dd");
}

static void state_too_large_is_cut(void **state)
{
	struct rig *rig = *state;
	struct id cut = save(rig, 'a', 1984, 6, 0);

	sigcomp_compartment_clear(rig->compartment);
	assert_false(holds(rig, save(rig, 'a', 3000, 6, 0)));
	assert_true(holds(rig, cut));

	rig_close(rig);
	rig_open(rig, (struct sigcomp_params){ 8192, 0, 16 });
	assert_false(holds(rig, save(rig, 'a', 0, 6, 0)));
}

static void requests(void **state)
{
	struct rig *rig = *state;
	struct id id = save(rig, 'a', 10, 20, 0);

#define CREATE(len) OP(STATE_CREATE, len, VALUE, 0, 6, 0)
#define FREE OP(STATE_FREE, X, 6)
	GIVES(rig, "TOO_MANY_STATE_REQUESTS", CREATE(1), CREATE(2), CREATE(3), CREATE(4), CREATE(5));
	GIVES(rig, "TOO_MANY_STATE_REQUESTS", FREE, FREE, FREE, FREE, FREE);
	GIVES(rig, "INVALID_STATE_PRIORITY", OP(STATE_CREATE, 1, VALUE, 0, 6, 65535));
	GIVES(rig, "INVALID_STATE_ID_LENGTH", OP(STATE_CREATE, 1, VALUE, 0, 21, 0));
	GIVES(rig, "SEGFAULT", CREATE(1), OP(STATE_CREATE, 500, 8000, 0, 6, 0));
	GIVES(rig, "USER_REQUESTED", CREATE(1), OP(DECOMPRESSION_FAILURE));
	GIVES(rig, "OK", OP(END_MESSAGE, 0, 0, 1, VALUE, 0, 6, 65535));
	assert_false(rig->result.creates_state);
	assert_int_equal(sigcomp_compartment_states(rig->compartment), 1);

	/* The id is read at the end, and may be shorter than access needs (RFC 4896 3.3). */
	rig_feed(rig, id.bytes, 6);
	GIVES(rig, "OK", FREE, OP(INPUT_BYTES, 6, X, 0));
	assert_int_equal(sigcomp_compartment_states(rig->compartment), 0);
	/* So is the value. */
	GIVES(rig, "OK", OP(STATE_CREATE, 10, VALUE, 0, 20, 0), OP(MEMSET, VALUE, 10, 'a', 0));
	assert_true(holds(rig, id));
}

static void nothing_is_saved_before_the_commit(void **state)
{
	struct rig *rig = *state;

	rig->input.compartment = NULL;
	GIVES(rig, "OK", CREATE(1));
	assert_true(rig->result.creates_state);
	GIVES(rig, "OK", FREE);
	assert_false(rig->result.creates_state);
	sigcomp_commit(rig->machine, rig->compartment);
	assert_int_equal(sigcomp_compartment_states(rig->compartment), 0);

	GIVES(rig, "OK", CREATE(1));
	sigcomp_commit(rig->machine, rig->compartment);
	assert_int_equal(sigcomp_compartment_states(rig->compartment), 1);
	sigcomp_compartment_clear(rig->compartment);
	sigcomp_commit(rig->machine, rig->compartment);
	assert_int_equal(sigcomp_compartment_states(rig->compartment), 0);
}

static void compartments_keep_their_secrets(void **state)
{
	struct sigcomp_compartment *own = sigcomp_compartment_new(2048);
	struct rig *rig = *state;
	struct sigcomp_compartment *other = rig->compartment;
	struct id secret = save(rig, 's', 100, 6, 0);

	rig->input.compartment = NULL;
	assert_false(holds(rig, secret));
	rig->input.compartment = rig->compartment = own;
	assert_false(holds(rig, secret));
	rig_feed(rig, secret.bytes, 6);
	GIVES(rig, "OK", OP(INPUT_BYTES, 6, X, 0), FREE, CREATE(1984));
	rig->input.compartment = rig->compartment = other;
	assert_true(holds(rig, secret));
	sigcomp_compartment_free(own);
}

static void feedback(void **state)
{
	struct rig *rig = *state;
	const struct sigcomp_feedback *got = &rig->result.feedback;

	FEED(rig, "\xfe\x82xy" "\x5a\x02\x06ghijkl\x15");
	GIVES(rig, "OK", OP(INPUT_BYTES, 14, X, 0), OP(END_MESSAGE, X, X + 4));
	assert_int_equal(got->flags,
			 SIGCOMP_FEEDBACK_REQUEST | SIGCOMP_FEEDBACK_Q | SIGCOMP_FEEDBACK_S);
	assert_int_equal(got->requested_len, 3);
	assert_memory_equal(got->requested, "\x82xy", 4);
	assert_int_equal(got->params, 0x5a);
	assert_int_equal(got->version, 2);
	assert_int_equal(got->announced_len, 7);
	assert_memory_equal(got->announced, "\x06ghijkl", 8);

	assert_string_equal(RECEIVE(rig, "\xfc\x81z\x00\x11\x23"), "OK");
	assert_int_equal(got->flags | got->params | got->requested_len, 0);
	assert_int_equal(got->returned_len, 2);
	assert_memory_equal(got->returned, "\x81z", 2);
	GIVES(rig, "SEGFAULT", OP(END_MESSAGE, 8190));
	GIVES(rig, "SEGFAULT", OP(END_MESSAGE, 0, 8190));
}

static void parameters(void **state)
{
	struct sigcomp_params params;

	assert_true(sigcomp_params_decode(0x5a, &params));
	assert_true(params.cpb == 32 && params.dms == 8192 && params.sms == 4096);
	for (unsigned int byte = 0; byte < 256; byte++) {
		assert_int_equal(sigcomp_params_decode(byte, &params), !!(byte & 0x38));
		assert_true(sigcomp_params_valid(&params));
		if (byte & 0x38)
			assert_int_equal(sigcomp_params_encode(&params), byte);
	}
	assert_false(sigcomp_params_valid(&(struct sigcomp_params){ 0, 2048, 16 }));
	assert_false(sigcomp_params_valid(&(struct sigcomp_params){ 8192, 3072, 16 }));
	assert_false(sigcomp_params_valid(&(struct sigcomp_params){ 8192, 2048, 256 }));
}

static void nacks(void **state)
{
	struct rig *rig = *state;
	u8 message[1 + SIGCOMP_NACK_MAX], hash[SIGCOMP_HASH_LEN];
	struct sigcomp_nack sent;

	GIVES(rig, "CYCLES_EXHAUSTED", OP(LOAD, X, 0), LABEL(END), OP(JUMP, AT(END)));
	ims_sha1(&(struct ims_span){ rig->message, rig->input.len }, 1, hash);
	sent = rig->result.nack;
	assert_int_equal(sigcomp_nack_build(&sent, message + 1), 28);
	assert_memory_equal(message + 1, "\xf8\x00\x01\x02\x16\x00\x83", 7);
	assert_memory_equal(message + 8, hash, sizeof(hash));
	assert_int_equal(message[28], 16);

	assert_string_equal(rig_receive(rig, message + 1, 28), "NACK");
	assert_memory_equal(&rig->result.nack, &sent, sizeof(sent));
	assert_false(sigcomp_nack_parse(message + 1, 26, &rig->result.nack));

	message[0] = 0xfc;
	message[1] = 0x2a;
	assert_string_equal(rig_receive(rig, message, 29), "NACK");
	assert_memory_equal(&rig->result.nack, &sent, sizeof(sent));
	assert_int_equal(rig->result.feedback.returned[0], 0x2a);
	assert_string_equal(sigcomp_reason_name(26), "UNKNOWN");
}

/* clang-format on */

int main(void)
{
	const struct CMUnitTest tests[] = {
		rig_test(dictionary),
		rig_test(header_faults),
		rig_test(header_names_a_state),
		rig_test(eviction_is_by_priority_then_age),
		rig_test(state_too_large_is_cut),
		rig_test(requests),
		rig_test(nothing_is_saved_before_the_commit),
		rig_test(compartments_keep_their_secrets),
		rig_test(feedback),
		cmocka_unit_test(parameters),
		rig_test(nacks),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
