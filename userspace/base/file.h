/* SPDX-License-Identifier: MIT */
#ifndef BASE_FILE_H
#define BASE_FILE_H

#include <sys/types.h>

#include "base/buf.h"
#include "base/loop.h"

/* Blocks, so it is for start-up. Gives -EFBIG for a file of more than @limit bytes. */
int file_read(const char *path, size_t limit, struct buf *content);

/* Makes @path and its missing parents. It blocks too. */
int file_make_directory(const char *path, mode_t mode);

typedef void file_done_fn(void *ctx, int result);

/*
 * Replaces the file at @path, readable by its owner alone, without blocking the loop. After a
 * crash it holds the old content or the new; after a result of 0, the new. One at a time for a
 * path. Unless this returns an error, @done follows, at the latest from loop_free().
 */
int file_replace(struct loop *loop, const char *path, struct str content, file_done_fn *done,
		 void *ctx);

#endif
