// SPDX-License-Identifier: MIT
#include <errno.h>

#include "imsd/sheet.h"

int sheet_init(struct sheet *sheet, size_t size, struct error *err)
{
	*sheet = (struct sheet){ .size = size + 2 };
	/* Strict mode would refuse ="001", and the inch mark in a note. */
	csv_init(&sheet->parser, 0);
	/* Neither buffer ever moves, which would leave keys behind. */
	csv_set_blk_size(&sheet->parser, sheet->size);
	sheet->store = malloc(sheet->size);
	return sheet->store ? 0 : error_set(err, ENOMEM, "out of memory");
}

void sheet_clear(struct sheet *sheet)
{
	if (sheet->parser.entry_buf)
		explicit_bzero(sheet->parser.entry_buf, csv_get_buffer_size(&sheet->parser));
	csv_free(&sheet->parser);
	if (sheet->store)
		explicit_bzero(sheet->store, sheet->size);
	free(sheet->store);
}

void sheet_start(struct sheet *sheet, struct str text, unsigned int line, char separator)
{
	csv_fini(&sheet->parser, NULL, NULL, NULL);
	csv_set_delim(&sheet->parser, (unsigned char)separator);
	sheet->rest = text;
	sheet->next_line = line;
}

/* ="001" and '001 are how a spreadsheet is kept from making a number of it. */
static struct str unwrap(struct str cell)
{
	if (cell.len >= 3 && str_has_prefix(cell, STR("=\"")) && cell.p[cell.len - 1] == '"')
		return (struct str){ cell.p + 2, cell.len - 3 };
	if (cell.len >= 2 && cell.p[0] == '\'' && cell.p[cell.len - 1] == '\'')
		return (struct str){ cell.p + 1, cell.len - 2 };
	if (cell.len >= 2 && cell.p[0] == '\'' && ascii_is_digit(cell.p[1]))
		return str_skip(cell, 1);
	return cell;
}

static void on_cell(void *text, size_t len, void *ctx)
{
	struct sheet *sheet = ctx;
	char *copy = sheet->store + sheet->used;

	if (!len && csv_get_delim(&sheet->parser) == ' ')
		return;
	if (sheet->count == SHEET_MAX_COLUMNS) {
		sheet->too_wide |= len > 0;
		return;
	}
	memcpy(copy, text, len);
	sheet->used += len;
	sheet->cells[sheet->count++] = str_trim(unwrap(str_trim((struct str){ copy, len })));
}

static void on_row_end(int terminator, void *ctx)
{
	((struct sheet *)ctx)->ended = true;
}

/* What a failed formula leaves is a damaged cell, and must not make its row vanish. */
bool sheet_is_comment(struct str line)
{
	static const char *const faults[] = { "#N/A", "#REF!", "#VALUE!", "#NAME?", "#NUM!" };

	for (size_t i = 0; i < ARRAY_SIZE(faults); i++)
		if (str_has_prefix(line, str_from(faults[i])))
			return false;
	return line.len && line.p[0] == '#';
}

static bool holds_no_row(struct sheet *sheet, struct str line)
{
	return !line.len || sheet_is_comment(line) ||
	       (line.p[0] == ';' && csv_get_delim(&sheet->parser) != ';');
}

static bool feed(struct sheet *sheet, struct str text)
{
	return csv_parse(&sheet->parser, text.p, text.len, on_cell, on_row_end, sheet) == text.len;
}

static int read_record(struct sheet *sheet, struct error *err)
{
	sheet->line = sheet->next_line;
	sheet->count = sheet->used = 0;
	sheet->ended = sheet->too_wide = false;
	while (!sheet->ended && sheet->rest.len) {
		struct str line = str_cut(&sheet->rest, '\n'), bare = str_trim(line);

		if (sheet->next_line++ == sheet->line && holds_no_row(sheet, bare))
			return 0;
		if (!feed(sheet, line) || !feed(sheet, STR("\n")))
			return error_set(err, ENOMEM, "out of memory");
	}
	if (!sheet->ended)
		return error_set(err, EINVAL, "a quote that opens in this row is not closed");
	if (sheet->too_wide)
		return error_set(err, EINVAL, "the row has more than %d cells", SHEET_MAX_COLUMNS);
	return 0;
}

static bool has_content(const struct sheet *sheet)
{
	for (size_t i = 0; i < sheet->count; i++)
		if (sheet->cells[i].len)
			return true;
	return false;
}

/* A spreadsheet puts quotes around a comment that holds the separator. */
static bool is_quoted_comment(const struct sheet *sheet)
{
	for (size_t i = 1; i < sheet->count; i++)
		if (sheet->cells[i].len)
			return false;
	return sheet_is_comment(sheet->cells[0]);
}

int sheet_read_row(struct sheet *sheet, struct error *err)
{
	while (sheet->rest.len) {
		int ret = read_record(sheet, err);

		if (ret)
			return ret;
		if (has_content(sheet) && !is_quoted_comment(sheet))
			return 1;
	}
	return 0;
}
