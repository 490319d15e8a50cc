// SPDX-License-Identifier: MIT
/* The guest's half of datapath.py. Each line of output is a trial: see trial_run(). */
#include <stdio.h>

#include "../kernel/lib/system.h"
#include "datapath_trial.h"

static void measure(const char *what)
{
	for (enum suite suite = 0; suite <= GCM; suite++) {
		if (!strcmp(what, suite_names[suite])) {
			measure_esp(suite);
			return;
		}
	}
	if (!strcmp(what, "esp")) {
		for (enum suite suite = 0; suite <= GCM; suite++)
			measure_esp(suite);
	} else if (!strcmp(what, "sets")) {
		measure_sets(setting("IMS_MANY_SETS", MANY_SETS));
	} else {
		measure_sigcomp(SHA1_NULL, what);
		measure_sigcomp(SHA1_AES, what);
		measure_sigcomp(GCM, what);
	}
}

int main(int argc, char **argv)
{
	trial_rounds = argc > 2 ? strtoul(argv[1], NULL, 10) : 0;
	if (!trial_rounds)
		errx(2, "usage, as root: datapath ROUNDS { esp | SUITE | sets | HEX-FILE }...");
	stay_on_cpu(0);
	module_load();
	for (int i = 2; i < argc; i++)
		measure(argv[i]);
	return 0;
}
