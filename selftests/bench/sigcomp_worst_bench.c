// SPDX-License-Identifier: MIT
/*
 * How long hostile messages hold the CPU within the softirq budget, with the commit or the NACK.
 * Prints "NAME MICROSECONDS" for each.
 */
#include "../sigcomp/hostile.h"
#include "native.h"

#define RUNS 201
#define DATAGRAM_MAX 65527

static struct sigcomp_machine *machine;
static struct sigcomp_compartment *compartment;

/* The median leaves out interruptions. Input from random_from on is new each run. */
static void measure(const char *name, u8 *message, size_t len, size_t random_from)
{
	const struct sigcomp_input input = { .message = message,
					     .len = len,
					     .params = HOSTILE_PARAMS,
					     .compartment = compartment,
					     .budget = SIGCOMP_BUDGET_SOFTIRQ };
	struct sigcomp_result result;
	unsigned int seed = 1;
	double times[RUNS];

	for (int run = 0; run < RUNS; run++) {
		double start;

		for (size_t i = random_from; i < len; i++)
			message[i] = rand_r(&seed) >> 8;
		hostile_crowd(machine, compartment);
		start = cpu_us();
		sigcomp_decompress(machine, &input, &result);
		sigcomp_commit(machine, compartment);
		times[run] = cpu_us() - start;
	}
	printf("%s %.1f\n", name, median(times, RUNS));
}

int main(void)
{
	static u8 message[DATAGRAM_MAX];

	machine = must_have(sigcomp_machine_new(HOSTILE_PARAMS.dms));
	compartment = must_have(sigcomp_compartment_new(HOSTILE_PARAMS.sms));
	hostile_message(&hostiles[0], message);
	measure("the longest datagram", message, sizeof(message), sizeof(message));
	for (size_t i = 0; i < ARRAY_SIZE(hostiles); i++) {
		hostile_message(&hostiles[i], message);
		measure(hostiles[i].name, message, HOSTILE_LEN, 3 + HOSTILE_CODE_LEN);
	}
	sigcomp_compartment_free(compartment);
	sigcomp_machine_free(machine);
	return 0;
}
