// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Finds, as instructions are decoded, the ones that udvm.c can run. */
#include "udvm.h"

/* Whether an operand is the constant address of len bytes within the memory. */
static bool is_fixed_place(struct sigcomp_machine *m, const struct udvm_insn *insn, unsigned int n,
			   u32 len)
{
	return udvm_is_constant(insn, n) && udvm_reaches(m, udvm_operand(insn, n) + len);
}

static bool is_always(const struct udvm_insn *insn, unsigned int n, u16 value)
{
	return udvm_is_constant(insn, n) && udvm_operand(insn, n) == value;
}

static bool is_one_fixed_byte(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	return is_fixed_place(m, insn, 0, 1) && is_always(insn, 1, 1);
}

static enum udvm_kind kind_if(bool suitable, enum udvm_kind kind)
{
	return suitable ? kind : KIND_GENERAL;
}

/* Chooses the step for an instruction, and makes sure of what that step takes for granted. */
static enum udvm_kind kind_of(struct sigcomp_machine *m, struct udvm_insn *insn)
{
	switch (insn->opcode) {
	case UDVM_ADD:
		return KIND_ADD;
	case UDVM_AND:
	case UDVM_OR:
	case UDVM_LSHIFT:
	case UDVM_RSHIFT:
	case UDVM_SUBTRACT:
	case UDVM_MULTIPLY:
		return KIND_ARITHMETIC;
	case UDVM_LOAD:
		return KIND_LOAD;
	case UDVM_JUMP:
		return kind_if(insn->targets[0], KIND_JUMP);
	case UDVM_COMPARE:
		return kind_if(insn->targets[0] && insn->targets[1] && insn->targets[2],
			       KIND_COMPARE);
	case UDVM_COPY:
		return KIND_COPY;
	case UDVM_COPY_LITERAL:
		return is_one_fixed_byte(m, insn) ? KIND_APPEND_BYTE : KIND_COPY_LITERAL;
	case UDVM_COPY_OFFSET:
		return KIND_COPY_OFFSET;
	case UDVM_OUTPUT:
		return is_one_fixed_byte(m, insn) ? KIND_OUTPUT_BYTE : KIND_OUTPUT;
	case UDVM_INPUT_BITS:
		return kind_if(is_fixed_place(m, insn, 1, 2), KIND_INPUT_BITS);
	case UDVM_INPUT_HUFFMAN:
		return kind_if(is_fixed_place(m, insn, 0, 2) && sigcomp_udvm_tabulate(m, insn),
			       KIND_INPUT_HUFFMAN);
	case UDVM_STATE_ACCESS:
		return kind_if(is_fixed_place(m, insn, 0, SIGCOMP_ID_MIN) &&
				       is_always(insn, 1, SIGCOMP_ID_MIN) && is_always(insn, 5, 0),
			       KIND_STATE_ACCESS);
	default:
		return KIND_GENERAL;
	}
}

static bool overlap(u32 a, u32 a_len, u32 b, u32 b_len)
{
	return a < b + b_len && b < a + a_len;
}

/* Whether a word can be kept in a register: no turn of the loop reads it by another name. */
static bool is_private(u32 word, u32 other)
{
	return !overlap(word, 2, other, 2) &&
	       !overlap(word, 2, UDVM_BYTE_COPY_LEFT, UDVM_STACK_LOCATION - UDVM_BYTE_COPY_LEFT);
}

