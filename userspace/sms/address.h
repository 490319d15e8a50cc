/* SPDX-License-Identifier: MIT */
/* The addresses of SMS (TS 23.040 9.1.2.5, TS 24.011 8.2.5.2). */
#ifndef SMS_ADDRESS_H
#define SMS_ADDRESS_H

#include "base/buf.h"

#define SMS_MAX_DIGITS 20

/* A number, with a '+' if it is international; or a sender's name of 11 characters, in UTF-8. */
struct sms_address {
	char text[32];
};

/* Takes a tel URI with no separators, and no parameter but its context. */
bool sms_parse_number(struct str uri, struct sms_address *number);

/* The two layers differ in their length octet alone. */
void sms_write_tp_address(struct buf *out, const struct sms_address *number);
void sms_write_rp_address(struct buf *out, const struct sms_address *number);

bool sms_take_tp_address(struct str *rest, struct sms_address *address);

#endif
