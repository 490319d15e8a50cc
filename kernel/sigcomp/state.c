// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The instructions that reach the state handler (RFC 3320 9.4.5 to 9.4.9), and the commit. */
#include "udvm.h"

#define PRIORITY_LOCAL 65535
#define FEEDBACK_BITS (SIGCOMP_FEEDBACK_I | SIGCOMP_FEEDBACK_S | SIGCOMP_FEEDBACK_Q)

static bool valid_id_len(u32 len)
{
	return len >= SIGCOMP_ID_MIN && len <= SIGCOMP_HASH_LEN;
}

/* The NACK gives back no more of the id than was asked for (RFC 4077 3.2). */
static int fail_with_id(struct sigcomp_machine *m, int reason, const u8 *id, u32 id_len)
{
	memcpy(m->result->nack.details, id, id_len);
	m->result->nack.details_len = id_len;
	return reason;
}

int sigcomp_udvm_find_state(struct sigcomp_machine *m, const u8 *id, u32 id_len,
			    const struct sigcomp_state **state)
{
	int err;

	if (m->compartment && udvm_charge(m, m->compartment->states * WORK_STATE))
		return UDVM_OVER_BUDGET;
	err = sigcomp_state_find(m->compartment, id, id_len, state);
	if (err)
		return fail_with_id(m, err, id, id_len);
	if (id_len == SIGCOMP_ID_MIN) {
		m->found = *state;
		m->found_value = sigcomp_state_value(*state);
	}
	return 0;
}

static u16 operand_or(const struct udvm_insn *insn, unsigned int n, u16 otherwise)
{
	u16 value = udvm_operand(insn, n);

	return value ? value : otherwise;
}

int sigcomp_udvm_state_access(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	u32 id_len = udvm_operand(insn, 1);
	u32 begin = udvm_operand(insn, 2);
	const struct sigcomp_state *state;
	u16 len, instruction;
	const u8 *id;
	int err;

	if (!valid_id_len(id_len))
		return SIGCOMP_INVALID_STATE_ID_LENGTH;
	err = sigcomp_udvm_view(m, udvm_operand(insn, 0), id_len, &id);
	if (!err)
		err = sigcomp_udvm_find_state(m, id, id_len, &state);
	if (err)
		return err;
	if (begin && !udvm_operand(insn, 3))
		return SIGCOMP_INVALID_STATE_PROBE;
	len = operand_or(insn, 3, state->length);
	if (begin + len > state->length)
		return fail_with_id(m, SIGCOMP_STATE_TOO_SHORT, id, id_len);

	instruction = operand_or(insn, 5, state->instruction);
	err = udvm_spend(m, len);
	if (!err)
		err = sigcomp_udvm_write(m, operand_or(insn, 4, state->address),
					 sigcomp_state_value(state) + begin, len);
	if (err || !instruction)
		return udvm_proceed(m, err);
	return sigcomp_udvm_goto(m, instruction);
}

static int add_request(struct sigcomp_machine *m, const struct udvm_request *request)
{
	u32 i, alike = 0;

	for (i = 0; i < m->requests_used; i++)
		alike += m->requests[i].create == request->create;
	if (alike == UDVM_REQUESTS_MAX)
		return SIGCOMP_TOO_MANY_STATE_REQUESTS;
	m->requests[m->requests_used++] = *request;
	return 0;
}

/* The five operands of a creation start at the one numbered first. */
static int request_creation(struct sigcomp_machine *m, const struct udvm_insn *insn,
			    unsigned int first)
{
	const struct udvm_request request = {
		.create = true,
		.state.length = udvm_operand(insn, first),
		.state.address = udvm_operand(insn, first + 1),
		.state.instruction = udvm_operand(insn, first + 2),
		.state.minimum_access_length = udvm_operand(insn, first + 3),
		.state.priority = udvm_operand(insn, first + 4),
	};
	int err = udvm_spend(m, request.state.length);

	if (err)
		return err;
	if (!valid_id_len(request.state.minimum_access_length))
		return SIGCOMP_INVALID_STATE_ID_LENGTH;
	if (request.state.priority == PRIORITY_LOCAL)
		return SIGCOMP_INVALID_STATE_PRIORITY;
	m->result->creates_state = true;
	return add_request(m, &request);
}

int sigcomp_udvm_state_create(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	return request_creation(m, insn, 0);
}

