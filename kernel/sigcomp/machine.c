// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A machine's buffers. */
#include "udvm.h"

static void *alloc_zeroed(size_t size)
{
	void *buffer = ims_alloc(size);

	if (buffer)
		memset(buffer, 0, size);
	return buffer;
}

struct sigcomp_machine *sigcomp_machine_new(u32 max_dms)
{
	size_t size = max_dms < UDVM_MEMORY_MAX ? max_dms : UDVM_MEMORY_MAX;
	struct sigcomp_machine *m = alloc_zeroed(sizeof(*m));
	unsigned int i;

	if (!m)
		return NULL;
	m->max_dms = max_dms;
	m->memory = alloc_zeroed(size + UDVM_SLACK);
	m->is_code = alloc_zeroed(size);
	m->insn_at = alloc_zeroed(size * sizeof(*m->insn_at));
	m->output = ims_alloc(SIGCOMP_OUTPUT_MAX + UDVM_SLACK);
	/* The longest string, or a key of 4 bytes for each word of the memory. */
	m->scratch = ims_alloc(2 * size > UDVM_MEMORY_MAX ? 2 * size : UDVM_MEMORY_MAX);
	if (!m->memory || !m->is_code || !m->insn_at || !m->output || !m->scratch) {
		sigcomp_machine_free(m);
		return NULL;
	}
	for (i = 1; i < ARRAY_SIZE(m->reversed); i++)
		m->reversed[i] = m->reversed[i / 2] >> 1 | (i & 1) << 7;
	return m;
}

void sigcomp_machine_free(struct sigcomp_machine *machine)
{
	if (!machine)
		return;
	ims_free(machine->memory);
	ims_free(machine->is_code);
	ims_free(machine->insn_at);
	ims_free(machine->output);
	ims_free(machine->scratch);
	ims_free(machine);
}
