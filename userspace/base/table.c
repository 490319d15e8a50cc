// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "base/random.h"
#include "base/table.h"

#define FNV_PRIME 0x100000001b3ULL

u32 table_hash(u32 previous, const void *key, size_t len)
{
	const u8 *bytes = key;
	static u64 seed;
	u64 hash;

	if (!seed)
		random_bytes(&seed, sizeof(seed));
	hash = seed ^ previous;
	for (size_t i = 0; i < len; i++)
		hash = (hash ^ bytes[i]) * FNV_PRIME;
	return (u32)(hash ^ hash >> 32);
}

static struct table_node **bucket_of(struct table *table, u32 hash)
{
	return table->buckets ? &table->buckets[hash & table->mask] : &table->only_bucket;
}

static void push(struct table_node **bucket, struct table_node *node)
{
	node->next = *bucket;
	*bucket = node;
}

static void grow(struct table *table)
{
	u32 size = (table->mask + 1) * 4;
	struct table_node **buckets = calloc(size, sizeof(struct table_node *));

	if (!buckets)
		return;
	for (u32 i = 0; i <= table->mask; i++) {
		struct table_node **bucket = bucket_of(table, i);

		while (*bucket) {
			struct table_node *node = *bucket;

			*bucket = node->next;
			push(&buckets[node->hash & (size - 1)], node);
		}
	}
	free(table->buckets);
	table->buckets = buckets;
	table->mask = size - 1;
}

void table_add(struct table *table, struct table_node *node, u32 hash)
{
	if (table->count++ > 2 * table->mask + 1)
		grow(table);
	node->hash = hash;
	push(bucket_of(table, hash), node);
}

void table_del(struct table *table, struct table_node *node)
{
	struct table_node **link = bucket_of(table, node->hash);

	while (*link != node)
		link = &(*link)->next;
	*link = node->next;
	if (!--table->count)
		table_free(table);
}

void table_free(struct table *table)
{
	free(table->buckets);
	*table = (struct table){ 0 };
}

static struct table_node *find(struct table_node *node, u32 hash)
{
	while (node && node->hash != hash)
		node = node->next;
	return node;
}

struct table_node *table_first(const struct table *table, u32 hash)
{
	return find(table->buckets ? table->buckets[hash & table->mask] : table->only_bucket, hash);
}

struct table_node *table_next(const struct table_node *node)
{
	return find(node->next, node->hash);
}
