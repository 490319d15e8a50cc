// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <unistd.h>

#include "base/replace.h"
#include "inbox/folder.h"

static void on_step_done(struct loop_op *op, int result);

static int keep_path(struct str *slot, struct str base, const char *separator, const char *name)
{
	struct buf path = { 0 };

	buf_printf(&path, "%.*s%s%s", STR_ARG(base), separator, name);
	return buf_keep(slot, &path);
}

static int submit(struct folder *folder, enum folder_step step)
{
	struct io_uring_sqe sqe = { 0 };

	if (step == FOLDER_MAKE)
		io_uring_prep_mkdirat(&sqe, AT_FDCWD, folder->path.p, 0700);
	else if (step == FOLDER_OPEN_PARENT)
		io_uring_prep_openat(&sqe, AT_FDCWD, folder->parent.p,
				     O_RDONLY | O_DIRECTORY | O_CLOEXEC, 0);
	else if (step == FOLDER_SYNC_PARENT)
		io_uring_prep_fsync(&sqe, folder->parent_fd, 0);
	else
		io_uring_prep_unlinkat(&sqe, AT_FDCWD, folder->file.p, 0);
	folder->step = step;
	folder->op.done = on_step_done;
	loop_submit(folder->loop, &folder->op, &sqe);
	return -EINPROGRESS;
}

static void on_written(void *ctx, int result)
{
	struct folder *folder = ctx;

	on_step_done(&folder->op, result);
}

static int start_write(struct folder *folder)
{
	int ret = file_replace(folder->loop, folder->file.p, folder->content, on_written, folder);

	if (ret)
		return ret;
	folder->step = FOLDER_WRITE;
	return -EINPROGRESS;
}

static int advance(struct folder *folder, int result)
{
	switch (folder->step) {
	case FOLDER_MAKE:
		return result && result != -EEXIST ? result : submit(folder, FOLDER_OPEN_PARENT);
	case FOLDER_OPEN_PARENT:
		folder->parent_fd = result;
		return result < 0 ? result : submit(folder, FOLDER_SYNC_PARENT);
	case FOLDER_SYNC_PARENT:
		close(folder->parent_fd);
		folder->made = !result;
		return result ? result : start_write(folder);
	case FOLDER_WRITE:
		/* Someone may have removed the directory. */
		folder->made = !result;
		return result;
	default:
		return result == -ENOENT ? 0 : result;
	}
}

static void on_step_done(struct loop_op *op, int result)
{
	struct folder *folder = container_of(op, struct folder, op);

	result = advance(folder, result);
	if (result == -EINPROGRESS)
		return;
	folder->step = FOLDER_IDLE;
	str_release(&folder->content);
	folder->done(folder, result);
}

int folder_write(struct folder *folder, const char *name, struct str content)
{
	if (keep_path(&folder->file, folder->path, "/", name) ||
	    keep_path(&folder->parent, folder->path, "/", "..") ||
	    str_keep(&folder->content, content))
		return -ENOMEM;
	return folder->made ? start_write(folder) : submit(folder, FOLDER_MAKE);
}

int folder_remove(struct folder *folder, const char *name)
{
	if (keep_path(&folder->file, folder->path, "/", name))
		return -ENOMEM;
	return submit(folder, FOLDER_UNLINK);
}

void folder_clear(struct folder *folder)
{
	str_release(&folder->path);
	str_release(&folder->file);
	str_release(&folder->parent);
	str_release(&folder->content);
}
