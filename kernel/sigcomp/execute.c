// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Every case of every instruction (RFC 3320 9). Each has paid its first cycle already. */
#include "udvm.h"

static u16 reference(const struct sigcomp_machine *m, const struct udvm_insn *insn, unsigned int n)
{
	return insn->operands[n] - m->memory;
}

static int arithmetic(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u16 right = insn->opcode == UDVM_NOT ? 0 : udvm_operand(insn, 1);

	if (insn->opcode >= UDVM_DIVIDE && !right)
		return SIGCOMP_DIV_BY_ZERO;
	return sigcomp_udvm_put(m, reference(m, insn, 0),
				udvm_arithmetic(insn->opcode, udvm_operand(insn, 0), right));
}

/* Pays for a string that will be read at this price for each byte, and gives it. */
static int string_at(struct sigcomp_machine *m, u16 address, struct ims_span *string, u32 price)
{
	const u8 *data = NULL;
	int err = udvm_spend(m, string->len);

	if (!err)
		err = udvm_charge(m, string->len * price);
	if (!err)
		err = sigcomp_udvm_view(m, address, string->len, &data);
	string->data = data;
	return err;
}

static int hash(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	struct ims_span string = { .len = udvm_operand(insn, 1) };
	u8 digest[SIGCOMP_HASH_LEN];
	int err = string_at(m, udvm_operand(insn, 0), &string, WORK_HASH_BYTE);

	if (!err)
		err = udvm_charge(m, WORK_HASH);
	if (err)
		return err;
	ims_sha1(&string, 1, digest);
	return sigcomp_udvm_write(m, udvm_operand(insn, 2), digest, sizeof(digest));
}

/* The register of RFC 1662's FCS, not complemented, as in RFC 4465 2.9. */
static u16 fcs16(const u8 *data, size_t len)
{
	u16 fcs = 0xffff;

	while (len--) {
		u8 x = fcs ^ *data++;

		x ^= x << 4;
		fcs = fcs >> 8 ^ x << 8 ^ x << 3 ^ x >> 4;
	}
	return fcs;
}

static int check_crc(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	struct ims_span string = { .len = udvm_operand(insn, 2) };
	int err = string_at(m, udvm_operand(insn, 1), &string, WORK_BYTE);

	if (err || fcs16(string.data, string.len) == udvm_operand(insn, 0))
		return udvm_proceed(m, err);
	return sigcomp_udvm_branch(m, 0, udvm_operand(insn, 3));
}

/* Each value is read only when the one before it is in place (RFC 4896 3.2). */
static int multiload(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u16 address = udvm_operand(insn, 0);
	u32 i, at = insn->list;
	int err = udvm_spend(m, insn->count);

	if (!err)
		err = udvm_charge(m, insn->count * WORK_OPERAND);
	for (i = 0; i < insn->count && !err; i++, address += 2) {
		if (address < insn->end && address + 2U > insn->pc)
			return SIGCOMP_MULTILOAD_OVERWRITTEN;
		err = sigcomp_udvm_put(m, address, sigcomp_udvm_list_next(m, &at, NULL));
	}
	return err;
}

/* RFC 3320 8.3, RFC 4896 3.4 */
static int push(struct sigcomp_machine *m, u16 value)
{
	u16 stack = udvm_load(m->memory + UDVM_STACK_LOCATION);
	u16 fill;
	int err = sigcomp_udvm_get(m, stack, &fill);

	if (!err)
		err = sigcomp_udvm_put(m, stack + 2 * fill + 2, value);
	return err ? err : sigcomp_udvm_put(m, stack, fill + 1);
}

static int pop(struct sigcomp_machine *m, u16 *value)
{
	u16 stack = udvm_load(m->memory + UDVM_STACK_LOCATION);
	u16 fill;
	int err = sigcomp_udvm_get(m, stack, &fill);

	if (!err)
		err = fill ? sigcomp_udvm_put(m, stack, fill - 1) : SIGCOMP_STACK_UNDERFLOW;
	return err ? err : sigcomp_udvm_get(m, stack + 2 * fill, value);
}

static int pop_to(struct sigcomp_machine *m, u16 address)
{
	u16 value;
	int err = pop(m, &value);

	return err ? err : sigcomp_udvm_put(m, address, value);
}

static int call(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u16 offset = udvm_operand(insn, 0);
	int err = push(m, insn->end);

	return err ? err : sigcomp_udvm_branch(m, 0, offset);
}

static int return_from_call(struct sigcomp_machine *m)
{
	u16 pc;
	int err = pop(m, &pc);

	return err ? err : sigcomp_udvm_goto(m, pc);
}

/* Moving left from byte_copy_left leads to the byte before byte_copy_right (RFC 4896 4). */
static u16 count_back(struct udvm_ring ring, u16 address, u32 offset)
{
	u32 to_left = (u16)(address - ring.left);
	u32 ring_size = (u16)(ring.right - ring.left - 1) + 1;

	if (offset <= to_left)
		return address - offset;
	return ring.right - 1 - (offset - to_left - 1) % ring_size;
}