/* Follows what comes after the COMPARE, and fills in the loop if it leads back. */
static bool follow_turn(const struct sigcomp_machine *m, const struct udvm_insn *huffman,
			const struct udvm_insn *first, struct udvm_literal_loop *loop)
{
	const struct udvm_insn *second, *append, *last;
	u32 pointer, symbol = udvm_operand(huffman, 0);

	if (first->kind != KIND_OUTPUT_BYTE && first->kind != KIND_APPEND_BYTE)
		return false;
	second = first->next;
	if (second->kind !=
		    (first->kind == KIND_OUTPUT_BYTE ? KIND_APPEND_BYTE : KIND_OUTPUT_BYTE) ||
	    udvm_operand(first, 0) != symbol + 1 || udvm_operand(second, 0) != symbol + 1)
		return false;
	last = second->next;
	if ((last->kind == KIND_JUMP ? last->targets[0] : last) != huffman)
		return false;
	append = first->kind == KIND_APPEND_BYTE ? first : second;
	pointer = append->operands[2] - m->memory;
	if (!is_private(symbol, pointer) || !is_private(pointer, symbol))
		return false;

	loop->pointer = append->operands[2];
	loop->floor = (symbol > pointer ? symbol : pointer) + 2;
	if (loop->floor < UDVM_REGISTERS_END)
		loop->floor = UDVM_REGISTERS_END;
	loop->cycles = 1 + huffman->count + 1 + 2 + 2 + (last != huffman);
	return true;
}

/* Enters a range in a loop's table, over any later one. Returns how many entries that took. */
static u32 tabulate_range(struct udvm_symbol *symbols, struct udvm_range range, u32 lowest, u32 end)
{
	u32 shift = 16 - range.bits, i;
	u32 first = (u32)range.lower << shift >> (16 - UDVM_LITERAL_BITS);
	u32 last = (((range.lower + range.span + 1U) << shift) - 1) >> (16 - UDVM_LITERAL_BITS);

	memset(symbols + first, 0, (last - first + 1) * sizeof(*symbols));
	if (range.bits > UDVM_LITERAL_BITS)
		return last - first + 1;
	for (i = 0; i <= last - first; i++) {
		u16 value = range.uncompressed + (i >> (UDVM_LITERAL_BITS - range.bits));

		if (value - lowest < end - lowest)
			symbols[first + i] = (struct udvm_symbol){ range.bits, value };
	}
	return i;
}

/* The symbols that take the loop are those from lowest up to, but not including, end. */
static void tabulate_loop(struct sigcomp_machine *m, struct udvm_code *code, u32 lowest, u32 end)
{
	struct udvm_symbol *symbols = code->loop.symbols;
	u32 i = 0, entries = 0;

	while (code->ranges[i].bits)
		i++;
	m->counters.work -= (s32)(WORK_CODE_TABLE + i * WORK_CODE_RANGE);
	memset(symbols, 0, sizeof(code->loop.symbols));
	while (i--)
		entries += tabulate_range(symbols, code->ranges[i], lowest, end);
	m->counters.work -= (s32)(entries * WORK_LOOP_ENTRY);
	code->loop.exists = true;
}

static void find_literal_loop(struct sigcomp_machine *m, struct udvm_code *code)
{
	const struct udvm_insn *huffman = code->owner;
	const struct udvm_insn *compare = huffman->next;
	unsigned int side; /* which operand of the COMPARE is the constant */
	u32 bound;

	if (huffman->kind != KIND_INPUT_HUFFMAN || compare->kind != KIND_COMPARE)
		return;
	side = udvm_is_constant(compare, 1);
	if (!udvm_is_constant(compare, side) ||
	    compare->operands[!side] != m->memory + udvm_operand(huffman, 0))
		return;
	bound = udvm_operand(compare, side);
	if (follow_turn(m, huffman, compare->targets[side ? 0 : 2], &code->loop))
		tabulate_loop(m, code, 0, bound);
	else if (follow_turn(m, huffman, compare->targets[side ? 2 : 0], &code->loop))
		tabulate_loop(m, code, bound + 1, 0x10000);
}

int sigcomp_udvm_classify(struct sigcomp_machine *m, struct udvm_insn *insn)
{
	u32 i;

	insn->kind = m->no_steps ? KIND_GENERAL : kind_of(m, insn);
	/* This may be the last part of a loop to be decoded. */
	for (i = 0; i < m->codes_used; i++)
		if (!m->codes[i].loop.exists && !m->no_loops && m->counters.work > 0)
			find_literal_loop(m, &m->codes[i]);
	return udvm_charge(m, m->codes_used * WORK_LOOP_SEARCH);
}
