// SPDX-License-Identifier: MIT
#include "compress/encoder.h"

#include <endian.h>

#include "base/util.h"

#define HASH_BITS 12
#define CHAIN_MAX 12
/* A match this long is taken without a look at the next byte's. */
#define MATCH_GOOD 24
/* A shorter match is always added to the history. */
#define PASS_MIN 16

/* Places by the hash of their four bytes, newest first, each plus one. It may be out of date. */
struct index {
	u16 first[1 << HASH_BITS];
	u16 next[HISTORY_MAX];
};

struct code {
	u16 value;
	u8 bits;
};

struct match {
	u32 len;
	u32 at;
	bool in_dictionary;
};

struct encoder {
	struct encoding job;
	u32 history_size;
	u64 pending; /* bits not yet written, in its low end */
	u32 pending_bits;
	size_t written; /* may pass the size */
	s64 spare_cycles;
	struct index index;
};

/* The same for all, and made at the first use. */
static struct {
	bool ready;
	struct index dictionary;
	struct code literals[256];
	struct code lengths[MATCH_MAX + 1];
} tables;

static u32 hash(const u8 *p)
{
	u32 word;

	memcpy(&word, p, sizeof(word));
	return le32toh(word) * 0x9e3779b1U >> (32 - HASH_BITS);
}

/* Notes that the count places from at hold the bytes from p. */
static void index_add(struct index *index, u32 at, const u8 *p, u32 count)
{
	for (u32 i = 0; i < count; i++) {
		u16 *first = &index->first[hash(p + i)];

		index->next[at + i] = *first;
		*first = at + i + 1;
	}
}

static void make_tables(void)
{
	index_add(&tables.dictionary, 0, sigcomp_dictionary, SIGCOMP_DICTIONARY_STRINGS);
	/* Backwards, so that a byte in two ranges is left with the shorter code. */
	for (unsigned int r = SYMBOL_RANGES; r--;) {
		const struct symbol_range *range = &symbol_ranges[r];
		struct code *codes = range->first >= SYMBOL_LITERAL ?
					     tables.literals + (range->first - SYMBOL_LITERAL) :
					     tables.lengths + range->first;

		for (u32 i = 0; i < range->count; i++)
			codes[i] = (struct code){ symbol_range_code(r) + i, range->bits };
	}
	tables.ready = true;
}

static void put_bits(struct encoder *e, u32 value, u32 bits)
{
	e->pending = e->pending << bits | value;
	e->pending_bits += bits;
	e->spare_cycles += bits * e->job.cpb;
	if (e->pending_bits >= 32) {
		u32 word = htobe32(e->pending >> (e->pending_bits -= 32));

		if (e->written + sizeof(word) <= e->job.size)
			memcpy(e->job.out + e->written, &word, sizeof(word));
		e->written += sizeof(word);
	}
}

static void flush_bits(struct encoder *e)
{
	u32 padding = -e->pending_bits % 8;

	put_bits(e, (1U << padding) - 1, padding);
	for (; e->pending_bits; e->written++) {
		e->pending_bits -= 8;
		if (e->written < e->job.size)
			e->job.out[e->written] = e->pending >> e->pending_bits;
	}
}

static u32 common_prefix(const u8 *a, const u8 *b, u32 limit)
{
	u32 len = 0;

	for (; len + 8 <= limit; len += 8) {
		u64 x, y;

		memcpy(&x, a + len, 8);
		memcpy(&y, b + len, 8);
		if (x != y)
			return len + __builtin_ctzll(le64toh(x ^ y)) / 8;
	}
	while (len < limit && a[len] == b[len])
		len++;
	return len;
}

/* A match in the history runs into neither the head nor the end of the ring. */
static __always_inline void search(const struct encoder *e, bool in_dictionary, const u8 *p,
				   u32 limit, struct match *best)
{
	const struct index *index = in_dictionary ? &tables.dictionary : &e->index;
	const u8 *source = in_dictionary ? sigcomp_dictionary : e->job.history->bytes;
	u32 size = in_dictionary ? SIGCOMP_DICTIONARY_STRINGS : e->history_size;
	u32 head = in_dictionary ? 0 : e->job.history->head;
	u32 link = index->first[hash(p)];

	for (int tries = CHAIN_MAX; link && tries--; link = index->next[link - 1]) {
		u32 at = link - 1;
		u32 most = MIN(limit, (at < head ? head : size) - at);
		u32 len;

		if (most <= best->len || source[at + best->len] != p[best->len])
			continue;
		len = common_prefix(source + at, p, most);
		if (len > best->len)
			*best = (struct match){ len, at, in_dictionary };
		/* In a run, each older place gives a longer match: follow it as far as it goes. */
		if (len == most && len < limit)
			tries++;
	}
}

