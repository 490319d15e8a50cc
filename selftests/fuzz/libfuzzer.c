// SPDX-License-Identifier: MIT
/*
 * libFuzzer's entry points. The seeds are written to the directory $IMS_FUZZ_SEEDS, and the run
 * ends after $IMS_FUZZ_SECONDS of CPU time, so that a busy machine does not shorten it.
 */
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>

#include "fuzz.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const u8 *data, size_t len);

void fuzz_seed(struct str input)
{
	static unsigned int count;
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "%s/%u", getenv("IMS_FUZZ_SEEDS"), count++);
	file = fopen(path, "w");
	CHECK(file && (!input.len || fwrite(input.p, input.len, 1, file)) && !fclose(file));
}

/* On SIGUSR1, libFuzzer prints its figures and exits with success. */
static void stop_after(time_t seconds)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1 };
	const struct itimerspec when = { .it_value.tv_sec = seconds };
	timer_t timer;

	CHECK(!timer_create(CLOCK_PROCESS_CPUTIME_ID, &event, &timer));
	CHECK(!timer_settime(timer, 0, &when, NULL));
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	const char *seconds = getenv("IMS_FUZZ_SECONDS");

	if (getenv("IMS_FUZZ_SEEDS"))
		fuzzers->seed();
	if (seconds)
		stop_after(strtol(seconds, NULL, 10));
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t len)
{
	fuzzers->run(fuzz_str(data, len));
	return 0;
}
