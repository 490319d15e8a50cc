/* SPDX-License-Identifier: MIT */
/* Intrusive circular lists. */
#ifndef BASE_LIST_H
#define BASE_LIST_H

#include "base/util.h"

struct list {
	struct list *next, *prev;
};

static inline void list_init(struct list *head)
{
	head->next = head;
	head->prev = head;
}

static inline bool list_empty(const struct list *head)
{
	return head->next == head;
}

static inline void list_add_tail(struct list *node, struct list *head)
{
	node->next = head;
	node->prev = head->prev;
	head->prev->next = node;
	head->prev = node;
}

/* Leaves the node as an empty list, so that deleting it again is harmless. */
static inline void list_del(struct list *node)
{
	node->prev->next = node->next;
	node->next->prev = node->prev;
	list_init(node);
}

#define list_first_entry(head, type, member) container_of((head)->next, type, member)

/* Both loops declare their own cursor. The safe one allows its removal, and no other. */
#define list_for_each_entry(type, pos, head, member)                                   \
	for (type *pos = list_first_entry(head, type, member); &pos->member != (head); \
	     pos = list_first_entry(&pos->member, type, member))

#define list_for_each_entry_safe(type, pos, head, member)                     \
	for (type *pos = list_first_entry(head, type, member),                \
		  *pos##_next = list_first_entry(&pos->member, type, member); \
	     &pos->member != (head);                                          \
	     pos = pos##_next, pos##_next = list_first_entry(&pos->member, type, member))

#endif
