// SPDX-License-Identifier: MIT
#include "base/pacer.h"
#include "unit.h"

#define LONGEST_MS 2000

static struct timers timers;
static struct pacer pacer;
static struct turn turns[3000];
static size_t begun;

static void on_turn(struct turn *turn)
{
	assert_ptr_equal(turn, &turns[begun]);
	begun++;
}

static void queue_all(struct pace pace)
{
	timers = (struct timers){ 0 };
	begun = 0;
	pacer_init(&pacer, &timers, pace);
	for (size_t i = 0; i < ARRAY_SIZE(turns); i++) {
		turn_init(&turns[i], &pacer, LONGEST_MS);
		turn_await(&turns[i], on_turn);
	}
}

static void advance(u64 ms)
{
	timers.now += ms;
	timers_run(&timers);
}

static void a_turn_that_ends_lets_the_next_begin(void **state)
{
	queue_all((struct pace){ .window = 3 });
	assert_int_equal(begun, 3);
	turn_await(&turns[3], on_turn);
	turn_end(&turns[1]);
	turn_end(&turns[1]);
	assert_int_equal(begun, 3);
	advance(0);
	assert_int_equal(begun, 4);
}

static void a_turn_that_is_stuck_ends_by_itself(void **state)
{
	queue_all((struct pace){ .window = 3 });
	advance(LONGEST_MS - 1);
	assert_int_equal(begun, 3);
	advance(1);
	assert_int_equal(begun, 6);
	turn_end(&turns[0]);
	advance(0);
	assert_int_equal(begun, 6);
}

static void the_rate_holds_with_late_timers(void **state)
{
	queue_all((struct pace){ .window = ARRAY_SIZE(turns), .per_second = 2500 });
	for (int i = 0; i < 250; i++)
		advance(4);
	assert_int_equal(begun, 2501);
}

static void a_pause_earns_no_burst(void **state)
{
	queue_all((struct pace){ .window = ARRAY_SIZE(turns), .per_second = 100 });
	advance(1000);
	assert_int_equal(begun, 2);
}

static void nothing_is_left_once_all_have_ended(void **state)
{
	queue_all((struct pace){ .window = 3, .per_second = 10 });
	for (size_t i = 0; i < ARRAY_SIZE(turns); i++)
		turn_end(&turns[i]);
	assert_null(timers.root);
	assert_int_equal(pacer.held, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_turn_that_ends_lets_the_next_begin),
		cmocka_unit_test(a_turn_that_is_stuck_ends_by_itself),
		cmocka_unit_test(the_rate_holds_with_late_timers),
		cmocka_unit_test(a_pause_earns_no_burst),
		cmocka_unit_test(nothing_is_left_once_all_have_ended),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
