/* SPDX-License-Identifier: MIT */
/* Rows of cells, from CSV as spreadsheets and people write it. */
#ifndef IMSD_SHEET_H
#define IMSD_SHEET_H

#include <csv.h>

#include "base/error.h"
#include "base/str.h"

#define SHEET_MAX_COLUMNS 256

struct sheet {
	struct csv_parser parser;
	struct str rest;
	unsigned int next_line;
	char *store; /* of the cells */
	size_t size, used;
	bool ended, too_wide;

	/* The row that was read last. */
	unsigned int line;
	struct str cells[SHEET_MAX_COLUMNS];
	size_t count;
};

/* For texts of up to @size bytes. Call sheet_clear() whatever the result; it wipes all copies. */
int sheet_init(struct sheet *sheet, size_t size, struct error *err);
void sheet_clear(struct sheet *sheet);

/* @text begins on @line. With a space as @separator, a run of them is one. */
void sheet_start(struct sheet *sheet, struct str text, unsigned int line, char separator);

/* Passes over empty rows and comments. Returns 1 for a row, and 0 at the end. */
int sheet_read_row(struct sheet *sheet, struct error *err);

bool sheet_is_comment(struct str line);

#endif
