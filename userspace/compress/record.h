/* SPDX-License-Identifier: MIT */
/* Record marking, which delimits SigComp messages on a stream (RFC 3320 4.2.2). */
#ifndef IMS_COMPRESS_RECORD_H
#define IMS_COMPRESS_RECORD_H

#include "sigcomp/sigcomp.h"

/* Room that always holds len bytes once they are marked. */
#define RECORD_BOUND(len) ((len) + (len) / 128 + 3)
/* The longest message that a reader takes: twice the most that one may decompress to. */
#define RECORD_MAX 131072

/* Writes the message and its delimiter to out, and returns their length. */
size_t record_mark(const u8 *message, size_t len, u8 *out);

/* One for each connection; all zeros to start. It holds memory only within a message. */
struct record_reader {
	u8 *message;
	size_t len;
	size_t capacity;
	u8 quoted; /* bytes still to be taken as they are */
	bool escape; /* the last byte was an unquoted 0xff */
	bool complete;
};

enum record_status {
	RECORD_MORE, /* all of the data is taken, and no message is complete */
	RECORD_MESSAGE, /* the reader's message and len are valid until the next call */
	/* After any of these, close the connection. */
	RECORD_FRAMING_ERROR, /* first send a NACK that is all zeros but for its reason */
	RECORD_TOO_LONG,
	RECORD_NO_MEMORY,
};

/* Takes bytes up to the end of a message, advancing *data and *len. Call until RECORD_MORE. */
enum record_status record_read(struct record_reader *reader, const u8 **data, size_t *len);
void record_reader_release(struct record_reader *reader);

#endif
