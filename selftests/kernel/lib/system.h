/* SPDX-License-Identifier: MIT */
#ifndef KSELFTEST_SYSTEM_H
#define KSELFTEST_SYSTEM_H

#include <stdbool.h>

/* A number from the environment. */
unsigned long setting(const char *name, unsigned long otherwise);

void write_file(const char *path, const char *text);

/* The start of a file, until the next call. */
const char *read_text(const char *path);
long read_number(const char *path);

/* From $IMS_MODULE, or else with modprobe. */
void module_load(void);

/* Returns 0 or -errno. */
int module_unload(void);

/* Nothing holds the module, so it holds nothing. */
bool module_unused(void);

/* The second gives what the module's tracepoints have recorded since the first. */
void trace_start(void);
const char *trace_stop(void);

/* Confines the caller to the nth of its CPUs, counting round. */
void stay_on_cpu(int n);

/* Takes one out of the effective set. */
void drop_capability(int capability);

#endif
