/* SPDX-License-Identifier: MIT */
/* The messages that a subscriber has received: all in memory, and each delivery in a file. */
#ifndef INBOX_INBOX_H
#define INBOX_INBOX_H

#include "base/loop.h"
#include "inbox/message.h"

#define INBOX_MAX_BYTES (8 << 20)
#define INBOX_ALL 0

struct inbox;

struct inbox_result {
	int error; /* -ENOSPC if the inbox or the disk is full */
	const struct message *completed; /* by the delivery that was added, or NULL */
	u32 deleted;
};

typedef void inbox_done_fn(void *ctx, const struct inbox_result *result);

/* Reads the directory @path, if any. It blocks, on any thread. @limit counts deliveries. */
struct inbox *inbox_open(struct loop *loop, const char *path, u32 limit, struct error *err);

/* A write under way still ends, but no callback follows. */
void inbox_close(struct inbox *inbox);

/* Of struct message, oldest first. */
const struct list *inbox_messages(const struct inbox *inbox);
struct message *inbox_find(const struct inbox *inbox, u32 id);

/*
 * These take effect one after the other. Unless one returns an error, its @done follows from the
 * event loop, once the change is on disk.
 */

/* Sets the time itself. A repeated delivery succeeds and changes nothing. */
int inbox_add(struct inbox *inbox, const struct entry *entry, inbox_done_fn *done, void *ctx);
/* @id may be INBOX_ALL, which keeps the messages that are still arriving when it is asked for. */
int inbox_delete(struct inbox *inbox, u32 id, inbox_done_fn *done, void *ctx);
/* Succeeds if the inbox and the disk both have room. */
int inbox_probe(struct inbox *inbox, inbox_done_fn *done, void *ctx);

/* A webhook has taken it. That is saved if the disk allows. */
void inbox_mark_posted(struct inbox *inbox, struct message *message);

/* The gateway that waits to hear of room, or STR_NONE. It is saved if the disk allows. */
struct str inbox_gateway(const struct inbox *inbox);
void inbox_set_gateway(struct inbox *inbox, struct str uri);

#endif
