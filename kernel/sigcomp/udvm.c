// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The interpreter's loop. Each step function runs the usual case of an instruction and returns
 * the next one; or it changes nothing and returns NULL, which leaves the case to execute.c.
 */
#include "udvm.h"

/* The longest string that a step handles; a step costs at most one cycle more. */
#define STEP_MAX 258

/* A copy of what the steps use, which the compiler knows that no store to memory can change. */
struct core {
	struct udvm_counters counters;
	u8 *memory;
	const u8 *is_code;
	u32 size;
	const struct sigcomp_machine *m;
};

static __always_inline struct udvm_insn *retire(struct core *c, struct udvm_insn *next, u32 cycles)
{
	c->counters.cycles -= (s32)cycles;
	c->counters.work -= WORK_FAST;
	return next;
}

static __always_inline struct udvm_insn *retire_string(struct core *c, struct udvm_insn *next,
						       u32 len)
{
	c->counters.work -= (s32)(WORK_RUN + (len >> WORK_BULK_SHIFT));
	return retire(c, next, 1 + len);
}

static __always_inline bool holds_code(const struct core *c, size_t address)
{
	u16 marks;

	memcpy(&marks, c->is_code + address, sizeof(marks));
	return marks;
}

/* Whether a string is within the memory and does not wrap. */
static __always_inline bool is_plain(const struct core *c, struct udvm_ring ring, u32 address,
				     u32 len)
{
	return address + len <= c->size && ring.right - address - 1 >= len - 1;
}

/* memmove() of 1 or more bytes, without the call for a few. */
static __always_inline void move(u8 *to, const u8 *from, u32 len)
{
	if (len > 16) {
		memmove(to, from, len);
	} else if (len >= 8) {
		u64 head, tail;

		memcpy(&head, from, 8);
		memcpy(&tail, from + len - 8, 8);
		memcpy(to, &head, 8);
		memcpy(to + len - 8, &tail, 8);
	} else if (len >= 4) {
		u32 head, tail;

		memcpy(&head, from, 4);
		memcpy(&tail, from + len - 4, 4);
		memcpy(to, &head, 4);
		memcpy(to + len - 4, &tail, 4);
	} else {
		u8 first = from[0], middle = from[len / 2], last = from[len - 1];

		to[0] = first;
		to[len / 2] = middle;
		to[len - 1] = last;
	}
}

static __always_inline struct udvm_insn *step_arithmetic(struct core *c, struct udvm_insn *insn,
							 u8 opcode)
{
	u8 *word = insn->operands[0];

	if (unlikely(holds_code(c, word - c->memory)))
		return NULL;
	udvm_store(word, udvm_arithmetic(opcode, udvm_load(word), udvm_operand(insn, 1)));
	return retire(c, insn->next, 1);
}

static __always_inline struct udvm_insn *step_load(struct core *c, struct udvm_insn *insn)
{
	u32 address = udvm_operand(insn, 0);

	if (unlikely(address + 2 > c->size || holds_code(c, address)))
		return NULL;
	udvm_store(c->memory + address, udvm_operand(insn, 1));
	return retire(c, insn->next, 1);
}

/* Branches, not an index: the processor should guess the way and run ahead. */
static __always_inline struct udvm_insn *step_compare(struct core *c, struct udvm_insn *insn)
{
	u16 a = udvm_operand(insn, 0);
	u16 b = udvm_operand(insn, 1);

	if (likely(a < b))
		return retire(c, insn->targets[0], 1);
	return retire(c, insn->targets[1 + (a > b)], 1);
}

