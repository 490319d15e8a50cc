// SPDX-License-Identifier: MIT
#include <uchar.h>

#include "base/unicode.h"
#include "sms/alphabet.h"

#define ESCAPE 0x1b
#define SEPTET_COUNT 128
#define FIRST_HIGH_SURROGATE 0xd800
#define FIRST_LOW_SURROGATE 0xdc00
#define FIRST_PAIRED 0x10000

/* TS 23.038 6.2.1. An escape that leads nowhere shows as a space. */
static const char16_t basic[SEPTET_COUNT + 1] = u"@£$¥èéùìòÇ\nØø\rÅå"
						u"Δ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ"
						u" !\"#¤%&'()*+,-./"
						u"0123456789:;<=>?"
						u"¡ABCDEFGHIJKLMNO"
						u"PQRSTUVWXYZÄÖÑÜ§"
						u"¿abcdefghijklmno"
						u"pqrstuvwxyzäöñüà";

/* TS 23.038 6.2.1.1 */
static const char16_t extension[SEPTET_COUNT] = {
	[0x0a] = '\f', [0x14] = '^', [0x28] = '{', [0x29] = '}', [0x2f] = '\\',
	[0x3c] = '[',  [0x3d] = '~', [0x3e] = ']', [0x40] = '|', [0x65] = u'€',
};

/* TS 23.038 4: a reserved coding is the default alphabet. */
enum sms_alphabet sms_alphabet_of(u8 coding_scheme)
{
	u8 group = coding_scheme >> 4, alphabet = coding_scheme >> 2 & 3;

	if (group < 8 && coding_scheme & 0x20)
		return SMS_DATA;
	if (group < 8 && alphabet <= SMS_UCS2)
		return alphabet;
	if (group == 0xe)
		return SMS_UCS2;
	return group == 0xf && alphabet == SMS_DATA ? SMS_DATA : SMS_GSM7;
}

/* Returns their number, or 0 for a character that the alphabet lacks. */
static size_t to_septets(u8 *septets, u32 point)
{
	for (u8 code = 0; point && code < SEPTET_COUNT; code++) {
		if (basic[code] == point && code != ESCAPE) {
			septets[0] = code;
			return 1;
		}
		if (extension[code] == point) {
			septets[0] = ESCAPE;
			septets[1] = code;
			return 2;
		}
	}
	return 0;
}

static bool is_gsm7(struct str text)
{
	u8 septets[2];
	u32 point;

	while (utf8_take(&text, &point))
		if (!to_septets(septets, point))
			return false;
	return true;
}

static void add_ucs2(struct buf *units, u32 value)
{
	buf_add(units, (u8[]){ value >> 8, value & 0xff }, 2);
}

enum sms_alphabet sms_encode_text(struct buf *units, struct str text)
{
	bool gsm7 = is_gsm7(text);
	u8 septets[2];
	u32 point;

	while (utf8_take(&text, &point)) {
		if (gsm7) {
			buf_add(units, septets, to_septets(septets, point));
		} else if (point < FIRST_PAIRED) {
			add_ucs2(units, point);
		} else {
			add_ucs2(units, FIRST_HIGH_SURROGATE | (point - FIRST_PAIRED) >> 10);
			add_ucs2(units, FIRST_LOW_SURROGATE | (point & 0x3ff));
		}
	}
	return gsm7 ? SMS_GSM7 : SMS_UCS2;
}

static u32 ucs2_at(struct str units, size_t offset)
{
	return (u8)units.p[offset] << 8 | (u8)units.p[offset + 1];
}

/* Of the character that @units, not empty, starts with. */
static size_t character_length(enum sms_alphabet alphabet, struct str units)
{
	if (units.len < 2)
		return 1;
	if (alphabet == SMS_GSM7)
		return units.p[0] == ESCAPE ? 2 : 1;
	if (units.len >= 4 && (ucs2_at(units, 0) & 0xfc00) == FIRST_HIGH_SURROGATE &&
	    (ucs2_at(units, 2) & 0xfc00) == FIRST_LOW_SURROGATE)
		return 4;
	return 2;
}

static u32 decode_character(enum sms_alphabet alphabet, struct str units)
{
	u8 code = units.p[units.len - 1] & 0x7f;

	if (alphabet == SMS_GSM7)
		return units.len == 2 && extension[code] ? extension[code] : basic[code];
	if (units.len == 4)
		return FIRST_PAIRED + ((ucs2_at(units, 0) & 0x3ff) << 10) +
		       (ucs2_at(units, 2) & 0x3ff);
	if (units.len == 1 || unicode_is_surrogate(ucs2_at(units, 0)))
		return UNICODE_REPLACEMENT;
	return ucs2_at(units, 0);
}

void sms_decode_text(struct buf *text, enum sms_alphabet alphabet, struct str units)
{
	while (units.len) {
		size_t len = character_length(alphabet, units);

		utf8_add(text, decode_character(alphabet, (struct str){ units.p, len }));
		units = str_skip(units, len);
	}
}

size_t sms_fit(enum sms_alphabet alphabet, struct str units, size_t room)
{
	size_t taken = 0;

	while (taken < units.len) {
		size_t len = character_length(alphabet, str_skip(units, taken));

		if (taken + len > room)
			break;
		taken += len;
	}
	return taken;
}

/* TS 23.038 6.1.2.1.1 */
void sms_pack(u8 *packed, size_t first, struct str septets)
{
	for (size_t i = 0, bit = 7 * first; i < septets.len; i++, bit += 7) {
		unsigned int shifted = (unsigned int)(u8)septets.p[i] << bit % 8;

		packed[bit / 8] |= shifted & 0xff;
		if (bit % 8 > 1)
			packed[bit / 8 + 1] |= shifted >> 8;
	}
}

void sms_unpack(u8 *septets, const u8 *packed, size_t first, size_t count)
{
	for (size_t i = 0, bit = 7 * first; i < count; i++, bit += 7) {
		unsigned int next = bit % 8 > 1 ? packed[bit / 8 + 1] : 0;

		septets[i] = (next << 8 | packed[bit / 8]) >> bit % 8 & 0x7f;
	}
}
