/* SPDX-License-Identifier: MIT */
/* The alphabets of TS 23.038. "Units" are bytes: one for each septet, or two for each of UCS-2. */
#ifndef SMS_ALPHABET_H
#define SMS_ALPHABET_H

#include "base/buf.h"

/* As in bits 3 and 2 of a data coding scheme. */
enum sms_alphabet {
	SMS_GSM7,
	SMS_DATA,
	SMS_UCS2,
};

/* Compressed text counts as data. */
enum sms_alphabet sms_alphabet_of(u8 coding_scheme);

/* Appends the units of @text, which is valid UTF-8: septets if they can hold it, or else UCS-2. */
enum sms_alphabet sms_encode_text(struct buf *units, struct str text);

/* Appends UTF-8, with U+FFFD for a broken character. */
void sms_decode_text(struct buf *text, enum sms_alphabet alphabet, struct str units);

/* How much of @units fits in @room, two or more, without parting an escape or a surrogate pair. */
size_t sms_fit(enum sms_alphabet alphabet, struct str units, size_t room);

/* Septets count from the start of @packed, which sms_pack() needs to be zeros from @first on. */
void sms_pack(u8 *packed, size_t first, struct str septets);
void sms_unpack(u8 *septets, const u8 *packed, size_t first, size_t count);

#endif
