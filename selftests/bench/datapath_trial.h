/* SPDX-License-Identifier: MIT */
#ifndef BENCH_DATAPATH_TRIAL_H
#define BENCH_DATAPATH_TRIAL_H

#include "datapath_link.h"

/* The packets of a slice: few, so that most slices pass without the host taking the CPU away. */
#define SLICE_PACKETS 8

/* Does a little work on @side, checks it, and returns the nanoseconds that a packet took. */
typedef double slice_fn(void *side, const void *work);

struct trial {
	slice_fn *slice;
	const void *work;
	void *ours, *theirs;
};

extern unsigned int trial_rounds;
extern const char *const suite_names[GCM + 1];

/* Prints the name, and after a tab, for each round, the time of our slices and of theirs. */
void trial_run(const struct trial *trial, const char *fmt, ...) printf_like(2, 3);

u64 now_ns(void);
void must_equal(struct iovec got, struct iovec wanted);

/* A slice's worth of datagrams of @len bytes, no two alike. */
void batch_fill(struct batch *batch, size_t len);

/* Times @wire from the UE's device to its reader, who must get @plain. */
u64 time_in(struct link *link, const struct batch *wire, const struct batch *plain);

void measure_esp(enum suite suite);
void measure_sigcomp(enum suite suite, const char *path);
void measure_sets(u32 many);

#endif
