// SPDX-License-Identifier: MIT
#include <glob.h>
#include <limits.h>
#include <stdio.h>

#include "base/file.h"
#include "fuzz.h"

#define FILE_MAX (1 << 20)

struct fuzzer *fuzzers;

void fuzz_fail(const char *condition, const char *file, int line)
{
	fprintf(stderr, "%s:%d: check failed: %s\n", file, line, condition);
	abort();
}

void fuzz_seed_buf(struct buf *input)
{
	CHECK(!input->failed);
	fuzz_seed(buf_str(input));
	buf_free(input);
}

size_t fuzz_seed_files(const char *pattern)
{
	size_t count;
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		return 0;
	for (count = 0; count < found.gl_pathc; count++) {
		struct buf content = { 0 };

		CHECK(!file_read(found.gl_pathv[count], FILE_MAX, &content));
		fuzz_seed_buf(&content);
	}
	globfree(&found);
	return count;
}

void fuzz_seed_vectors(const char *directory)
{
	const char *root = getenv("IMS_VECTORS");
	char pattern[PATH_MAX];

	snprintf(pattern, sizeof(pattern), "%s/%s/*", root ? root : "../shared/vectors", directory);
	fuzz_seed_files(pattern);
}

u8 fuzz_byte(struct str *input)
{
	u8 byte = input->len ? input->p[0] : 0;

	*input = str_skip(*input, !!input->len);
	return byte;
}

struct str fuzz_copy(struct str s)
{
	char *copy = malloc(s.len + !s.len);

	CHECK(copy);
	if (s.len)
		memcpy(copy, s.p, s.len);
	return fuzz_str(copy, s.len);
}

bool fuzz_next_part(struct str *input, struct str *part)
{
	const struct str cut = STR(FUZZ_CUT);
	const char *end;

	str_release(part);
	if (!input->len)
		return false;
	end = memmem(input->p, input->len, cut.p, cut.len);
	*part = fuzz_copy(end ? str_span(input->p, end) : *input);
	*input = str_skip(*input, part->len + (end ? cut.len : 0));
	return true;
}

bool fuzz_within(struct str part, struct str whole)
{
	uintptr_t offset = (uintptr_t)part.p - (uintptr_t)whole.p;

	return !part.len || (offset <= whole.len && part.len <= whole.len - offset);
}

bool fuzz_is_whole_lines(struct str text)
{
	while (text.len) {
		struct str line = str_cut(&text, '\n');

		if (!text.p || line.len < 2 || str_find(line, '\r') != line.p + line.len - 1)
			return false;
	}
	return true;
}
