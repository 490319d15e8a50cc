/* SPDX-License-Identifier: MIT */
/* Standard error, for a program that must not wait for whoever reads it. */
#ifndef BASE_SPOOL_H
#define BASE_SPOOL_H

/* Lines that wait for the reader. Further ones are dropped, and a later line says how many. */
#define SPOOL_SIZE (1 << 20)

/* Writes "@label: @text", from any thread. Both together are shorter than PIPE_BUF. */
void spool_line(const char *label, const char *text);

#endif
