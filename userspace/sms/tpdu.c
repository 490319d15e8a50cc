// SPDX-License-Identifier: MIT
#include <time.h>

#include "sms/tpdu.h"

#define MAX_OCTETS 140
#define TIME_STAMP_SIZE 7
#define ZONE_IS_WEST 0x08
#define SECONDS_PER_QUARTER 900

/* The first octet. */
#define TYPE_MASK 0x03
#define TYPE_SUBMIT 1 /* towards a UE: its report */
#define TYPE_STATUS_REPORT 2
#define HAS_HEADER 0x40

/* TS 23.040 9.2.3.24 */
#define ELEMENT_CONCATENATION_8 0x00
#define ELEMENT_CONCATENATION_16 0x08
#define CONCATENATION_HEADER_SIZE 6

/* The units that a header takes up, with the bits that fill its last septet. */
static size_t header_units(enum sms_alphabet alphabet, size_t octets)
{
	return alphabet == SMS_GSM7 ? (8 * octets + 6) / 7 : octets;
}

static size_t packed_size(enum sms_alphabet alphabet, size_t units)
{
	return alphabet == SMS_GSM7 ? (7 * units + 7) / 8 : units;
}

static int swapped_decimal(u8 octet)
{
	return (octet & 0xf) > 9 || octet >> 4 > 9 ? -1 : (octet & 0xf) * 10 + (octet >> 4);
}

/* TS 23.040 9.2.3.11 */
static s64 parse_time_stamp(const u8 *p)
{
	static const u8 largest[TIME_STAMP_SIZE] = { 99, 12, 31, 23, 59, 59, 79 };
	int field[TIME_STAMP_SIZE], zone;
	struct tm local;

	for (size_t i = 0; i < TIME_STAMP_SIZE; i++) {
		field[i] = swapped_decimal(i == 6 ? p[i] & ~ZONE_IS_WEST : p[i]);
		if (field[i] < 0 || field[i] > largest[i])
			return 0;
	}
	if (!field[1] || !field[2])
		return 0;
	local = (struct tm){
		.tm_year = 100 + field[0],
		.tm_mon = field[1] - 1,
		.tm_mday = field[2],
		.tm_hour = field[3],
		.tm_min = field[4],
		.tm_sec = field[5],
	};
	zone = p[6] & ZONE_IS_WEST ? -field[6] : field[6];
	return (s64)timegm(&local) - zone * SECONDS_PER_QUARTER;
}

/* TS 23.040 9.2.3.24.1 and 9.2.3.24.8: an element with impossible numbers is ignored. */
static void parse_element(struct sms_part *part, u8 id, const u8 *value, u8 len)
{
	struct sms_part found = { 0 };

	if (id == ELEMENT_CONCATENATION_8 && len == 3)
		found = (struct sms_part){ value[0], value[1], value[2] };
	else if (id == ELEMENT_CONCATENATION_16 && len == 4)
		found = (struct sms_part){ value[0] << 8 | value[1], value[2], value[3] };
	if (found.number && found.number <= found.total)
		*part = found;
}

/* TS 23.040 9.2.3.24: so is a whole header whose last element does not end with it. */
static void parse_header(struct sms_part *part, const u8 *p, size_t len)
{
	struct sms_part found = *part;

	while (len >= 2 && len - 2 >= p[1]) {
		parse_element(&found, p[0], p + 2, p[1]);
		len -= 2 + p[1];
		p += 2 + p[1];
	}
	if (!len)
		*part = found;
}

static bool parse_user_data(struct sms_deliver *deliver, bool has_header, u8 units, struct str data)
{
	size_t size = packed_size(deliver->alphabet, units), first = 0;
	const u8 *p = (const u8 *)data.p;

	if (size > MAX_OCTETS || size > data.len)
		return false;
	deliver->part = (struct sms_part){ .total = 1, .number = 1 };
	if (has_header && size) {
		first = header_units(deliver->alphabet, 1 + p[0]);
		if (first > units)
			return false;
		parse_header(&deliver->part, p + 1, p[0]);
	}
	deliver->len = units - first;
	if (deliver->alphabet == SMS_GSM7)
		sms_unpack(deliver->units, p, first, deliver->len);
	else
		memcpy(deliver->units, p + first, deliver->len);
	return true;
}

