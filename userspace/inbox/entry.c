// SPDX-License-Identifier: MIT
#include <errno.h>

#include "base/encoding.h"
#include "inbox/entry.h"

#define FORMAT_VERSION 1

const char *const entry_kind_names[] = {
	[ENTRY_MESSAGE] = "message",
	[ENTRY_SMS] = "sms",
};

static void write_digest(struct buf *out, const char *name, const void *digest)
{
	char hex[2 * IMS_SHA1_SIZE + 1];

	hex_encode(hex, digest, IMS_SHA1_SIZE);
	buf_printf(out, "%s %s\n", name, hex);
}

static void write_text(struct buf *out, const char *name, struct str value)
{
	if (!value.len)
		return;
	buf_printf(out, "%s ", name);
	for (size_t i = 0; i < value.len; i++)
		buf_add(out, (u8)value.p[i] < ' ' ? " " : &value.p[i], 1);
	buf_puts(out, "\n");
}

/* The check takes in the version, so that damage to that is not taken for a later format. */
static void seal(struct buf *out, struct buf *content)
{
	u8 digest[IMS_SHA1_SIZE];

	ims_sha1(&(struct ims_span){ content->data, content->len }, 1, digest);
	write_digest(out, "check", digest);
	buf_add_str(out, buf_str(content));
	out->failed |= content->failed;
	buf_free(content);
}

/* False at the empty line that ends the fields. */
static bool take_field(struct str *rest, struct str *name, struct str *value)
{
	*value = str_cut(rest, '\n');
	*name = str_cut(value, ' ');
	return name->len;
}

static int unseal(struct str *file)
{
	u8 claimed[IMS_SHA1_SIZE], digest[IMS_SHA1_SIZE];
	struct str name, value;
	u32 version;

	if (!take_field(file, &name, &value) || !str_eq(name, STR("check")) || !file->len ||
	    !hex_decode(claimed, sizeof(claimed), value))
		return -EBADMSG;
	ims_sha1(&(struct ims_span){ file->p, file->len }, 1, digest);
	if (memcmp(claimed, digest, sizeof(digest)) || !take_field(file, &name, &value) ||
	    !str_is(name, "version") || !str_to_u32(value, UINT32_MAX, &version))
		return -EBADMSG;
	return version > FORMAT_VERSION ? -EPROTO : 0;
}

void entry_write(struct buf *out, const struct entry *entry)
{
	struct buf content = { 0 };

	buf_printf(&content, "version %u\nkind %s\ntime %u\n", FORMAT_VERSION,
		   entry_kind_names[entry->kind], entry->time);
	write_digest(&content, "key", entry->key);
	write_text(&content, "from", entry->from);
	write_text(&content, "type", entry->type);
	buf_puts(&content, "\n");
	buf_add_str(&content, entry->body);
	seal(out, &content);
}

int entry_parse(struct str file, struct entry *entry)
{
	bool has_time = false, has_key = false;
	int kind = -1, ret = unseal(&file);
	struct str name, value;

	if (ret)
		return ret;
	*entry = (struct entry){ 0 };
	while (take_field(&file, &name, &value)) {
		if (str_is(name, "kind"))
			kind = str_index(value, entry_kind_names, ARRAY_SIZE(entry_kind_names));
		else if (str_is(name, "time"))
			has_time = str_to_u32(value, UINT32_MAX, &entry->time);
		else if (str_is(name, "key"))
			has_key = hex_decode(entry->key, sizeof(entry->key), value);
		else if (str_is(name, "from"))
			entry->from = value;
		else if (str_is(name, "type"))
			entry->type = value;
	}
	if (kind < 0 || !has_time || !has_key || !file.p)
		return -EBADMSG;
	entry->kind = kind;
	entry->body = file;
	return 0;
}

void ledger_write(struct buf *out, const struct ledger *ledger)
{
	struct buf content = { 0 };

	buf_printf(&content, "version %u\nlast_id %u\n", FORMAT_VERSION, ledger->last_id);
	write_text(&content, "gateway", ledger->gateway);
	write_text(&content, "posted", ledger->posted);
	for (size_t i = 0; i < ledger->deleted.len; i += ENTRY_KEY_SIZE)
		write_digest(&content, "deleted", ledger->deleted.data + i);
	seal(out, &content);
}

int ledger_parse(struct str file, struct ledger *ledger)
{
	int ret = unseal(&file);
	u8 key[ENTRY_KEY_SIZE];
	struct str name, value;
	u32 id;

	while (!ret && take_field(&file, &name, &value)) {
		if (str_is(name, "last_id") && str_to_u32(value, UINT32_MAX, &id))
			ledger->last_id = MAX(ledger->last_id, id);
		else if (str_is(name, "gateway"))
			ret = str_keep(&ledger->gateway, value);
		else if (str_is(name, "posted"))
			ret = str_keep(&ledger->posted, value);
		else if (str_is(name, "deleted") && hex_decode(key, sizeof(key), value))
			ledger_add_deleted(ledger, key);
	}
	return ret;
}

void ledger_add_deleted(struct ledger *ledger, const u8 *key)
{
	if (ledger->deleted.len == LEDGER_MAX_DELETED * ENTRY_KEY_SIZE)
		buf_consume(&ledger->deleted, ENTRY_KEY_SIZE);
	ledger->deleted.failed = false;
	buf_add(&ledger->deleted, key, ENTRY_KEY_SIZE);
}

bool ledger_has_deleted(const struct ledger *ledger, const u8 *key)
{
	for (size_t i = 0; i < ledger->deleted.len; i += ENTRY_KEY_SIZE)
		if (!memcmp(ledger->deleted.data + i, key, ENTRY_KEY_SIZE))
			return true;
	return false;
}

void ledger_clear(struct ledger *ledger)
{
	buf_free(&ledger->deleted);
	str_release(&ledger->posted);
	str_release(&ledger->gateway);
}
