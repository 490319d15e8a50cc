/* SPDX-License-Identifier: MIT */
#ifndef IMSD_TEXTFILE_H
#define IMSD_TEXTFILE_H

#include "base/buf.h"
#include "base/error.h"

/*
 * Reads a file that a person saved, in UTF-16 or in any encoding that keeps ASCII. The result has
 * no byte-order mark, no NUL, and LF for every line end. It may hold keys: see textfile_free().
 */
int textfile_read(const char *path, struct buf *text, struct error *err);

/* Wipes it too. */
void textfile_free(struct buf *text);

#endif
