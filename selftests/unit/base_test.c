// SPDX-License-Identifier: MIT
#include "base/encoding.h"
#include "base/table.h"
#include "base/timer.h"
#include "base/unicode.h"
#include "load/tally.h"
#include "unit.h"

static u32 next_random(u32 *seed)
{
	*seed = *seed * 1664525 + 1013904223;
	return *seed >> 8;
}

static struct probe {
	struct timer timer;
	u64 due; /* the model: 0 when stopped */
} probes[200];
static u64 last_fired;

static void on_probe(struct timer *timer)
{
	struct probe *probe = container_of(timer, struct probe, timer);

	assert_in_range(probe->due, MAX(last_fired, 1), timer->timers->now);
	last_fired = probe->due;
	probe->due = 0;
}

static void timers_fire_in_order_and_only_when_due(void **state)
{
	struct timers timers = { 0 };
	u32 seed = 1;

	for (size_t i = 0; i < ARRAY_SIZE(probes); i++)
		timer_init(&probes[i].timer, &timers, on_probe);
	for (int step = 0; step < 20000; step++) {
		struct probe *probe = &probes[next_random(&seed) % ARRAY_SIZE(probes)];
		u32 delay = next_random(&seed) % 500;

		probe->due = delay < 100 ? 0 : timers.now + delay;
		if (probe->due)
			timer_start(&probe->timer, delay);
		else
			timer_stop(&probe->timer);
		timers.now += next_random(&seed) % 4;
		timers_run(&timers);
		for (size_t i = 0; i < ARRAY_SIZE(probes); i++)
			assert_int_equal(timer_running(&probes[i].timer),
					 probes[i].due > timers.now);
	}
}

static void a_table_finds_what_it_holds(void **state)
{
	static struct table_node nodes[1000];
	struct table table = { 0 };

	for (u32 i = 0; i < ARRAY_SIZE(nodes); i++)
		table_add(&table, &nodes[i], i / 2);
	for (u32 i = 0; i < ARRAY_SIZE(nodes); i += 4)
		table_del(&table, &nodes[i]);
	for (u32 hash = 0; hash < ARRAY_SIZE(nodes) / 2; hash++) {
		unsigned int found = 0;

		table_for_each_match(node, &table, hash) {
			assert_int_equal((node - nodes) / 2, hash);
			found++;
		}
		assert_int_equal(found, hash % 2 ? 2 : 1);
	}
	table_free(&table);
}

static void base64_takes_any_padding_and_no_other_text(void **state)
{
	char text[BASE64_SIZE(4)];
	u8 bytes[4];

	base64_encode(text, "\0\1\2\xff", 4);
	assert_string_equal(text, "AAEC/w==");
	assert_int_equal(base64_decode(bytes, 4, STR("AAEC/w==")), 4);
	assert_memory_equal(bytes, "\0\1\2\xff", 4);
	assert_int_equal(base64_decode(bytes, 4, STR("AAEC/w")), 4);
	assert_int_equal(base64_decode(bytes, 3, STR("AAEC/w==")), -1);
	assert_int_equal(base64_decode(bytes, 4, STR("AA*C")), -1);
	assert_int_equal(base64_decode(bytes, 4, STR("AAECA")), -1);
}

static void sanitized_text_cannot_drive_a_terminal(void **state)
{
	char text[] = "\033[2J\r\n\xc2\x9b|\xc3\xa9\xe2\x82\xac|\xc0\xaf\xed\xa0\x80\xe2\x82";

	text_sanitize(text);
	assert_string_equal(text, "?[2J????|\xc3\xa9\xe2\x82\xac|???????");
}

static void numbers_do_not_wrap(void **state)
{
	u32 value;

	assert_true(str_to_u32(STR("04294967295"), UINT32_MAX, &value));
	assert_int_equal(value, UINT32_MAX);
	assert_false(str_to_u32(STR("4294967296"), UINT32_MAX, &value));
	assert_false(str_to_u32(STR("18446744073709551617"), UINT32_MAX, &value));
	assert_false(str_to_u32(STR("-1"), UINT32_MAX, &value));
}

static void a_buffer_grows_for_any_format(void **state)
{
	struct buf buf = { 0 };

	for (int width = 1; width < 700; width++) {
		buf_printf(&buf, "%*d", width, 7);
		assert_int_equal(strlen(buf.data), buf.len);
		assert_int_equal(buf.data[buf.len - 1], '7');
	}
	assert_int_equal(buf.len, 699 * 700 / 2);
	buf_free(&buf);
}

static void percentiles_are_at_most_one_per_cent_too_high(void **state)
{
	static const u32 per_milles[] = { 1, 500, 900, 990, 1000 };
	static struct histogram histogram;

	assert_int_equal(histogram_percentile(&histogram, 990), 0);
	for (u64 unit = 1; unit < UINT32_MAX / 1000; unit = 3 * unit + 1) {
		memset(&histogram, 0, sizeof(histogram));
		for (u32 i = 1; i <= 1000; i++)
			histogram_add(&histogram, i * unit);
		for (size_t i = 0; i < ARRAY_SIZE(per_milles); i++)
			assert_in_range(histogram_percentile(&histogram, per_milles[i]),
					per_milles[i] * unit, per_milles[i] * unit * 101 / 100);
	}
	histogram_add(&histogram, UINT64_MAX);
	assert_int_equal(histogram_percentile(&histogram, 1000), UINT32_MAX);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(timers_fire_in_order_and_only_when_due),
		cmocka_unit_test(a_table_finds_what_it_holds),
		cmocka_unit_test(base64_takes_any_padding_and_no_other_text),
		cmocka_unit_test(sanitized_text_cannot_drive_a_terminal),
		cmocka_unit_test(numbers_do_not_wrap),
		cmocka_unit_test(a_buffer_grows_for_any_format),
		cmocka_unit_test(percentiles_are_at_most_one_per_cent_too_high),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
