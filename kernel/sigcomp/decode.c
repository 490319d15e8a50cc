// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The cache of decoded instructions. An entry stands for an address, and is linked to as soon as
 * an instruction leads there; it is decoded when it is reached, and again once it is overwritten.
 */
#include "udvm.h"

const struct udvm_format sigcomp_udvm_formats[UDVM_OPCODES] = {
	[UDVM_DECOMPRESSION_FAILURE] = { "", 0 },
	[UDVM_AND] = { "$%", 0 },
	[UDVM_OR] = { "$%", 0 },
	[UDVM_NOT] = { "$", 0 },
	[UDVM_LSHIFT] = { "$%", 0 },
	[UDVM_RSHIFT] = { "$%", 0 },
	[UDVM_ADD] = { "$%", 0 },
	[UDVM_SUBTRACT] = { "$%", 0 },
	[UDVM_MULTIPLY] = { "$%", 0 },
	[UDVM_DIVIDE] = { "$%", 0 },
	[UDVM_REMAINDER] = { "$%", 0 },
	[UDVM_SORT_ASCENDING] = { "%%%", 0 },
	[UDVM_SORT_DESCENDING] = { "%%%", 0 },
	[UDVM_SHA1] = { "%%%", 0 },
	[UDVM_LOAD] = { "%%", 0 },
	[UDVM_MULTILOAD] = { "%#", 1 },
	[UDVM_PUSH] = { "%", 0 },
	[UDVM_POP] = { "%", 0 },
	[UDVM_COPY] = { "%%%", 0 },
	[UDVM_COPY_LITERAL] = { "%%$", 0 },
	[UDVM_COPY_OFFSET] = { "%%$", 0 },
	[UDVM_MEMSET] = { "%%%%", 0 },
	[UDVM_JUMP] = { "@", 0 },
	[UDVM_COMPARE] = { "%%@@@", 0 },
	[UDVM_CALL] = { "@", 0 },
	[UDVM_RETURN] = { "", 0 },
	[UDVM_SWITCH] = { "#%", 1 },
	[UDVM_CRC] = { "%%%@", 0 },
	[UDVM_INPUT_BYTES] = { "%%@", 0 },
	[UDVM_INPUT_BITS] = { "%%@", 0 },
	[UDVM_INPUT_HUFFMAN] = { "%@#", 4 },
	[UDVM_STATE_ACCESS] = { "%%%%%%", 0 },
	[UDVM_STATE_CREATE] = { "%%%%%", 0 },
	[UDVM_STATE_FREE] = { "%%", 0 },
	[UDVM_OUTPUT] = { "%%", 0 },
	[UDVM_END_MESSAGE] = { "%%%%%%%", 0 },
};

struct operand {
	u16 value;
	u8 len; /* 0 if the encoding is invalid */
	bool indirect; /* the value is the address of a word */
};

/* RFC 3320 figure 10. Like the next, it may read past the memory's end, into its slack. */
static inline struct operand parse_multitype(const u8 *p)
{
	u8 first = p[0];

	if (first < 0x40)
		return (struct operand){ first, 1, false };
	if (first < 0x80)
		return (struct operand){ 2 * (first & 0x3f), 1, true };
	if (first >= 0xe0)
		return (struct operand){ 0xff00 | first, 1, false };
	if (first >= 0xa0)
		return (struct operand){ udvm_load(p) & 0x1fff, 2, first >= 0xc0 };
	if (first >= 0x90)
		return (struct operand){ udvm_load(p) | 0xf000, 2, false };
	if (first >= 0x86)
		return (struct operand){ 1 << (first & 0x0f), 1, false };
	return (struct operand){ udvm_load(p + 1), first <= 0x81 ? 3 : 0, first == 0x81 };
}

