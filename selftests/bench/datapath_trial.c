// SPDX-License-Identifier: MIT
/* Two sides in turns, a short slice at a time. */
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "datapath_trial.h"

#define SLICES 24

unsigned int trial_rounds;

const char *const suite_names[] = {
	[MD5_NULL] = "MD5/null",    [MD5_AES] = "MD5/AES",    [MD5_3DES] = "MD5/3DES",
	[SHA1_NULL] = "SHA-1/null", [SHA1_AES] = "SHA-1/AES", [SHA1_3DES] = "SHA-1/3DES",
	[GMAC] = "AES-GMAC",	    [GCM] = "AES-GCM",
};

u64 now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

void must_equal(struct iovec got, struct iovec wanted)
{
	if (got.iov_len != wanted.iov_len || memcmp(got.iov_base, wanted.iov_base, got.iov_len))
		errx(1, "a message of %zu bytes came out as %zu others", wanted.iov_len,
		     got.iov_len);
}

void batch_fill(struct batch *batch, size_t len)
{
	batch_clear(batch);
	for (unsigned int i = 0; i < SLICE_PACKETS; i++)
		batch_add(batch, pattern(len, i), len);
}

u64 time_in(struct link *link, const struct batch *wire, const struct batch *plain)
{
	static struct batch got;
	u64 start = now_ns(), took;

	batch_inject(wire, link->ue_wire);
	batch_receive(&got, link->ue, plain->count);
	took = now_ns() - start;
	for (unsigned int i = 0; i < plain->count; i++)
		must_equal(link_message(link, &got, i), plain->items[i]);
	return took;
}

static int ascending(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

/* The lower quartile: a busy host only ever adds to a slice. */
static double typical(double slices[SLICES])
{
	qsort(slices, SLICES, sizeof(*slices), ascending);
	return slices[SLICES / 4];
}

/*
 * XFRM leaves each packet that it has opened to a worker. Unless that has to wait for us to block,
 * it is woken for each packet, and not once for a burst as behind a busy device.
 */
static void run_first(bool first)
{
	const struct sched_param param = { .sched_priority = first };

	must(!sched_setscheduler(0, first ? SCHED_FIFO : SCHED_OTHER, &param));
}

void trial_run(const struct trial *trial, const char *fmt, ...)
{
	double ours[SLICES], theirs[SLICES];
	va_list args;

	va_start(args, fmt);
	vprintf(fmt, args);
	va_end(args);
	putchar('\t');

	run_first(true);
	/* The emulator translates code when it first runs. */
	trial->slice(trial->ours, trial->work);
	trial->slice(trial->theirs, trial->work);
	for (unsigned int round = 0; round < trial_rounds; round++) {
		for (int i = 0; i < SLICES; i++) {
			ours[i] = trial->slice(trial->ours, trial->work);
			theirs[i] = trial->slice(trial->theirs, trial->work);
		}
		printf(" %.1f %.1f", typical(ours), typical(theirs));
	}
	run_first(false);
	putchar('\n');
	fflush(stdout);
}
