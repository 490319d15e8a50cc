// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>

#include "base/version.h"

void version_exit(const char *program)
{
	printf("%s %s\n", program, IMS_VERSION);
	exit(fflush(stdout) ? EXIT_FAILURE : EXIT_SUCCESS);
}