static __always_inline struct udvm_insn *step_copy(struct core *c, struct udvm_insn *insn,
						   u8 opcode)
{
	struct udvm_ring ring = udvm_ring(c->memory);
	u32 from = udvm_operand(insn, 0);
	u32 len = udvm_operand(insn, 1);
	u32 to = udvm_operand(insn, 2);

	if (opcode == UDVM_COPY_OFFSET) {
		if (unlikely(to < ring.left + from))
			return NULL;
		from = to - from;
	}
	if (unlikely(len - 1 >= STEP_MAX || to - from - 1 < len - 1 ||
		     !is_plain(c, ring, from, len) || !is_plain(c, ring, to, len) ||
		     (to < c->m->code_end && to + len > c->m->code_start)))
		return NULL;
	if (opcode != UDVM_COPY && unlikely(holds_code(c, insn->operands[2] - c->memory)))
		return NULL;
	move(c->memory + to, c->memory + from, len);
	if (opcode != UDVM_COPY)
		udvm_store(insn->operands[2], udvm_advance(ring, to, len));
	return retire_string(c, insn->next, len);
}

static __always_inline struct udvm_insn *step_append_byte(struct core *c, struct udvm_insn *insn)
{
	u8 *pointer = insn->operands[2];
	u32 to = udvm_load(pointer);
	u16 after;

	if (unlikely(to >= c->size || c->is_code[to] || holds_code(c, pointer - c->memory)))
		return NULL;
	after = udvm_advance(udvm_ring(c->memory), to, 1);
	c->memory[to] = c->memory[udvm_load(insn->constants[0])];
	udvm_store(pointer, after);
	return retire(c, insn->next, 2);
}

static __always_inline struct udvm_insn *step_output(struct core *c, struct udvm_insn *insn)
{
	u32 from = udvm_operand(insn, 0);
	u32 len = udvm_operand(insn, 1);

	if (unlikely(len - 1 >= STEP_MAX || !is_plain(c, udvm_ring(c->memory), from, len) ||
		     c->counters.output_len + len > SIGCOMP_OUTPUT_MAX))
		return NULL;
	if (len <= UDVM_SLACK)
		memcpy(c->m->output + c->counters.output_len, c->memory + from, UDVM_SLACK);
	else
		memcpy(c->m->output + c->counters.output_len, c->memory + from, len);
	c->counters.output_len += len;
	return retire_string(c, insn->next, len);
}

static __always_inline struct udvm_insn *step_output_byte(struct core *c, struct udvm_insn *insn)
{
	if (unlikely(c->counters.output_len == SIGCOMP_OUTPUT_MAX))
		return NULL;
	c->m->output[c->counters.output_len++] = c->memory[udvm_load(insn->constants[0])];
	return retire(c, insn->next, 2);
}

/* Gives the next 16 bits, if the only flags in the bit order are the last P and those allowed. */
static __always_inline bool peek(const struct core *c, u32 order, u32 allowed, u32 *peeked)
{
	u32 at = c->counters.input_bit / 8;

	if (unlikely((order & ~allowed) != c->m->input_order || at + 4 > c->m->input_len))
		return false;
	*peeked = udvm_peek(c->m, c->m->input + at, c->counters.input_bit % 8, order);
	return true;
}

static __always_inline void take(struct core *c, u32 bits)
{
	c->counters.input_bit += bits;
	c->counters.cycles += (s32)(bits * c->m->cpb);
}

static __always_inline struct udvm_insn *step_input_bits(struct core *c, struct udvm_insn *insn)
{
	u32 order = udvm_load(c->memory + UDVM_INPUT_BIT_ORDER);
	u32 to = udvm_load(insn->constants[1]);
	u32 count = udvm_operand(insn, 0);
	u32 peeked;

	if (unlikely(count > 16 || holds_code(c, to) ||
		     !peek(c, order, UDVM_ORDER_F | UDVM_ORDER_H, &peeked)))
		return NULL;
	udvm_store(c->memory + to, udvm_bits(c->m, peeked, count, order & UDVM_ORDER_F));
	take(c, count);
	return retire(c, insn->next, 1);
}

