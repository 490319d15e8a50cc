// SPDX-License-Identifier: MIT
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "unit.h"

void assert_str_at(struct str actual, const char *expected, const char *file, int line)
{
	if (actual.p && str_eq(actual, str_from(expected)))
		return;
	print_error("\"%.*s\" is not \"%s\"\n", STR_ARG(actual), expected);
	_fail(file, line);
}

void assert_contains_at(struct str actual, const char *part, const char *file, int line)
{
	if (actual.p && memmem(actual.p, actual.len, part, strlen(part)))
		return;
	print_error("\"%s\" is not in:\n%.*s\n", part, STR_ARG(actual));
	_fail(file, line);
}

void read_vectors(struct buf *content, const char *directory, const char *name)
{
	const char *root = getenv("IMS_VECTORS");
	char path[PATH_MAX];

	if (!root)
		root = "../shared/vectors";
	if (access(root, F_OK))
		skip();
	snprintf(path, sizeof(path), "%s/%s/%s", root, directory, name);
	assert_int_equal(file_read(path, 1 << 20, content), 0);
}
