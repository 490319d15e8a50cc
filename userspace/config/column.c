// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>

#include "base/unicode.h"
#include "config/column.h"
#include "config/section.h"

/* A heading's letters and digits, in lower case. */
struct word {
	char text[COLUMN_MAX_HEADING + 1];
	size_t len;
};

static const struct alias {
	const char *heading, *key;
} aliases[] = {
	{ "name", COLUMN_NAME },
	{ "ki", "k" },
	{ "key", "k" },
	/* srsRAN */
	{ "op_type", COLUMN_OP_TYPE },
	{ "op/opc", COLUMN_OP_OR_OPC },
	{ "auth", "sim_algorithm" },
	/* Open5GS */
	{ "security.k", "k" },
	{ "security.op", "op" },
	{ "security.opc", "opc" },
};

/* Usual in such files, and only by chance a letter away from a key. */
static const char *const unrelated_headings[] = {
	"pin1", "pin2", "kic", "kid", "kik", "smsp", "spn", "imei", "ip", "plan",
};

/*
 * A file that is older than one of these keys may have such a column for something else, and must
 * still load. The first are never taken from a column: one would turn IPsec off.
 */
static const char ignored_keys[] = "ipsec,profile,context,epdg,prefer,accept_transfer";
static const char lenient_keys[] =
	"imei,keep_alive,number_uri,sms_language,call_waiting,message_waiting";
static const char exact_keys[] =
	"user_agent,extra_header,contact_tags,sip_dscp,modem_interface,"
	"epdg_ca,epdg_algorithms,epdg_idr,epdg_mobike,epdg_liveness,epdg_ike_rekey,epdg_esp_rekey,"
	"epdg_datapath,epdg_key_log,conference_uri";

/* A remark in brackets, as in "Ki (hex)", is left out. */
static struct word word_of(struct str heading)
{
	struct word word = { 0 };

	for (size_t i = 0; i < heading.len && word.len < COLUMN_MAX_HEADING; i++) {
		if (word.len && (heading.p[i] == '(' || heading.p[i] == '['))
			break;
		if (ascii_is_alnum(heading.p[i]))
			word.text[word.len++] = ascii_lower(heading.p[i]);
	}
	return word;
}

static bool is_word(const struct word *word, struct str heading)
{
	return !strcmp(word->text, word_of(heading).text);
}

static bool is_listed(struct str heading, const char *list)
{
	struct word word = word_of(heading);
	struct str rest = str_from(list);

	while (rest.len)
		if (is_word(&word, str_cut(&rest, ',')))
			return true;
	return false;
}

bool column_is_lenient(const char *key)
{
	return strstr(lenient_keys, key) && is_listed(str_from(key), lenient_keys);
}

static bool has_near_misses(const char *key)
{
	return !column_is_lenient(key) && !is_listed(str_from(key), ignored_keys) &&
	       !is_listed(str_from(key), exact_keys);
}

/* Every heading that has a meaning, by @index from 0. False after the last. */
static bool known_heading(size_t index, struct alias *known)
{
	if (index < ARRAY_SIZE(aliases))
		*known = aliases[index];
	else
		known->heading = known->key = ue_key_name(index - ARRAY_SIZE(aliases));
	return known->key;
}

const char *column_key(struct str heading)
{
	struct word word = word_of(heading);
	struct alias known;

	for (size_t i = 0; word.len && known_heading(i, &known); i++)
		if (word.text[0] == known.heading[0] && is_word(&word, str_from(known.heading)))
			return known.key;
	return NULL;
}

int columns_find(const struct columns *columns, const char *key)
{
	for (size_t i = 0; i < columns->count; i++)
		if (columns->all[i].key && !strcmp(columns->all[i].key, key))
			return (int)i;
	return -1;
}

/* Whether @edits letters that are added, dropped, changed or swapped make one of the other. */
static bool is_within(const struct word *a, const struct word *b, unsigned int edits)
{
	u8 cost[COLUMN_MAX_HEADING + 1][COLUMN_MAX_HEADING + 1] = { 0 };

	for (size_t i = 0; i <= a->len; i++) {
		for (size_t j = 0; j <= b->len; j++) {
			int best = (int)(i + j);

			if (i && j)
				best = MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1,
					   cost[i - 1][j - 1] + (a->text[i - 1] != b->text[j - 1]));
			if (i > 1 && j > 1 && a->text[i - 1] == b->text[j - 2] &&
			    a->text[i - 2] == b->text[j - 1])
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = (u8)best;
		}
	}
	return cost[a->len][b->len] <= edits;
}

