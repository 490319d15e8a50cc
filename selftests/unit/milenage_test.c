// SPDX-License-Identifier: MIT
#include "base/encoding.h"
#include "sim/milenage.h"
#include "unit.h"

static void read_field(struct str set, const char *name, u8 *out, size_t len)
{
	while (set.len) {
		struct str value = str_cut(&set, '\n');

		if (str_is(str_trim(str_cut(&value, '=')), name)) {
			assert_true(hex_decode(out, len, str_trim(value)));
			return;
		}
	}
	fail_msg("a set has no %s", name);
}

static void assert_field(struct str set, const char *name, const u8 *actual, size_t len)
{
	u8 expected[AKA_KEY_SIZE];

	read_field(set, name, expected, len);
	assert_memory_equal(actual, expected, len);
}

static void check_set(struct str set)
{
	u8 op[AKA_KEY_SIZE], rand[AKA_RAND_SIZE], sqn[AKA_SQN_SIZE], amf[AKA_AMF_SIZE];
	struct milenage_vector vector;
	struct milenage_keys keys;
	struct milenage_macs macs;

	read_field(set, "K", keys.k, sizeof(keys.k));
	read_field(set, "OP", op, sizeof(op));
	read_field(set, "RAND", rand, sizeof(rand));
	read_field(set, "SQN", sqn, sizeof(sqn));
	read_field(set, "AMF", amf, sizeof(amf));
	assert_true(milenage_derive_opc(&keys, op));
	assert_true(milenage_macs(&keys, rand, sqn, amf, &macs));
	assert_true(milenage_vector(&keys, rand, &vector));
	assert_field(set, "OPc", keys.opc, sizeof(keys.opc));
	assert_field(set, "f1", macs.a, sizeof(macs.a));
	assert_field(set, "f1star", macs.s, sizeof(macs.s));
	assert_field(set, "f2", vector.res, vector.res_len);
	assert_field(set, "f3", vector.ck, sizeof(vector.ck));
	assert_field(set, "f4", vector.ik, sizeof(vector.ik));
	assert_field(set, "f5", vector.ak, sizeof(vector.ak));
	assert_field(set, "f5star", vector.ak_resync, sizeof(vector.ak_resync));
}

static void the_20_sets_of_ts_35_208(void **state)
{
	struct buf text = { 0 };
	unsigned int sets = 0;
	struct str rest;

	read_vectors(&text, ".", "milenage.txt");
	rest = buf_str(&text);
	for (str_cut(&rest, '['); rest.p; sets++)
		check_set(str_cut(&rest, '['));
	assert_int_equal(sets, 20);
	buf_free(&text);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(the_20_sets_of_ts_35_208) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