int sigcomp_udvm_state_free(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	const struct udvm_request request = {
		.state.address = udvm_operand(insn, 0),
		.state.length = udvm_operand(insn, 1),
	};

	if (!valid_id_len(request.state.length))
		return SIGCOMP_INVALID_STATE_ID_LENGTH;
	return add_request(m, &request);
}

/* The most that a request can take of the compartment: a search, a hash, some removals. */
static u32 commit_work(const struct sigcomp_compartment *compartment,
		       const struct udvm_request *request)
{
	u32 len = request->state.length < compartment->sms ? request->state.length :
							     compartment->sms;
	u32 states = compartment->states + UDVM_REQUESTS_MAX;
	u32 removals = len / SIGCOMP_STATE_OVERHEAD + 3;

	if (removals > states)
		removals = states;
	return WORK_HASH + len * WORK_HASH_BYTE +
	       removals * (states * WORK_STATE + (compartment->sms >> WORK_BULK_SHIFT));
}

/* Sees that the commit cannot fail, and pays for it. */
static int check_request(struct sigcomp_machine *m, const struct udvm_request *request)
{
	s32 before = m->counters.work;
	const u8 *value;
	int err = sigcomp_udvm_view(m, request->state.address, request->state.length, &value);

	if (err || !m->compartment)
		return err;
	return udvm_charge(m, before - m->counters.work + commit_work(m->compartment, request));
}

/* Feedback is not subject to the rules of byte copying (RFC 4896 4.1). */
static int read_requested_feedback(struct sigcomp_machine *m, u32 at)
{
	struct sigcomp_feedback *feedback = &m->result->feedback;
	u32 len;

	if (at >= m->size)
		return SIGCOMP_SEGFAULT;
	feedback->flags = SIGCOMP_FEEDBACK_REQUEST | (m->memory[at++] & FEEDBACK_BITS);
	if (!(feedback->flags & SIGCOMP_FEEDBACK_Q))
		return 0;
	len = sigcomp_feedback_len(m->memory[at]);
	if (at + len > m->size)
		return SIGCOMP_SEGFAULT;
	memcpy(feedback->requested, m->memory + at, len);
	feedback->requested_len = len;
	return 0;
}

static int read_returned_parameters(struct sigcomp_machine *m, u32 at)
{
	struct sigcomp_feedback *feedback = &m->result->feedback;
	u32 len = 0;

	if (at + 2 > m->size)
		return SIGCOMP_SEGFAULT;
	feedback->params = m->memory[at++];
	feedback->version = m->memory[at++];
	while (valid_id_len(m->memory[at + len])) {
		u32 longer = len + 1 + m->memory[at + len];

		if (longer > SIGCOMP_ANNOUNCED_MAX || at + longer > m->size)
			break;
		len = longer;
	}
	memcpy(feedback->announced, m->memory + at, len);
	feedback->announced_len = len;
	return 0;
}

int sigcomp_udvm_end_message(struct sigcomp_machine *m, const struct udvm_insn *insn)
{
	int err = request_creation(m, insn, 2);
	u32 i;

	/* Here, bad operands only mean that there is no request. */
	if (err == SIGCOMP_INVALID_STATE_ID_LENGTH || err == SIGCOMP_INVALID_STATE_PRIORITY)
		err = 0;
	for (i = 0; i < m->requests_used && !err; i++)
		err = check_request(m, &m->requests[i]);
	if (!err && udvm_operand(insn, 0))
		err = read_requested_feedback(m, udvm_operand(insn, 0));
	if (!err && udvm_operand(insn, 1))
		err = read_returned_parameters(m, udvm_operand(insn, 1));
	return err ? err : UDVM_ENDED;
}

void sigcomp_commit(struct sigcomp_machine *machine, struct sigcomp_compartment *compartment)
{
	u32 i;

	machine->counters.work = SIGCOMP_BUDGET_MAX;
	for (i = 0; compartment && i < machine->requests_used; i++) {
		struct sigcomp_state *state = &machine->requests[i].state;
		const u8 *value;

		if (sigcomp_udvm_view(machine, state->address, state->length, &value))
			break;
		if (machine->requests[i].create)
			sigcomp_state_create(compartment, state, value);
		else
			sigcomp_state_free(compartment, value, state->length);
	}
	machine->requests_used = 0;
}