/* RFC 3320 figures 8 and 9 */
static struct operand parse_literal(const u8 *p, bool reference)
{
	if (p[0] < 0x80)
		return (struct operand){ p[0] << reference, 1, reference };
	if (p[0] < 0xc0)
		return (struct operand){ (udvm_load(p) & 0x3fff) << reference, 2, reference };
	return (struct operand){ udvm_load(p + 1), p[0] == 0xc0 ? 3 : 0, reference };
}

/* Checks the operand at *at, and steps over it. */
static inline int accept_operand(struct sigcomp_machine *m, struct operand operand, u32 *at)
{
	if (unlikely(!operand.len))
		return *at < m->size ? SIGCOMP_INVALID_OPERAND : SIGCOMP_SEGFAULT;
	*at += operand.len;
	if (unlikely(*at > m->size || (operand.indirect && !udvm_reaches(m, operand.value + 2U))))
		return SIGCOMP_SEGFAULT;
	return 0;
}

/* Evaluates the next operand in the list of a decoded instruction. */
u16 sigcomp_udvm_list_next(const struct sigcomp_machine *m, u32 *at, bool *indirect)
{
	struct operand operand = parse_multitype(m->memory + *at);

	*at += operand.len;
	if (!operand.indirect)
		return operand.value;
	if (indirect)
		*indirect = true;
	return udvm_load(m->memory + operand.value);
}

void sigcomp_udvm_flush(struct sigcomp_machine *m)
{
	u32 i;

	for (i = 0; i < m->insns_used; i++)
		if (m->insns[i].pc < m->extent)
			m->insn_at[m->insns[i].pc] = 0;
	if (m->code_start < m->code_end)
		memset(m->is_code + m->code_start, 0, m->code_end - m->code_start);
	m->code_start = UDVM_MEMORY_MAX;
	m->code_end = 0;
	m->extent = 0;
	m->insns_used = 0;
	m->codes_used = 0;
}

/* The caller has seen to it that there is room. */
static struct udvm_insn *entry_for(struct sigcomp_machine *m, u32 pc)
{
	struct udvm_insn *insn;

	if (pc < m->size && m->insn_at[pc])
		return &m->insns[m->insn_at[pc] - 1];
	insn = &m->insns[m->insns_used++];
	insn->kind = KIND_UNDECODED;
	insn->opcode = 0;
	insn->pc = pc;
	insn->end = pc;
	insn->code = NULL;
	if (udvm_reaches(m, pc + 1))
		m->insn_at[pc] = m->insns_used;
	return insn;
}

/* Makes pc the next instruction, with room in the cache for all that it can lead to. */
static int enter(struct sigcomp_machine *m, u32 pc)
{
	int err = 0;

	if (m->insns_used + UDVM_TARGETS_MAX + 2 > UDVM_CACHE_INSNS) {
		err = udvm_charge(m,
				  m->insns_used * WORK_CACHED_INSN + (m->size >> WORK_BULK_SHIFT));
		sigcomp_udvm_flush(m);
	}
	m->insn = entry_for(m, pc);
	return err;
}

int sigcomp_udvm_goto(struct sigcomp_machine *m, u16 pc)
{
	return pc < m->size ? enter(m, pc) : SIGCOMP_SEGFAULT;
}

/*
 * The next message most likely runs the same bytecode. So the code is put aside before the memory
 * is cleared, and what is decoded stays if the new memory has the very same bytes there.
 */
void sigcomp_udvm_park(struct sigcomp_machine *m)
{
	if (m->code_start < m->code_end)
		memcpy(m->scratch, m->memory + m->code_start, m->code_end - m->code_start);
	m->parked_end = m->code_end;
	m->code_end = 0;
}

void sigcomp_udvm_unpark(struct sigcomp_machine *m)
{
	m->code_end = m->parked_end;
	if (m->extent > m->size || m->code_start >= m->code_end ||
	    memcmp(m->scratch, m->memory + m->code_start, m->code_end - m->code_start))
		sigcomp_udvm_flush(m);
}

