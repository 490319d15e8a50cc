// SPDX-License-Identifier: MIT
#include "compress/assembler.h"

/* An operand's length depends on labels, which depend on lengths: repeat until none moves. */
#define PASSES_MAX 16

static void put(struct assembly *assembly, u8 byte)
{
	if (assembly->len < assembly->size)
		assembly->code[assembly->len] = byte;
	assembly->len++;
}

static void put_word(struct assembly *assembly, u16 word)
{
	put(assembly, word >> 8);
	put(assembly, word);
}

static void put_long_form(struct assembly *assembly, u8 prefix, u16 word)
{
	put(assembly, prefix);
	put_word(assembly, word);
}

/* RFC 3320 figures 8 and 9: the short forms of a reference count words. */
static void put_literal(struct assembly *assembly, u16 value, u16 unit)
{
	if (value % unit || value / unit >= 0x4000)
		put_long_form(assembly, 0xc0, value);
	else if (value / unit >= 0x80)
		put_word(assembly, 0x8000 | value / unit);
	else
		put(assembly, value / unit);
}

/* RFC 3320 figure 10 */
static void put_constant(struct assembly *assembly, u16 value)
{
	if (value < 64 || value >= 65504)
		put(assembly, value);
	else if (!(value & (value - 1)))
		put(assembly, 0x80 | __builtin_ctz(value));
	else if (value < 8192)
		put_word(assembly, 0xa000 | value);
	else if (value >= 61440)
		put_word(assembly, 0x9000 | (value & 0x0fff));
	else
		put_long_form(assembly, 0x80, value);
}

static void put_indirect(struct assembly *assembly, u16 address)
{
	if (address < 128 && !(address & 1))
		put(assembly, 0x40 | address / 2);
	else if (address < 8192)
		put_word(assembly, 0xc000 | address);
	else
		put_long_form(assembly, 0x81, address);
}

static u16 value_of(const struct assembly *assembly, u32 operand)
{
	return operand & ASM_AT ? assembly->labels[operand % ASM_LABELS] : operand;
}

static void put_operand(struct assembly *assembly, char type, u32 operand, u16 pc)
{
	u16 value = value_of(assembly, operand);

	if (type == '#' || type == '$')
		put_literal(assembly, value, type == '$' ? 2 : 1);
	else if (operand & ASM_MEM)
		put_indirect(assembly, value);
	else
		put_constant(assembly, type == '@' ? value - pc : value);
}

static void put_instruction(struct assembly *assembly, u8 opcode, const u32 *operands, size_t count)
{
	const char *types = sigcomp_udvm_formats[opcode].operands;
	char listed = opcode == UDVM_SWITCH ? '@' : '%';
	u16 pc = assembly->origin + assembly->len;

	put(assembly, opcode);
	for (size_t i = 0; i < count; i++)
		put_operand(assembly, *types ? *types++ : listed, operands[i], pc);
}

static void put_statement(struct assembly *assembly, u8 kind, const u32 *operands, size_t count)
{
	u16 here = assembly->origin + assembly->len;

	if (kind < UDVM_OPCODES) {
		put_instruction(assembly, kind, operands, count);
		return;
	}
	if (kind == ASM_ALIGN && here % 2)
		put(assembly, 0);
	for (size_t i = 0; i < count; i++) {
		if (kind == ASM_LABEL)
			assembly->labels[operands[i] % ASM_LABELS] = here;
		else if (kind == ASM_BYTES)
			put(assembly, operands[i]);
		else
			put_word(assembly, value_of(assembly, operands[i]));
	}
}

static void run_pass(struct assembly *assembly, const u32 *source, size_t count)
{
	assembly->len = 0;
	for (size_t start = 0, end; start < count; start = end) {
		for (end = start + 1; end < count && !(source[end] & ASM_STATEMENT); end++)
			;
		put_statement(assembly, source[start], source + start + 1, end - start - 1);
	}
}

bool assemble(struct assembly *assembly, const u32 *source, size_t count)
{
	for (size_t i = 0; i < ASM_LABELS; i++)
		assembly->labels[i] = assembly->origin;

	for (int pass = 0; pass < PASSES_MAX; pass++) {
		u16 before[ASM_LABELS];

		memcpy(before, assembly->labels, sizeof(before));
		run_pass(assembly, source, count);
		if (!memcmp(before, assembly->labels, sizeof(before)))
			return assembly->len <= assembly->size;
	}
	return false;
}
