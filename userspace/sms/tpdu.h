/* SPDX-License-Identifier: MIT */
/* The transfer layer of SMS, as a UE needs it (TS 23.040 9.2). */
#ifndef SMS_TPDU_H
#define SMS_TPDU_H

#include "sms/address.h"
#include "sms/alphabet.h"

#define SMS_MAX_SEPTETS 160
#define SMS_MAX_PARTS 255
/* TP-PID: to be acknowledged and discarded. */
#define SMS_PROTOCOL_TYPE_0 0x40

/* TP-FCS */
enum sms_failure {
	SMS_FAILURE_NONE,
	SMS_FAILURE_ERROR_IN_MS = 0xd2,
	SMS_FAILURE_MEMORY_EXCEEDED = 0xd3,
	SMS_FAILURE_UNSPECIFIED = 0xff,
};

/* A message that stands alone is part 1 of 1. */
struct sms_part {
	u16 reference;
	u8 total;
	u8 number;
};

struct sms_deliver {
	struct sms_address from;
	u8 protocol;
	s64 sent; /* seconds since 1970, or 0 if the time stamp makes no sense */
	struct sms_part part;
	enum sms_alphabet alphabet;
	u8 len;
	u8 units[SMS_MAX_SEPTETS];
};

struct sms_submit {
	struct sms_address to;
	u8 reference;
	struct sms_part part; /* its reference has 8 bits */
	enum sms_alphabet alphabet;
	struct str units; /* no more than sms_cut_part() gives */
};

static inline struct str sms_units(const struct sms_deliver *deliver)
{
	return (struct str){ (const char *)deliver->units, deliver->len };
}

bool sms_is_status_report(struct str tpdu);
bool sms_parse_deliver(struct str tpdu, struct sms_deliver *deliver);

size_t sms_count_parts(enum sms_alphabet alphabet, struct str units);

/* Takes the units of the next of @total parts. */
struct str sms_cut_part(enum sms_alphabet alphabet, struct str *rest, size_t total);

void sms_write_submit(struct buf *out, const struct sms_submit *submit);
void sms_write_deliver_report(struct buf *out, enum sms_failure failure);

#endif
