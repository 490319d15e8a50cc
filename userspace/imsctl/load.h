/* SPDX-License-Identifier: MIT */
/* "imsctl load": its options, its progress, and its thresholds. */
#ifndef IMSCTL_LOAD_H
#define IMSCTL_LOAD_H

#include <stdbool.h>

/* argv[0] is "load". The others are what came before it. Returns the exit status. */
int load_command(int argc, char **argv, const char *socket, const char *ue, bool json);

#endif
