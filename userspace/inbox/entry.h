/* SPDX-License-Identifier: MIT */
/* The files of an inbox. Their format is in Documentation/messages.md. */
#ifndef INBOX_ENTRY_H
#define INBOX_ENTRY_H

#include "base/buf.h"

#define ENTRY_KEY_SIZE IMS_SHA1_SIZE
#define LEDGER_MAX_DELETED 256

enum entry_kind {
	ENTRY_MESSAGE,
	ENTRY_SMS,
};

extern const char *const entry_kind_names[ENTRY_SMS + 1];

/* One delivery, in views: a MESSAGE, or an SMS or a part of one. */
struct entry {
	enum entry_kind kind;
	u32 time;
	u8 key[ENTRY_KEY_SIZE]; /* the same in a repeated delivery */
	struct str from, type; /* of a MESSAGE */
	struct str body; /* of an SMS: the SMS-DELIVER */
};

/* What an inbox remembers apart from its messages. All zeros is an empty one. */
struct ledger {
	u32 last_id;
	struct buf deleted; /* the keys of the last deliveries to go, oldest first */
	struct str posted; /* as in posted.h, only while the ledger is read or written */
	struct str gateway; /* the one whose SMS was refused for lack of room, if any */
};

void entry_write(struct buf *out, const struct entry *entry);
void ledger_write(struct buf *out, const struct ledger *ledger);

/* Both give -EBADMSG for a damaged file, and -EPROTO for a sound one of a later version. */
int entry_parse(struct str file, struct entry *entry);
int ledger_parse(struct str file, struct ledger *ledger);

void ledger_add_deleted(struct ledger *ledger, const u8 *key);
bool ledger_has_deleted(const struct ledger *ledger, const u8 *key);
void ledger_clear(struct ledger *ledger);

#endif