/* Follows the address operand of this number, whose value is offset. */
int sigcomp_udvm_branch(struct sigcomp_machine *m, unsigned int target, u16 offset)
{
	if (!m->insn->targets[target])
		return sigcomp_udvm_goto(m, m->insn->pc + offset);
	m->insn = m->insn->targets[target];
	return 0;
}

static struct udvm_insn *link_target(struct sigcomp_machine *m, u32 pc, struct operand operand)
{
	u16 address = pc + operand.value;

	return operand.indirect || address >= m->size ? NULL : entry_for(m, address);
}

static int decode_operands(struct sigcomp_machine *m, struct udvm_insn *insn, u32 *at)
{
	const char *types = sigcomp_udvm_formats[insn->opcode].operands;
	unsigned int n, targets = 0;

	insn->count = 0;
	for (n = 0; types[n]; n++) {
		const u8 *p = m->memory + *at;
		struct operand operand = types[n] == '%' || types[n] == '@' ?
						 parse_multitype(p) :
						 parse_literal(p, types[n] == '$');
		int err = accept_operand(m, operand, at);

		if (err)
			return err;
		udvm_store(insn->constants[n], operand.value);
		insn->operands[n] = operand.indirect ? m->memory + operand.value :
						       insn->constants[n];
		if (types[n] == '#')
			insn->count = operand.value;
		else if (types[n] == '@')
			insn->targets[targets++] = link_target(m, insn->pc, operand);
	}
	return 0;
}

static int check_list(struct sigcomp_machine *m, u32 count, u32 *at)
{
	int err = udvm_charge(m, (count < m->size ? count : m->size) * WORK_OPERAND);

	while (count-- && !err)
		err = accept_operand(m, parse_multitype(m->memory + *at), at);
	return err;
}

/* Decodes m->insn, which may move. */
int sigcomp_udvm_decode(struct sigcomp_machine *m)
{
	struct udvm_insn *insn;
	u32 at = m->insn->pc;
	int err;

	if (enter(m, at) || udvm_charge(m, WORK_DECODE))
		return UDVM_OVER_BUDGET;
	insn = m->insn;
	if (at >= m->size)
		return SIGCOMP_SEGFAULT;
	insn->opcode = m->memory[at++];
	if (insn->opcode >= UDVM_OPCODES)
		return SIGCOMP_INVALID_OPCODE;
	err = decode_operands(m, insn, &at);
	insn->list = at;
	if (!err && insn->count)
		err = check_list(m, insn->count * sigcomp_udvm_formats[insn->opcode].list, &at);
	if (err)
		return err;

	udvm_reaches(m, at);
	insn->end = at;
	insn->next = entry_for(m, at);
	memset(m->is_code + insn->pc, 1, at - insn->pc);
	if (insn->pc < m->code_start)
		m->code_start = insn->pc;
	if (at > m->code_end)
		m->code_end = at;
	return sigcomp_udvm_classify(m, insn);
}

/*
 * Called for each write that is not known to miss the code. An overwritten instruction keeps its
 * operands and links, so one that overwrites itself still ends as it began (RFC 3320 8.4).
 */
int sigcomp_udvm_invalidate(struct sigcomp_machine *m, u32 address, u32 len)
{
	u32 start = address > m->code_start ? address : m->code_start;
	u32 end = address + len < m->code_end ? address + len : m->code_end;
	u32 i;

	if (start >= end)
		return 0;
	if (udvm_charge(m, end - start))
		return UDVM_OVER_BUDGET;
	if (!memchr(m->is_code + start, 1, end - start))
		return 0;
	for (i = 0; i < m->insns_used; i++)
		if (m->insns[i].pc < end && m->insns[i].end > start)
			m->insns[i].kind = KIND_UNDECODED;
	for (i = 0; i < m->codes_used; i++)
		m->codes[i].loop.exists = false;
	memset(m->is_code + start, 0, end - start);
	return udvm_charge(m, m->insns_used * WORK_CACHED_INSN);
}
