// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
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

int file_sync_directory(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC), ret;

	if (fd < 0)
		return -errno;
	ret = fsync(fd) ? -errno : 0;
	close(fd);
	return ret;
}

int file_lock_directory(const char *path, int *fd)
{
	int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (directory < 0)
		return -errno;
	/* Any other error is a file system without locks, which is no reason to refuse it. */
	if (flock(directory, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) {
		close(directory);
		return -EWOULDBLOCK;
	}
	*fd = directory;
	return 0;
}
