// SPDX-License-Identifier: MIT
#include <errno.h>

#include "inbox/entry.h"
#include "unit.h"

static const struct entry sample = {
	.kind = ENTRY_MESSAGE,
	.time = 1772379000,
	.key = { 1, 2, 3 },
	.from = { "sip:a@b\nkind sms", 16 },
	.type = { "a/b", 3 },
	.body = { "\n\0time 1\n", 9 },
};

static void no_value_adds_a_field(void **state)
{
	struct buf file = { 0 };
	struct entry entry;

	entry_write(&file, &sample);
	assert_int_equal(entry_parse(buf_str(&file), &entry), 0);
	assert_int_equal(entry.kind, ENTRY_MESSAGE);
	assert_int_equal(entry.time, sample.time);
	assert_memory_equal(entry.key, sample.key, ENTRY_KEY_SIZE);
	assert_str(entry.from, "sip:a@b kind sms");
	assert_str(entry.type, "a/b");
	assert_true(str_eq(entry.body, sample.body));
	buf_free(&file);
}

static void any_cut_and_any_changed_octet_is_damage(void **state)
{
	struct buf file = { 0 };
	struct entry entry;

	entry_write(&file, &sample);
	for (size_t i = 0; i < file.len; i++) {
		assert_int_equal(entry_parse((struct str){ file.data, i }, &entry), -EBADMSG);
		file.data[i] ^= 2;
		assert_int_equal(entry_parse(buf_str(&file), &entry), -EBADMSG);
		file.data[i] ^= 2;
	}
	buf_free(&file);
}

static void the_ledger_keeps_the_last_keys(void **state)
{
	struct ledger ledger = { .last_id = 7 }, read = { 0 };
	const u32 count = LEDGER_MAX_DELETED + 2;
	u32 key[ENTRY_KEY_SIZE / sizeof(u32)] = { 0 };
	struct buf file = { 0 };

	for (key[0] = 0; key[0] < count; key[0]++)
		ledger_add_deleted(&ledger, (u8 *)key);
	assert_int_equal(str_keep(&ledger.gateway, STR("sip:gw")), 0);
	ledger_write(&file, &ledger);
	assert_int_equal(ledger_parse(buf_str(&file), &read), 0);
	assert_int_equal(read.last_id, 7);
	assert_str(read.gateway, "sip:gw");
	for (key[0] = 0; key[0] < count; key[0]++)
		assert_int_equal(ledger_has_deleted(&read, (u8 *)key), key[0] >= 2);
	ledger_clear(&ledger);
	ledger_clear(&read);
	buf_free(&file);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_value_adds_a_field),
		cmocka_unit_test(any_cut_and_any_changed_octet_is_damage),
		cmocka_unit_test(the_ledger_keeps_the_last_keys),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
