/* SPDX-License-Identifier: MIT */
/* Which messages a webhook has taken, as the ledger lists their numbers: "1-5 7 9-12". */
#ifndef INBOX_POSTED_H
#define INBOX_POSTED_H

#include "inbox/message.h"

void posted_write(struct buf *out, const struct list *messages);
void posted_mark(const struct list *messages, struct str runs);

#endif
