// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Access to the UDVM's memory: words, and byte copying (RFC 3320 8.4, RFC 4896 4). */
#include "udvm.h"

int sigcomp_udvm_get(const struct sigcomp_machine *m, u16 address, u16 *value)
{
	if (address + 2U > m->size)
		return SIGCOMP_SEGFAULT;
	*value = udvm_load(m->memory + address);
	return 0;
}

int sigcomp_udvm_put(struct sigcomp_machine *m, u16 address, u16 value)
{
	if (address + 2U > m->size)
		return SIGCOMP_SEGFAULT;
	udvm_store(m->memory + address, value);
	if (m->is_code[address] | m->is_code[address + 1])
		return sigcomp_udvm_invalidate(m, address, 2);
	return 0;
}

/* How many of len bytes from address are contiguous: 0 if it is beyond the memory. */
static u32 run_at(const struct sigcomp_machine *m, struct udvm_ring ring, u32 address, u32 len)
{
	u32 end = address < ring.right && ring.right < m->size ? ring.right : m->size;

	if (address >= end)
		return 0;
	return len < end - address ? len : end - address;
}

static int begin_run(struct sigcomp_machine *m, u32 run)
{
	return run ? udvm_charge(m, WORK_RUN + (run >> WORK_BULK_SHIFT)) : SIGCOMP_SEGFAULT;
}

int sigcomp_udvm_read(struct sigcomp_machine *m, u16 address, u8 *data, u32 len)
{
	struct udvm_ring ring = udvm_ring(m->memory);

	while (len) {
		u32 run = run_at(m, ring, address, len);
		int err = begin_run(m, run);

		if (err)
			return err;
		memcpy(data, m->memory + address, run);
		address = udvm_advance(ring, address, run);
		data += run;
		len -= run;
	}
	return 0;
}

/* Gives the bytes in one piece: in place if they do not wrap, or else in the scratch buffer. */
int sigcomp_udvm_view(struct sigcomp_machine *m, u16 address, u32 len, const u8 **data)
{
	if (len && run_at(m, udvm_ring(m->memory), address, len) == len) {
		*data = m->memory + address;
		return 0;
	}
	*data = (u8 *)m->scratch;
	return sigcomp_udvm_read(m, address, (u8 *)m->scratch, len);
}

int sigcomp_udvm_write(struct sigcomp_machine *m, u16 address, const u8 *data, u32 len)
{
	struct udvm_ring ring = udvm_ring(m->memory);

	while (len) {
		u32 run = run_at(m, ring, address, len);
		int err = begin_run(m, run);

		if (!err)
			err = sigcomp_udvm_invalidate(m, address, run);
		if (err)
			return err;
		memcpy(m->memory + address, data, run);
		address = udvm_advance(ring, address, run);
		data += run;
		len -= run;
	}
	return 0;
}

static int copy_run(struct sigcomp_machine *m, u32 from, u32 to, u32 run)
{
	u8 *memory = m->memory;
	u32 i;

	if (to <= from || to - from >= run) {
		memmove(memory + to, memory + from, run);
		return 0;
	}
	/* It reads bytes that it has written. */
	if (udvm_charge(m, run * WORK_BYTE))
		return UDVM_OVER_BUDGET;
	for (i = 0; i < run; i++)
		memory[to + i] = memory[from + i];
	return 0;
}

/* Leaves *to at the address where another byte would go. */
int sigcomp_udvm_copy(struct sigcomp_machine *m, u16 from, u16 *to, u32 len)
{
	struct udvm_ring ring = udvm_ring(m->memory);

	while (len) {
		u32 run = run_at(m, ring, *to, run_at(m, ring, from, len));
		int err = begin_run(m, run);

		if (!err)
			err = sigcomp_udvm_invalidate(m, *to, run);
		if (!err)
			err = copy_run(m, from, *to, run);
		if (err)
			return err;
		from = udvm_advance(ring, from, run);
		*to = udvm_advance(ring, *to, run);
		len -= run;
	}
	return 0;
}
