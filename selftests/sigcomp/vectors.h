/* SPDX-License-Identifier: MIT */
/* Reads rfc4465.txt from $IMS_VECTORS, one case a line. Needs only the C library. */
#ifndef SELFTESTS_SIGCOMP_VECTORS_H
#define SELFTESTS_SIGCOMP_VECTORS_H

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define VECTOR_CASES 82

enum vector_field {
	VECTOR_ID,
	VECTOR_SECTION, /* when it changes, the compartments start empty */
	VECTOR_NAME,
	VECTOR_TRANSPORT, /* "message" or "stream" */
	VECTOR_COMPARTMENT,
	VECTOR_DMS,
	VECTOR_SMS,
	VECTOR_CPB,
	VECTOR_VERSION,
	VECTOR_MESSAGE, /* hex; on a stream, empty for the next message of the last one */
	VECTOR_RESULT, /* "OK" or a reason */
	VECTOR_OUTPUT, /* hex */
	VECTOR_CYCLES,
	VECTOR_EXTRA, /* key=value, with commas between */
	VECTOR_FIELDS
};

struct vector {
	char line[8192];
	const char *field[VECTOR_FIELDS]; /* "" where the file has "-" */
};

/* NULL if the file is absent, which a test reports as a skip. */
static inline FILE *vectors_open(void)
{
	const char *directory = getenv("IMS_VECTORS");
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/rfc4465.txt", directory ? directory : "../shared/vectors");
	return fopen(path, "r");
}

/* False at the end of the file, or at a line with too few fields: count the cases. */
static inline bool vector_read(FILE *file, struct vector *vector)
{
	char *rest;

	do {
		if (!fgets(vector->line, sizeof(vector->line), file))
			return false;
	} while (vector->line[0] == '#');

	for (int i = 0; i < VECTOR_FIELDS; i++) {
		const char *word = strtok_r(i ? NULL : vector->line, " \n", &rest);

		if (!word)
			return false;
		vector->field[i] = strcmp(word, "-") ? word : "";
	}
	return true;
}

static inline unsigned int vector_number(const struct vector *vector, enum vector_field field)
{
	return strtoul(vector->field[field], NULL, 10);
}

/* Converts hex up to the first other character, and returns the number of bytes. */
static inline size_t vector_bytes(const char *hex, unsigned char *bytes, size_t size)
{
	size_t len = strspn(hex, "0123456789abcdef") / 2;

	if (len > size)
		len = size;
	for (size_t i = 0; i < len; i++)
		bytes[i] = strtoul((char[]){ hex[2 * i], hex[2 * i + 1], 0 }, NULL, 16);
	return len;
}

#endif
