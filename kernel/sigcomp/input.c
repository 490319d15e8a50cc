// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The INPUT instructions (RFC 3320 8.2 and 9.4.2 to 9.4.4, RFC 4896 3.1). */
#include "udvm.h"

static u32 bits_left(const struct sigcomp_machine *m)
{
	return 8 * m->input_len - m->counters.input_bit;
}

static void waste(struct sigcomp_machine *m, u32 bits)
{
	m->counters.input_bit += bits;
	m->wasted_bits += bits;
}

static void discard_fraction(struct sigcomp_machine *m)
{
	waste(m, -m->counters.input_bit & 7);
}

static void take(struct sigcomp_machine *m, u32 bits)
{
	m->counters.input_bit += bits;
	m->counters.cycles += (s32)(bits * m->cpb);
}

static int begin_bits(struct sigcomp_machine *m, u32 *order)
{
	*order = udvm_load(m->memory + UDVM_INPUT_BIT_ORDER);
	if (*order > UDVM_ORDER_MAX)
		return SIGCOMP_BAD_INPUT_BITORDER;
	if ((*order & UDVM_ORDER_P) != m->input_order) {
		m->input_order = *order & UDVM_ORDER_P;
		discard_fraction(m);
	}
	return 0;
}

/* The next 16 bits, with zeros past the end of the message. */
static u32 peek(const struct sigcomp_machine *m, u32 order)
{
	u32 i, at = m->counters.input_bit / 8;
	u8 bytes[4] = { 0 };

	for (i = 0; i < 3 && at + i < m->input_len; i++)
		bytes[i] = m->input[at + i];
	return udvm_peek(m, bytes, m->counters.input_bit % 8, order);
}

int sigcomp_udvm_input_bytes(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 len = udvm_operand(insn, 0);
	int err = udvm_spend(m, len);

	if (err)
		return err;
	discard_fraction(m);
	if (8 * len > bits_left(m))
		return sigcomp_udvm_branch(m, 0, udvm_operand(insn, 2));
	err = sigcomp_udvm_write(m, udvm_operand(insn, 1), m->input + m->counters.input_bit / 8,
				 len);
	take(m, 8 * len);
	return udvm_proceed(m, err);
}

int sigcomp_udvm_input_bits(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 count = udvm_operand(insn, 0);
	u32 order, value;
	int err = begin_bits(m, &order);

	if (err)
		return err;
	if (count > 16)
		return SIGCOMP_TOO_MANY_BITS_REQUESTED;
	if (count > bits_left(m))
		return sigcomp_udvm_branch(m, 0, udvm_operand(insn, 2));
	value = udvm_bits(m, peek(m, order), count, order & UDVM_ORDER_F);
	take(m, count);
	return udvm_proceed(m, sigcomp_udvm_put(m, udvm_operand(insn, 1), value));
}

struct huffman_set {
	u16 bits;
	u16 lower;
	u16 upper;
	u16 uncompressed;
};

static void next_set(const struct sigcomp_machine *m, u32 *at, struct huffman_set *set,
		     bool *indirect)
{
	set->bits = sigcomp_udvm_list_next(m, at, indirect);
	set->lower = sigcomp_udvm_list_next(m, at, indirect);
	set->upper = sigcomp_udvm_list_next(m, at, indirect);
	set->uncompressed = sigcomp_udvm_list_next(m, at, indirect);
}

static u32 total_bits(const struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 i, total = 0, at = insn->list;
	struct huffman_set set;

	for (i = 0; i < insn->count; i++) {
		next_set(m, &at, &set, NULL);
		total += set.bits;
	}
	return total;
}

static int match_sets(struct sigcomp_machine *m, const struct udvm_insn *insn, u32 order)
{
	u32 i, code = 0, used = 0, at = insn->list;
	u32 peeked = peek(m, order);
	struct huffman_set set;

	for (i = 0; i < insn->count; i++) {
		next_set(m, &at, &set, NULL);
		if (used + set.bits > bits_left(m)) {
			/* The earlier sets have had their bits, but a failure earns no cycles. */
			waste(m, used);
			return sigcomp_udvm_branch(m, 0, udvm_operand(insn, 1));
		}
		code = code << set.bits |
		       udvm_bits(m, peeked << used & 0xffff, set.bits, order & UDVM_ORDER_H);
		used += set.bits;
		if (code >= set.lower && code <= set.upper) {
			take(m, used);
			code += set.uncompressed - set.lower;
			return udvm_proceed(m, sigcomp_udvm_put(m, udvm_operand(insn, 0), code));
		}
	}
	return SIGCOMP_HUFFMAN_NO_MATCH;
}

int sigcomp_udvm_input_huffman(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 order;
	int err = udvm_spend(m, insn->count);

	if (err || !insn->count)
		return udvm_proceed(m, err);
	err = begin_bits(m, &order);
	if (err)
		return err;
	if (udvm_charge(m, 2 * 4 * insn->count * WORK_OPERAND))
		return UDVM_OVER_BUDGET;
	/* Tabulating has added the bits up already. */
	if (insn->kind != KIND_INPUT_HUFFMAN && total_bits(m, insn) > 16)
		return SIGCOMP_TOO_MANY_BITS_REQUESTED;
	return match_sets(m, insn, order);
}

/* Leaves out the sets that can never match. Returns how many remain, or 0 if it cannot be done. */
static u32 collect_ranges(const struct sigcomp_machine *m, const struct udvm_insn *insn,
			  struct udvm_range *ranges)
{
	u32 i, count = 0, bits = 0, at = insn->list;
	bool indirect = false;
	struct huffman_set set;

	for (i = 0; i < insn->count; i++) {
		next_set(m, &at, &set, &indirect);
		bits += set.bits;
		if (indirect || bits > 16 || !bits)
			return 0;
		if (set.upper >> bits)
			set.upper = (1U << bits) - 1;
		if (set.lower <= set.upper)
			ranges[count++] = (struct udvm_range){ bits, set.lower,
							       set.upper - set.lower,
							       set.uncompressed };
	}
	return count;
}

/* Builds the table with which udvm.c finds a symbol without trying each set. */
bool sigcomp_udvm_tabulate(struct sigcomp_machine *m, struct udvm_insn *insn)
{
	struct udvm_code *code;
	u32 i;

	if (insn->count > UDVM_CODE_RANGES || (!insn->code && m->codes_used == UDVM_CACHE_CODES))
		return false;
	if (!insn->code)
		insn->code = &m->codes[m->codes_used++];
	code = insn->code;
	code->owner = insn;
	code->loop.exists = false;
	if (udvm_charge(m, WORK_CODE_TABLE + insn->count * (4 * WORK_OPERAND + WORK_CODE_RANGE)))
		return false;
	i = collect_ranges(m, insn, code->ranges);
	if (!i)
		return false;

	code->ranges[i] = (struct udvm_range){ 0 };
	memset(code->first, (int)i, sizeof(code->first));
	while (i--) {
		const struct udvm_range *range = &code->ranges[i];
		u32 shift = 16 - range->bits;
		u32 first = (u32)range->lower << shift >> 8;
		u32 last = (((range->lower + range->span + 1U) << shift) - 1) >> 8;

		memset(code->first + first, (int)i, last - first + 1);
	}
	return true;
}
