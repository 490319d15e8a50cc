// SPDX-License-Identifier: MIT
/* How long hostile messages hold the CPU within the softirq budget, with the commit or the NACK. */
#include <stdio.h>
#include <time.h>

#include "../sigcomp/hostile.h"

#define RUNS 201
#define DATAGRAM_MAX 65527

static struct sigcomp_machine *machine;
static struct sigcomp_compartment *compartment;

static double now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static int by_value(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

/* Returns the median, which leaves out interruptions. Input from random_from on is new each run. */
static double measure(const char *name, u8 *message, size_t len, size_t random_from)
{
	const struct sigcomp_input input = { .message = message,
					     .len = len,
					     .params = HOSTILE_PARAMS,
					     .compartment = compartment,
					     .budget = SIGCOMP_BUDGET_SOFTIRQ };
	enum sigcomp_status status = SIGCOMP_OK;
	struct sigcomp_result result;
	unsigned int seed = 1;
	double times[RUNS];

	for (int run = 0; run < RUNS; run++) {
		double start;

		for (size_t i = random_from; i < len; i++)
			message[i] = rand_r(&seed) >> 8;
		hostile_crowd(machine, compartment);
		start = now_us();
		status = sigcomp_decompress(machine, &input, &result);
		sigcomp_commit(machine, compartment);
		times[run] = now_us() - start;
	}
	qsort(times, RUNS, sizeof(*times), by_value);
	printf("%-32s %8.1f %8.1f  %s\n", name, times[RUNS / 2], times[RUNS * 9 / 10],
	       status == SIGCOMP_OVER_BUDGET ? "over budget" :
	       status == SIGCOMP_OK	     ? "OK" :
					       sigcomp_reason_name(result.nack.reason));
	return times[RUNS / 2];
}

int main(void)
{
	static u8 message[DATAGRAM_MAX];
	double longest;

	machine = sigcomp_machine_new(HOSTILE_PARAMS.dms);
	compartment = sigcomp_compartment_new(HOSTILE_PARAMS.sms);
	if (!machine || !compartment)
		return 1;

	printf("%-32s %8s %8s  (microseconds, budget %d)\n", "", "median", "90 %",
	       SIGCOMP_BUDGET_SOFTIRQ);
	hostile_message(&hostiles[0], message);
	longest = measure("the longest datagram", message, sizeof(message), sizeof(message));
	for (size_t i = 0; i < ARRAY_SIZE(hostiles); i++) {
		double time;

		hostile_message(&hostiles[i], message);
		time = measure(hostiles[i].name, message, HOSTILE_LEN, 3 + HOSTILE_CODE_LEN);
		if (time > longest)
			longest = time;
	}
	printf("%-32s %8.1f\n", "longest", longest);
	sigcomp_compartment_free(compartment);
	sigcomp_machine_free(machine);
	return 0;
}