/* The longest match at an offset of the message; shorter than MATCH_MIN if there is none. */
static struct match find_match(const struct encoder *e, size_t offset)
{
	/* A match earns cycles for its bits, however long it is: at least for its position. */
	s64 cycles = e->spare_cycles + e->job.bytecode->position_bits * e->job.cpb - CYCLES_SYMBOL;
	u32 limit = MIN(e->job.len - offset, MATCH_MAX);
	struct match best = { .len = MATCH_MIN - 1 };

	if (cycles < limit * CYCLES_MATCH_BYTE)
		limit = cycles / CYCLES_MATCH_BYTE;
	if (limit < MATCH_MIN)
		return best;
	search(e, false, e->job.message + offset, limit, &best);
	if (best.len < 2 * MATCH_GOOD)
		search(e, true, e->job.message + offset, limit, &best);
	return best;
}

static __always_inline void remember(struct encoder *e, size_t offset, u32 len)
{
	struct history *history = e->job.history;

	while (len) {
		u32 run = MIN(len, e->history_size - history->head);
		size_t left = e->job.len - offset;

		memcpy(history->bytes + history->head, e->job.message + offset, run);
		if (left >= MATCH_MIN)
			index_add(&e->index, history->head, e->job.message + offset,
				  MIN(run, left - MATCH_MIN + 1));
		history->head += run;
		if (history->head == e->history_size) {
			history->head = 0;
			history->full = true;
		}
		offset += run;
		len -= run;
	}
}

static void put_literal(struct encoder *e, size_t offset)
{
	struct code code = tables.literals[e->job.message[offset]];

	put_bits(e, code.value, code.bits);
	e->spare_cycles -= CYCLES_SYMBOL;
	remember(e, offset, 1);
}

/*
 * A whole message in the history makes the longest matches for the next. But a long one would
 * push out all the rest, so it adds only what is new, extends a run, or is soon overwritten.
 */
static bool worth_keeping(const struct encoder *e, struct match match)
{
	u32 head = e->job.history->head;
	u32 life = match.at >= head ? match.at - head : match.at + e->history_size - head;

	return match.len < PASS_MIN || match.at + match.len == head ||
	       e->job.len < e->history_size * 2 / 3 || life < e->history_size * 2 / 5;
}

static void put_match(struct encoder *e, size_t offset, struct match match)
{
	bool keep = match.in_dictionary || worth_keeping(e, match);
	struct code code = tables.lengths[match.len];
	u32 position = match.at;

	if (!match.in_dictionary)
		position += SIGCOMP_DICTIONARY_STRINGS + (keep ? 0 : e->history_size);
	put_bits(e, code.value, code.bits);
	put_bits(e, position, e->job.bytecode->position_bits);
	e->spare_cycles -= CYCLES_SYMBOL + match.len * CYCLES_MATCH_BYTE;
	if (keep)
		remember(e, offset, match.len);
}

static void begin(struct encoder *e, const struct encoding *encoding)
{
	const struct history *history = encoding->history;
	u32 size = encoding->bytecode->history_size;

	e->job = *encoding;
	e->history_size = size;
	e->pending = 0;
	e->pending_bits = 0;
	e->written = 0;
	/* RFC 3320 8.6, less what saving the state takes. */
	e->spare_cycles = 1000 * encoding->cpb - CYCLES_FIXED - encoding->bytecode->len - size;

	memset(e->index.first, 0, sizeof(e->index.first));
	if (history->full)
		index_add(&e->index, history->head, history->bytes + history->head,
			  size - history->head);
	index_add(&e->index, 0, history->bytes, history->head);
}

ssize_t encode(const struct encoding *encoding)
{
	struct encoder e;
	size_t offset = 0;

	if (!tables.ready)
		make_tables();
	begin(&e, encoding);

	while (offset < e.job.len && e.written <= e.job.size) {
		struct match match = find_match(&e, offset);

		/* A literal is the better choice if a longer match starts after it. */
		if (match.len < MATCH_MIN ||
		    (match.len < MATCH_GOOD && find_match(&e, offset + 1).len > match.len + 1)) {
			put_literal(&e, offset++);
		} else {
			put_match(&e, offset, match);
			offset += match.len;
		}
	}
	flush_bits(&e);
	return e.written <= e.job.size ? (ssize_t)e.written : -1;
}
