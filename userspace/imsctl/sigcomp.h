/* SPDX-License-Identifier: MIT */
/* "imsctl sigcomp": the verbs that need no daemon. */
#ifndef IMS_IMSCTL_SIGCOMP_H
#define IMS_IMSCTL_SIGCOMP_H

#include <stdbool.h>

/* argv[0] is "sigcomp". Returns the exit status. */
int sigcomp_command(int argc, char **argv, bool json);

#endif
