// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "base/encoding.h"
#include "base/unicode.h"
#include "control/json.h"

static bool allocation_failed;

static void *tracked_malloc(size_t size)
{
	void *block = malloc(size);

	allocation_failed |= !block;
	return block;
}

void report_track_allocations(void)
{
	json_set_alloc_funcs(tracked_malloc, free);
}

bool report_take_allocation_failure(void)
{
	bool failed = allocation_failed;

	allocation_failed = false;
	return failed;
}

void report_add_number(json_t *object, const char *key, u64 number)
{
	json_object_set_new(object, key, json_integer((json_int_t)number));
}

void report_add_nonzero(json_t *object, const char *key, u64 number)
{
	if (number)
		report_add_number(object, key, number);
}

void report_add_text(json_t *object, const char *key, const char *text)
{
	size_t size = text ? strlen(text) + 1 : 0;
	char *safe = text ? tracked_malloc(size) : NULL;

	if (!safe)
		return;
	memcpy(safe, text, size);
	text_sanitize(safe);
	json_object_set_new(object, key, json_string(safe));
	free(safe);
}

int report_add_base64(json_t *object, struct str bytes)
{
	char *text = tracked_malloc(BASE64_SIZE(bytes.len));
	int ret;

	if (text)
		base64_encode(text, bytes.p, bytes.len);
	ret = json_object_set_new(object, "base64", json_string(text));
	free(text);
	return ret;
}

json_t *report_success(void)
{
	return json_pack("{sb}", "ok", true);
}

json_t *report_failure(const char *why)
{
	json_t *reply = json_pack("{sb}", "ok", false);

	report_add_text(reply, "error", why ? why : "out of memory");
	return reply;
}

json_t *report_fault(const char *why, s64 time)
{
	json_t *fault = json_object();

	report_add_text(fault, "reason", why);
	report_add_number(fault, "time", (u64)time);
	return fault;
}

static int append(const char *text, size_t len, void *out)
{
	buf_add(out, text, len);
	return 0;
}

void report_write(struct buf *out, json_t *value)
{
	out->failed |= json_dump_callback(value, append, out, JSON_COMPACT | JSON_ENSURE_ASCII) !=
		       0;
	out->failed |= report_take_allocation_failure();
	json_decref(value);
}