static __always_inline struct udvm_insn *step_input_huffman(struct core *c, struct udvm_insn *insn)
{
	u32 order = udvm_load(c->memory + UDVM_INPUT_BIT_ORDER);
	u32 to = udvm_load(insn->constants[0]);
	const struct udvm_range *range;
	u32 peeked, offset;

	if (unlikely(holds_code(c, to) || !peek(c, order, UDVM_ORDER_F, &peeked)))
		return NULL;
	for (range = &insn->code->ranges[insn->code->first[peeked >> 8]];; range++) {
		offset = (peeked >> (16 - range->bits)) - range->lower;
		if (likely(offset <= range->span))
			break;
		c->counters.work--;
	}
	if (unlikely(!range->bits))
		return NULL;
	udvm_store(c->memory + to, range->uncompressed + offset);
	take(c, range->bits);
	c->counters.work -= WORK_FAST;
	return retire(c, insn->next, 1 + insn->count);
}

static __always_inline struct udvm_insn *step(struct core *c, struct udvm_insn *insn)
{
	switch (insn->kind) {
	case KIND_ADD:
		return step_arithmetic(c, insn, UDVM_ADD);
	case KIND_ARITHMETIC:
		return step_arithmetic(c, insn, insn->opcode);
	case KIND_LOAD:
		return step_load(c, insn);
	case KIND_JUMP:
		return retire(c, insn->targets[0], 1);
	case KIND_COMPARE:
		return step_compare(c, insn);
	case KIND_COPY:
		return step_copy(c, insn, UDVM_COPY);
	case KIND_COPY_LITERAL:
		return step_copy(c, insn, UDVM_COPY_LITERAL);
	case KIND_COPY_OFFSET:
		return step_copy(c, insn, UDVM_COPY_OFFSET);
	case KIND_APPEND_BYTE:
		return step_append_byte(c, insn);
	case KIND_OUTPUT:
		return step_output(c, insn);
	case KIND_OUTPUT_BYTE:
		return step_output_byte(c, insn);
	case KIND_INPUT_BITS:
		return step_input_bits(c, insn);
	case KIND_INPUT_HUFFMAN:
		return step_input_huffman(c, insn);
	default:
		return NULL;
	}
}

/* Runs up to the first instruction that needs more than a step. */
static void run_steps(struct sigcomp_machine *m)
{
	struct core c = { m->counters, m->memory, m->is_code, m->size, m };
	struct udvm_insn *insn = m->insn;

	while (likely(c.counters.cycles > STEP_MAX && c.counters.work > 0)) {
		struct udvm_insn *next = step(&c, insn);

		if (unlikely(!next))
			break;
		insn = next;
	}
	m->counters = c.counters;
	m->insn = insn;
}

int sigcomp_udvm_run(struct sigcomp_machine *m)
{
	int err;

	do {
		if (!m->no_steps)
			run_steps(m);
		if (m->insn->kind == KIND_UNDECODED)
			err = sigcomp_udvm_decode(m);
		else
			err = sigcomp_udvm_execute(m);
	} while (!err);
	return err;
}

/* Whether an operand is the constant address of len bytes within the memory. */
static bool is_fixed_place(const struct sigcomp_machine *m, const struct udvm_insn *insn,
			   unsigned int n, u32 len)
{
	return udvm_is_constant(insn, n) && udvm_operand(insn, n) + len <= m->size;
}

static bool is_one_fixed_byte(const struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	return is_fixed_place(m, insn, 0, 1) && udvm_is_constant(insn, 1) &&
	       udvm_operand(insn, 1) == 1;
}

static enum udvm_kind kind_if(bool suitable, enum udvm_kind kind)
{
	return suitable ? kind : KIND_GENERAL;
}

/* Chooses the step for an instruction, and makes sure of what that step takes for granted. */
enum udvm_kind sigcomp_udvm_classify(struct sigcomp_machine *m, struct udvm_insn *insn)
{
	if (m->no_steps)
		return KIND_GENERAL;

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
	default:
		return KIND_GENERAL;
	}
}
