// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <liburing.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

#define READ_SIZE 4096

int file_read(const char *path, size_t limit, struct buf *content)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC), ret = 0;
	ssize_t len = 1;

	if (fd < 0)
		return -errno;
	while (len && !ret) {
		void *room = buf_reserve(content, READ_SIZE);

		len = room ? read(fd, room, READ_SIZE) : -1;
		if (len < 0)
			ret = room ? -errno : -ENOMEM;
		else
			buf_commit(content, (size_t)len);
		if (content->len > limit)
			ret = -EFBIG;
	}
	close(fd);
	return ret;
}

int file_make_directory(const char *path, mode_t mode)
{
	char *copy = strdup(path), *slash = copy;
	int ret;

	if (!copy)
		return -ENOMEM;
	/* A parent that cannot be made shows in the last step's error. */
	while (*slash && (slash = strchr(slash + 1, '/')) && slash[1]) {
		*slash = '\0';
		mkdir(copy, 0755);
		*slash = '/';
	}
	ret = mkdir(copy, mode) && errno != EEXIST ? -errno : 0;
	free(copy);
	return ret;
}

enum step {
	OPEN_FILE,
	WRITE,
	SYNC_FILE,
	RENAME,
	OPEN_DIRECTORY,
	SYNC_DIRECTORY,
	FINISHED,
};

struct replacement {
	struct loop_op op;
	struct loop *loop;
	enum step step;
	int fd;
	struct buf path, temporary, directory, content;
	size_t written;
	file_done_fn *done;
	void *ctx;
};

static void free_replacement(struct replacement *job)
{
	if (job->fd >= 0)
		close(job->fd);
	buf_free(&job->path);
	buf_free(&job->temporary);
	buf_free(&job->directory);
	buf_free(&job->content);
	free(job);
}

static void submit_step(struct replacement *job)
{
	struct io_uring_sqe sqe = { 0 };

	switch (job->step) {
	case OPEN_FILE:
		io_uring_prep_openat(&sqe, AT_FDCWD, job->temporary.data,
				     O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
		break;
	case WRITE:
		io_uring_prep_write(&sqe, job->fd, job->content.data + job->written,
				    job->content.len - job->written, job->written);
		break;
	case RENAME:
		io_uring_prep_renameat(&sqe, AT_FDCWD, job->temporary.data, AT_FDCWD,
				       job->path.data, 0);
		break;
	case OPEN_DIRECTORY:
		io_uring_prep_openat(&sqe, AT_FDCWD, dirname(job->directory.data),
				     O_RDONLY | O_DIRECTORY | O_CLOEXEC, 0);
		break;
	default:
		io_uring_prep_fsync(&sqe, job->fd, 0);
	}
	loop_submit(job->loop, &job->op, &sqe);
}

static void advance(struct replacement *job, int result)
{
	if (job->step == OPEN_FILE || job->step == OPEN_DIRECTORY) {
		if (job->fd >= 0)
			close(job->fd);
		job->fd = result;
	} else if (job->step == WRITE) {
		job->written += (size_t)result;
		if (job->written < job->content.len)
			return;
	}
	job->step++;
}

static void on_step_done(struct loop_op *op, int result)
{
	struct replacement *job = container_of(op, struct replacement, op);

	if (result >= 0)
		advance(job, result);
	if (result >= 0 && job->step != FINISHED) {
		submit_step(job);
		return;
	}
	job->done(job->ctx, MIN(result, 0));
	free_replacement(job);
}

int file_replace(struct loop *loop, const char *path, struct str content, file_done_fn *done,
		 void *ctx)
{
	struct replacement *job = malloc(sizeof(*job));

	if (!job)
		return -ENOMEM;
	*job = (struct replacement){
		.op.done = on_step_done,
		.loop = loop,
		.fd = -1,
		.done = done,
		.ctx = ctx,
	};
	buf_puts(&job->path, path);
	buf_puts(&job->directory, path);
	buf_printf(&job->temporary, "%s.new", path);
	buf_add_str(&job->content, content);
	if (job->path.failed || job->directory.failed || job->temporary.failed ||
	    job->content.failed) {
		free_replacement(job);
		return -ENOMEM;
	}
	submit_step(job);
	return 0;
}