/* As "OPc value" does. Other keys are words too common for this. */
static bool mentions_secret(struct str heading, const struct alias *known)
{
	if (strcmp(known->key, "k") && strcmp(known->key, "op") && strcmp(known->key, "opc"))
		return false;
	while (heading.len) {
		struct str part = { heading.p, 0 };

		while (part.len < heading.len && ascii_is_alnum(part.p[part.len]))
			part.len++;
		if (str_is(part, known->heading))
			return true;
		heading = str_skip(heading, MIN(part.len + 1, heading.len));
	}
	return false;
}

/* The heading that @heading may be meant for, of those whose key no column gives. */
static const char *near_miss(const struct columns *columns, struct str heading)
{
	struct word word = word_of(heading);
	struct alias known;

	if (word.len < 2 ||
	    str_index(str_from(word.text), unrelated_headings, ARRAY_SIZE(unrelated_headings)) >= 0)
		return NULL;
	for (size_t i = 0; known_heading(i, &known); i++) {
		struct word other = word_of(str_from(known.heading));

		if ((is_within(&word, &other, other.len < 8 ? 1 : 2) ||
		     mentions_secret(heading, &known)) &&
		    has_near_misses(known.key) && columns_find(columns, known.key) < 0)
			return known.heading;
	}
	return NULL;
}

static bool has_heading(const struct csv_reader *header, const char *heading)
{
	for (size_t i = 0; i < header->count; i++)
		if (is_listed(header->cells[i], heading))
			return true;
	return false;
}

static bool is_ignored(const struct csv_reader *header, struct str heading, const char *ignore)
{
	/* In pySim's files, "name" is the operator's. */
	return is_listed(heading, ignore) || is_listed(heading, ignored_keys) ||
	       (is_listed(heading, COLUMN_NAME) && has_heading(header, "mcc") &&
		has_heading(header, "mnc"));
}

static void label(struct column *column, struct str heading, size_t index)
{
	/* A longer one might be a key. */
	if (heading.len && heading.len < COLUMN_MAX_HEADING)
		snprintf(column->heading, sizeof(column->heading), "%.*s", STR_ARG(heading));
	else
		snprintf(column->heading, sizeof(column->heading), "column %zu", index + 1);
	text_sanitize(column->heading);
}

static int check_operator_code(const struct columns *columns, struct error *err)
{
	if (columns_find(columns, COLUMN_OP_OR_OPC) < 0)
		return 0;
	if (columns_find(columns, COLUMN_OP_TYPE) < 0 || columns_find(columns, "op") >= 0 ||
	    columns_find(columns, "opc") >= 0)
		return error_set(
			err, EINVAL,
			"OP/OPc needs an OP_Type column, and no OP or OPc beside it; or head it with one of the two");
	return 0;
}

int columns_read(struct columns *columns, const struct csv_reader *header, const char *ignore,
		 struct error *err)
{
	columns->count = 0;
	for (size_t i = 0; i < header->count; i++) {
		struct str heading = header->cells[i];
		const char *key = is_ignored(header, heading, ignore) ? NULL : column_key(heading);
		int other = key ? columns_find(columns, key) : -1;

		if (other >= 0 && column_is_lenient(key))
			key = NULL;
		else if (other >= 0)
			return error_set(err, EINVAL, "columns %d and %zu both give %s; keep one",
					 other + 1, i + 1, key);
		columns->all[i].key = key;
		label(&columns->all[i], heading, i);
		if (heading.len)
			columns->count = i + 1;
	}
	for (size_t i = 0; i < columns->count; i++) {
		const char *meant;

		if (columns->all[i].key || is_ignored(header, header->cells[i], ignore))
			continue;
		meant = near_miss(columns, header->cells[i]);
		if (meant)
			return error_set(
				err, EINVAL,
				"the heading \"%s\" is unknown, but close to %s; fix it, or list it under ignore in [accounts]",
				columns->all[i].heading, meant);
	}
	return check_operator_code(columns, err);
}