bool sms_is_status_report(struct str tpdu)
{
	return tpdu.len && (tpdu.p[0] & TYPE_MASK) == TYPE_STATUS_REPORT;
}

/* TS 23.040 9.2.2.1. By 9.2.3.1, the reserved type is read as this one. */
bool sms_parse_deliver(struct str tpdu, struct sms_deliver *deliver)
{
	const size_t fixed = 2 + TIME_STAMP_SIZE + 1;
	struct str rest;
	const u8 *p;

	if (!tpdu.len || (tpdu.p[0] & TYPE_MASK) == TYPE_SUBMIT || sms_is_status_report(tpdu))
		return false;
	rest = str_skip(tpdu, 1);
	if (!sms_take_tp_address(&rest, &deliver->from) || rest.len < fixed)
		return false;
	p = (const u8 *)rest.p;
	deliver->protocol = p[0];
	deliver->alphabet = sms_alphabet_of(p[1]);
	deliver->sent = parse_time_stamp(p + 2);
	return parse_user_data(deliver, tpdu.p[0] & HAS_HEADER, p[fixed - 1],
			       str_skip(rest, fixed));
}

static size_t room_in_part(enum sms_alphabet alphabet, bool concatenated)
{
	return (alphabet == SMS_GSM7 ? SMS_MAX_SEPTETS : MAX_OCTETS) -
	       (concatenated ? header_units(alphabet, CONCATENATION_HEADER_SIZE) : 0);
}

struct str sms_cut_part(enum sms_alphabet alphabet, struct str *rest, size_t total)
{
	struct str part = { rest->p, sms_fit(alphabet, *rest, room_in_part(alphabet, total > 1)) };

	*rest = str_skip(*rest, part.len);
	return part;
}

size_t sms_count_parts(enum sms_alphabet alphabet, struct str units)
{
	size_t count = 0;

	if (units.len <= room_in_part(alphabet, false))
		return 1;
	while (sms_cut_part(alphabet, &units, SMS_MAX_PARTS).len)
		count++;
	return count;
}

static void write_user_data(struct buf *out, const struct sms_submit *submit)
{
	const struct sms_part *part = &submit->part;
	const u8 header[CONCATENATION_HEADER_SIZE] = {
		sizeof(header) - 1, ELEMENT_CONCATENATION_8, 3, part->reference, part->total,
		part->number,
	};
	size_t header_size = part->total > 1 ? sizeof(header) : 0;
	size_t first = header_units(submit->alphabet, header_size);
	u8 units = first + submit->units.len, data[MAX_OCTETS] = { 0 };

	memcpy(data, header, header_size);
	if (submit->alphabet == SMS_GSM7)
		sms_pack(data, first, submit->units);
	else if (submit->units.len)
		memcpy(data + first, submit->units.p, submit->units.len);
	buf_add(out, &units, 1);
	buf_add(out, data, packed_size(submit->alphabet, units));
}

/* TS 23.040 9.2.2.2, with the centre's own validity period and no status report. */
void sms_write_submit(struct buf *out, const struct sms_submit *submit)
{
	u8 flags = TYPE_SUBMIT | (submit->part.total > 1 ? HAS_HEADER : 0);

	buf_add(out, (u8[]){ flags, submit->reference }, 2);
	sms_write_tp_address(out, &submit->to);
	buf_add(out, (u8[]){ 0, submit->alphabet << 2 }, 2);
	write_user_data(out, submit);
}

/* TS 23.040 9.2.2.1a: the type, any cause, and no optional parameters. */
void sms_write_deliver_report(struct buf *out, enum sms_failure failure)
{
	buf_add(out, (u8[]){ 0, failure, 0 }, failure ? 3 : 2);
}
