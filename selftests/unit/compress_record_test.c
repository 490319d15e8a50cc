// SPDX-License-Identifier: MIT
#include "compress/record.h"
#include "sigcomp_rig.h"

static enum record_status read_all(struct record_reader *reader, const void *stream, size_t len)
{
	const u8 *data = stream;

	return record_read(reader, &data, &len);
}

static void known_streams(void **state)
{
	struct record_reader reader = { 0 };
	u8 out[16];

	assert_int_equal(record_mark((const u8 *)"x\xffy\xff", 4, out), 7);
	assert_memory_equal(out, "x\xff\x02y\xff\xff\xff", 7);

	assert_int_equal(read_all(&reader, "\xff\xffx\xff\x00\xff\x02\xff\xffy\xff\xff", 12),
			 RECORD_MESSAGE);
	assert_int_equal(reader.len, 6);
	assert_memory_equal(reader.message, "x\xff\xff\xff\xffy", 6);
	/* An idle connection holds no memory. */
	assert_int_equal(read_all(&reader, "", 0), RECORD_MORE);
	assert_null(reader.message);

	assert_int_equal(read_all(&reader, "x\xff\x80", 3), RECORD_FRAMING_ERROR);
	record_reader_release(&reader);
}

static void round_trip_in_any_pieces(void **state)
{
	struct record_reader reader = { 0 };
	u8 message[600], marked[RECORD_BOUND(600)];
	u64 seed = 1;

	for (int i = 0; i < 2000; i++) {
		size_t len = 1 + rig_random(&seed, sizeof(message)), left;
		u32 rarity = 1 << rig_random(&seed, 9);
		enum record_status status = RECORD_MORE;
		const u8 *data = marked;

		for (size_t at = 0; at < len; at++)
			message[at] = rig_random(&seed, rarity) ? rig_random(&seed, 255) : 0xff;
		left = record_mark(message, len, marked);
		assert_in_range(left, len + 2, RECORD_BOUND(len));
		while (left) {
			size_t piece = 1 + rig_random(&seed, i % 2 ? 1 : left);

			assert_int_equal(status, RECORD_MORE);
			left -= piece;
			status = record_read(&reader, &data, &piece);
			assert_int_equal(piece, 0);
		}
		assert_int_equal(status, RECORD_MESSAGE);
		assert_int_equal(reader.len, len);
		assert_memory_equal(reader.message, message, len);
	}
	record_reader_release(&reader);
}

static void length_is_bounded(void **state)
{
	static const u8 zeros[RECORD_MAX];
	struct record_reader reader = { 0 };

	assert_int_equal(read_all(&reader, zeros, RECORD_MAX), RECORD_MORE);
	assert_int_equal(read_all(&reader, zeros, 1), RECORD_TOO_LONG);
	assert_int_equal(reader.capacity, RECORD_MAX);
	record_reader_release(&reader);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(known_streams),
		cmocka_unit_test(round_trip_in_any_pieces),
		cmocka_unit_test(length_is_bounded),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