static int copy(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u16 from = udvm_operand(insn, 0);
	u16 len = udvm_operand(insn, 1);
	u16 to = udvm_operand(insn, 2);
	int err = udvm_spend(m, len);

	if (insn->opcode == UDVM_COPY_OFFSET)
		from = count_back(udvm_ring(m->memory), to, from);
	if (!err)
		err = sigcomp_udvm_copy(m, from, &to, len);
	if (err || insn->opcode == UDVM_COPY)
		return err;
	return sigcomp_udvm_put(m, reference(m, insn, 2), to);
}

static int fill_memory(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 i, len = udvm_operand(insn, 1);
	u8 value = udvm_operand(insn, 2);
	u8 step = udvm_operand(insn, 3);
	u8 *sequence = (u8 *)m->scratch;
	int err = udvm_spend(m, len);

	if (!err)
		err = udvm_charge(m, len);
	if (err)
		return err;
	for (i = 0; i < len; i++, value += step)
		sequence[i] = value;
	return sigcomp_udvm_write(m, udvm_operand(insn, 0), sequence, len);
}

static int compare(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u16 a = udvm_operand(insn, 0);
	u16 b = udvm_operand(insn, 1);
	unsigned int target = (a >= b) + (a > b);

	return sigcomp_udvm_branch(m, target, udvm_operand(insn, 2 + target));
}

static int choose(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 choice = udvm_operand(insn, 1);
	u32 at = insn->list;
	int err = udvm_spend(m, insn->count);

	if (err)
		return err;
	if (choice >= insn->count)
		return SIGCOMP_SWITCH_VALUE_TOO_HIGH;
	if (udvm_charge(m, choice * WORK_OPERAND))
		return UDVM_OVER_BUDGET;
	while (choice--)
		sigcomp_udvm_list_next(m, &at, NULL);
	return sigcomp_udvm_goto(m, insn->pc + sigcomp_udvm_list_next(m, &at, NULL));
}

static int output(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 len = udvm_operand(insn, 1);
	u32 at = m->counters.output_len;
	int err = udvm_spend(m, len);

	if (err)
		return err;
	if (at + len > SIGCOMP_OUTPUT_MAX)
		return SIGCOMP_OUTPUT_OVERFLOW;
	m->has_output = true;
	m->counters.output_len += len;
	return sigcomp_udvm_read(m, udvm_operand(insn, 0), m->output + at, len);
}

/* The instructions that always lead to the next. */
static int execute_straight(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	switch (insn->opcode) {
	case UDVM_DECOMPRESSION_FAILURE:
		return SIGCOMP_USER_REQUESTED;
	case UDVM_SORT_ASCENDING:
	case UDVM_SORT_DESCENDING:
		return sigcomp_udvm_sort(m, insn);
	case UDVM_SHA1:
		return hash(m, insn);
	case UDVM_LOAD:
		return sigcomp_udvm_put(m, udvm_operand(insn, 0), udvm_operand(insn, 1));
	case UDVM_MULTILOAD:
		return multiload(m, insn);
	case UDVM_PUSH:
		return push(m, udvm_operand(insn, 0));
	case UDVM_POP:
		return pop_to(m, udvm_operand(insn, 0));
	case UDVM_COPY:
	case UDVM_COPY_LITERAL:
	case UDVM_COPY_OFFSET:
		return copy(m, insn);
	case UDVM_MEMSET:
		return fill_memory(m, insn);
	case UDVM_STATE_CREATE:
		return sigcomp_udvm_state_create(m, insn);
	case UDVM_STATE_FREE:
		return sigcomp_udvm_state_free(m, insn);
	case UDVM_OUTPUT:
		return output(m, insn);
	default:
		return arithmetic(m, insn);
	}
}

int sigcomp_udvm_execute(struct sigcomp_machine *m)
{
	const struct udvm_insn *insn = m->insn;
	int err = udvm_charge(m, WORK_EXECUTE);

	if (!err)
		err = udvm_spend(m, 1);
	if (err)
		return err;

	switch (insn->opcode) {
	case UDVM_JUMP:
		return sigcomp_udvm_branch(m, 0, udvm_operand(insn, 0));
	case UDVM_COMPARE:
		return compare(m, insn);
	case UDVM_CALL:
		return call(m, insn);
	case UDVM_RETURN:
		return return_from_call(m);
	case UDVM_SWITCH:
		return choose(m, insn);
	case UDVM_CRC:
		return check_crc(m, insn);
	case UDVM_INPUT_BYTES:
		return sigcomp_udvm_input_bytes(m, insn);
	case UDVM_INPUT_BITS:
		return sigcomp_udvm_input_bits(m, insn);
	case UDVM_INPUT_HUFFMAN:
		return sigcomp_udvm_input_huffman(m, insn);
	case UDVM_STATE_ACCESS:
		return sigcomp_udvm_state_access(m, insn);
	case UDVM_END_MESSAGE:
		return sigcomp_udvm_end_message(m, insn);
	default:
		return udvm_proceed(m, execute_straight(m, insn));
	}
}
