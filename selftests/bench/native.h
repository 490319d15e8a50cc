/* SPDX-License-Identifier: MIT */
/* What the programs that time the portable code share: their input, and their stopwatch. */
#ifndef BENCH_NATIVE_H
#define BENCH_NATIVE_H

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/str.h"

#define SAMPLE_MAX 65535
#define CONTENDERS_MAX 8
#define SLICES 31
/* A slice is long beside a reading of the clock, and short beside a change in the load. */
#define SLICE_MESSAGES 200

struct sample {
	const char *path;
	struct str data;
	bool up; /* from the UE; the name of its file ends with "-up.sip" */
};

struct flow {
	struct sample *samples;
	size_t count;
};

#define for_each_sample(sample, flow)                                                           \
	for (struct sample *sample = (flow)->samples; sample < (flow)->samples + (flow)->count; \
	     sample++)

struct contender {
	const char *name;
	void (*pass)(void); /* once over the flow */
};

static inline void *must_have(void *allocated)
{
	if (!allocated)
		errx(1, "out of memory");
	return allocated;
}

static inline struct str copy_of(const void *data, size_t len)
{
	return (struct str){ must_have(str_dup((struct str){ data, len })), len };
}

static inline struct flow flow_read(char **paths, size_t count)
{
	struct flow flow = { must_have(calloc(count, sizeof(struct sample))), count };
	static char data[SAMPLE_MAX + 1];

	for_each_sample(sample, &flow) {
		FILE *file = fopen(*paths, "rb");
		size_t len;

		if (!file)
			err(1, "%s", *paths);
		len = fread(data, 1, sizeof(data), file);
		if (ferror(file) || len > SAMPLE_MAX)
			errx(1, "%s: unreadable, or longer than %d bytes", *paths, SAMPLE_MAX);
		fclose(file);
		*sample = (struct sample){ *paths, copy_of(data, len), strstr(*paths, "-up.sip") };
		paths++;
	}
	return flow;
}

static inline double cpu_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static inline int by_value(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

static inline double median(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), by_value);
	return values[count / 2];
}

/* One round: the contenders take turns. Prints "NAME MICROSECONDS" for a message, by the median. */
static inline void race(const struct contender *contenders, size_t count, size_t messages)
{
	size_t passes = SLICE_MESSAGES / messages + 1;
	double times[CONTENDERS_MAX][SLICES];

	for (int slice = 0; slice < SLICES; slice++) {
		for (size_t i = 0; i < count; i++) {
			double start = cpu_us();

			for (size_t pass = 0; pass < passes; pass++)
				contenders[i].pass();
			times[i][slice] = (cpu_us() - start) / (double)(passes * messages);
		}
	}
	for (size_t i = 0; i < count; i++)
		printf("%s %.4f\n", contenders[i].name, median(times[i], SLICES));
}

#endif
