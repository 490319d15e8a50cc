// SPDX-License-Identifier: MIT
/* The portable part of ESP. Its cryptography is tested against XFRM, in selftests/kernel. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "esp/esp.h"
#include "esp/replay.h"

#define MODEL_SIZE 200000
#define DESTINATION_OPTIONS 60

static u32 next_random(u32 *state)
{
	*state = *state * 1664525 + 1013904223;
	return *state >> 8;
}

/* The model remembers every number. Steps go back, forward, and past the whole ring. */
static void walk_against_model(u32 base, u32 seed)
{
	bool *seen = calloc(MODEL_SIZE, sizeof(*seen));
	struct esp_replay replay = { 0 };
	u32 highest = 0, refused = 0;

	assert_non_null(seen);
	while (highest < MODEL_SIZE - 1) {
		u32 ahead = next_random(&seed) % 50 ? 20 : 700;
		s64 step = (s64)(next_random(&seed) % (ahead + 250)) - 250;
		u32 n = highest + step < 1 ? 1 : highest + step;
		bool fresh;

		n = n < MODEL_SIZE ? n : MODEL_SIZE - 1;
		fresh = !seen[n] && n + ESP_REPLAY_WINDOW > highest;
		assert_int_equal(esp_replay_check(&replay, base + n), fresh);
		assert_int_equal(esp_replay_accept(&replay, base + n), fresh);
		refused += !fresh;
		seen[n] |= fresh;
		highest = n > highest ? n : highest;
	}
	assert_true(refused > 1000);
	assert_false(esp_replay_accept(&replay, 0));
	free(seen);
}

static void window_matches_a_model(void **state)
{
	walk_against_model(0, 1);
	walk_against_model(ESP_SEQUENCE_LAST - MODEL_SIZE + 1, 2);
}

static void zero_is_never_a_sequence_number(void **state)
{
	struct esp_replay replay = { 0 };

	assert_false(esp_replay_accept(&replay, 0));
}

static void round_trip(const struct esp_suite *suite, u32 len)
{
	u32 head = esp_head_len(suite), total = head + len + esp_tail_len(suite, len);
	u8 *packet = calloc(1, total);
	struct esp_inner inner;

	assert_non_null(packet);
	memcpy(packet + head, (u8[]){ 0x12, 0x34, 0x56, 0x78, 0, len }, 6);
	esp_frame(suite, packet, 0x01020304, 0xa0b0c0d0, len, ESP_PROTOCOL_UDP);
	assert_memory_equal(packet, "\x01\x02\x03\x04\xa0\xb0\xc0\xd0", ESP_HEADER_LEN);
	assert_in_range(total - len, esp_max_overhead(suite) - suite->block + 1,
			esp_max_overhead(suite));
	assert_true(esp_length_valid(suite, total));
	assert_false(esp_length_valid(suite, total - 1));

	assert_int_equal(esp_unframe(suite, packet, total, false, &inner), 0);
	assert_int_equal(inner.offset, head);
	assert_int_equal(inner.len, len);
	assert_int_equal(inner.source, 0x1234);
	assert_int_equal(inner.dest, 0x5678);
	free(packet);
}

static void every_suite_frames_every_length(void **state)
{
	int suites = 0;

	for (int alg = 0; alg <= IMS_ALG_AES_GMAC; alg++) {
		for (int ealg = 0; ealg <= IMS_EALG_AES_GCM; ealg++) {
			const struct esp_suite *suite = esp_suite_find(alg, ealg);

			suites += !!suite;
			for (u32 len = 8; suite && len < 64; len++)
				round_trip(suite, len);
		}
	}
	assert_int_equal(suites, 8);
	assert_null(esp_suite_find(IMS_ALG_NULL, IMS_EALG_NULL));
}

/* Small bytes make lengths that nearly fit. The buffer is exact, for AddressSanitizer. */
static void damaged_packets_stay_in_bounds(void **state)
{
	static const u8 protocols[] = { ESP_PROTOCOL_UDP, ESP_PROTOCOL_TCP, DESTINATION_OPTIONS };
	const struct esp_suite *suite = esp_suite_find(IMS_ALG_HMAC_MD5_96, IMS_EALG_NULL);
	u32 seed = 3, accepted = 0;

	for (int i = 0; i < 100000; i++) {
		u32 body = 4 * (1 + next_random(&seed) % 12);
		u32 len = ESP_HEADER_LEN + body + suite->icv_len;
		u8 *packet = malloc(len);
		struct esp_inner inner;

		assert_non_null(packet);
		for (u32 at = 0; at < len; at++)
			packet[at] = next_random(&seed) % 3 ? 0 : next_random(&seed) % 20;
		packet[ESP_HEADER_LEN + body - 1] = protocols[i % ARRAY_SIZE(protocols)];
		if (!esp_unframe(suite, packet, len, true, &inner)) {
			assert_in_range(inner.len, 8, ESP_HEADER_LEN + body - 2 - inner.offset);
			accepted++;
		}
		free(packet);
	}
	assert_in_range(accepted, 1000, 90000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(window_matches_a_model),
		cmocka_unit_test(zero_is_never_a_sequence_number),
		cmocka_unit_test(every_suite_frames_every_length),
		cmocka_unit_test(damaged_packets_stay_in_bounds),
	};

	return cmocka_run_group_tests_name("esp", tests, NULL, NULL);
}
