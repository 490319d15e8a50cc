/* SPDX-License-Identifier: MIT */
/* Received messages in memory: how deliveries make them up, and what they say. */
#ifndef INBOX_MESSAGE_H
#define INBOX_MESSAGE_H

#include "base/list.h"
#include "inbox/entry.h"
#include "sms/tpdu.h"

/* A stored file, parsed. */
struct delivery {
	struct list link;
	struct entry entry;
	struct sms_deliver sms; /* of a MESSAGE only the part is set, as 1 of 1 */
	size_t size;
	char file[];
};

/* For one who waits to use a message. It is emptied, and @gone is called, before that goes. */
struct message_handle {
	struct message *message;
	void (*gone)(struct message_handle *handle);
};

struct message {
	struct list link;
	u32 id;
	u8 count;
	bool posted; /* a webhook has taken it */
	struct message_handle *handle; /* or NULL */
	u64 stored_at; /* the inbox's count of additions at its last part; 0 if loaded */
	struct list deliveries; /* in the order of their parts */
};

/* What a message says, for a reader. */
struct content {
	struct str from, type; /* views of the message */
	u32 time; /* of its last delivery */
	struct sms_ports ports;
	bool is_text;
	struct buf body; /* UTF-8 if it is text */
};

/* Fails as entry_parse() does, or for lack of memory. free() ends it. */
int delivery_new(struct str file, struct delivery **delivery);

struct message *message_new(u32 id);
void message_free(struct message *message);

/* A message has one handle at most. */
void message_handle_take(struct message_handle *handle, struct message *message,
			 void (*gone)(struct message_handle *handle));
void message_handle_release(struct message_handle *handle);
void message_revoke_handle(struct message *message);

static inline struct delivery *message_first(const struct message *message)
{
	return list_first_entry(&message->deliveries, struct delivery, link);
}

static inline bool message_is_whole(const struct message *message)
{
	return message->count == message_first(message)->sms.part.total;
}

/* Whether it lacks parts, and its last one came recently enough for the rest to follow. */
bool message_is_arriving(const struct message *message, u32 now);

const struct delivery *message_part(const struct message *message, unsigned int number);

/* Whether @delivery is one that @message has already; and whether it is one that it lacks. */
bool message_has(const struct message *message, const struct delivery *delivery);
bool message_lacks(const struct message *message, const struct delivery *delivery);

void message_add(struct message *message, struct delivery *delivery);

/* The caller frees the body. */
void message_read(const struct message *message, struct content *content);

#endif
