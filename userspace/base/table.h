/* SPDX-License-Identifier: MIT */
/* An intrusive hash table. The user hashes and compares the keys. All zeros is an empty one. */
#ifndef BASE_TABLE_H
#define BASE_TABLE_H

#include "base/util.h"

struct table_node {
	struct table_node *next;
	u32 hash;
};

struct table {
	struct table_node **buckets;
	struct table_node *only_bucket; /* until there is memory for more */
	u32 mask;
	u32 count;
};

/* Seeded for each process. Pass a result as @previous to hash a key in parts. */
u32 table_hash(u32 previous, const void *key, size_t len);

/* Cannot fail: without memory to grow, the chains get longer. */
void table_add(struct table *table, struct table_node *node, u32 hash);
void table_del(struct table *table, struct table_node *node);
void table_free(struct table *table);

struct table_node *table_first(const struct table *table, u32 hash);
struct table_node *table_next(const struct table_node *node);

#define table_for_each_match(node, table, hash) \
	for (struct table_node *node = table_first(table, hash); node; node = table_next(node))

#endif
