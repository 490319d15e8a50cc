/* SPDX-License-Identifier: MIT */
/* What the harnesses share. libfuzzer.c drives one of them; unit/fuzz_test.c replays them all. */
#ifndef FUZZ_FUZZ_H
#define FUZZ_FUZZ_H

#include <stdlib.h>

#include "base/buf.h"

struct fuzzer {
	const char *name;
	/* Takes any bytes, keeps nothing of them, and aborts if a check fails. */
	void (*run)(struct str input);
	/* Gives inputs to start from, through fuzz_seed(). */
	void (*seed)(void);
	struct fuzzer *next;
};

/* All that are linked in. */
extern struct fuzzer *fuzzers;

#define FUZZER(target, run_function, seed_function)                                     \
	static void __attribute__((constructor)) enlist(void)                           \
	{                                                                               \
		static struct fuzzer self = { target, run_function, seed_function, 0 }; \
                                                                                        \
		self.next = fuzzers;                                                    \
		fuzzers = &self;                                                        \
	}

#define CHECK(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* The driver defines it. */
void fuzz_seed(struct str input);
/* Gives the content of @input, and empties it. */
void fuzz_seed_buf(struct buf *input);
/* Gives each file in a directory of $IMS_VECTORS, if it is there. */
void fuzz_seed_vectors(const char *directory);
/* Gives each file that matches, and returns their number. */
size_t fuzz_seed_files(const char *pattern);

/* Takes the first byte, or gives 0 at the end. */
u8 fuzz_byte(struct str *input);

/* Between the parts of an input. Unlike a length, it survives a mutation of the part before it. */
#define FUZZ_CUT "\xfe~~\xfd"

/*
 * Frees @part, which is STR_NONE at first, and sets it to the next one. Each is an allocation of
 * its exact size, so that AddressSanitizer sees a read past its end.
 */
bool fuzz_next_part(struct str *input, struct str *part);

#define fuzz_for_each_part(part, input) \
	for (struct str part = STR_NONE; fuzz_next_part(&(input), &(part));)

/* Such an allocation, for str_release(). */
struct str fuzz_copy(struct str s);

static inline struct str fuzz_str(const void *data, size_t len)
{
	return (struct str){ data, len };
}

static inline const u8 *fuzz_bytes(struct str s)
{
	return (const u8 *)s.p;
}

/* Whether the view @part, unless it is empty, lies in @whole. */
bool fuzz_within(struct str part, struct str whole);

/* Whether each CR and LF in @text is part of a CRLF, and no line is empty. */
bool fuzz_is_whole_lines(struct str text);

#endif
