/* SPDX-License-Identifier: MIT */
#ifndef KSELFTEST_SYSTEM_H
#define KSELFTEST_SYSTEM_H

#include <stdbool.h>

/* A number from the environment. */
unsigned long setting(const char *name, unsigned long otherwise);

void write_file(const char *path, const char *text);
long read_number(const char *path);

/* From $IMS_MODULE, or else with modprobe. */
void module_load(void);

/* Returns 0 or -errno. */
int module_unload(void);

/* Nothing holds the module, so it holds nothing. */
bool module_unused(void);

/* Confines the caller to the nth of its CPUs, counting round. */
void stay_on_cpu(int n);

/* Takes one out of the effective set. */
void drop_capability(int capability);

#endif
