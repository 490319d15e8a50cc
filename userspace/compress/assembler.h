/* SPDX-License-Identifier: MIT */
/*
 * An assembler for UDVM bytecode. A source is an array of u32, made with the macros below.
 * An operand is a number, AT(label), or MEM() of either: the word at that address.
 */
#ifndef IMS_COMPRESS_ASSEMBLER_H
#define IMS_COMPRESS_ASSEMBLER_H

#include "sigcomp/isa.h"

#define ASM_LABELS 32

#define ASM_MEM 0x10000U
#define ASM_AT 0x20000U
#define ASM_STATEMENT 0x80000000U

enum asm_directive {
	ASM_LABEL = UDVM_OPCODES,
	ASM_BYTES,
	ASM_WORDS,
	ASM_ALIGN,
};

#define MEM(address) (ASM_MEM | (address))
#define AT(label) (ASM_AT | (label))

/* A reference operand ($) is written MEM(). An address operand (@) is absolute, unless MEM(). */
#define OP(name, ...) (ASM_STATEMENT | UDVM_##name), ##__VA_ARGS__
#define LABEL(label) (ASM_STATEMENT | ASM_LABEL), (label)
#define BYTES(...) (ASM_STATEMENT | ASM_BYTES), __VA_ARGS__
#define WORDS(...) (ASM_STATEMENT | ASM_WORDS), __VA_ARGS__
#define ALIGN_WORD (ASM_STATEMENT | ASM_ALIGN)

struct assembly {
	u16 origin; /* the address of code[0] */
	u8 *code;
	size_t size;
	/* The results: */
	size_t len;
	u16 labels[ASM_LABELS];
};

/* False if the code does not fit, or if its labels do not settle. */
bool assemble(struct assembly *assembly, const u32 *source, size_t count);

#endif
