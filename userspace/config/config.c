// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "config/config.h"
#include "config/inifile.h"
#include "config/profile.h"
#include "config/ue_rules.h"

struct reader {
	struct config *config;
	struct section *section;
	struct accounts_section *accounts; /* if @section is one's */
	struct accounts_section **next_accounts;
	struct trunk_section **next_trunk;
	size_t capacity;
};

static int add_ue(void *ctx, struct ue_section *account, struct error *err)
{
	struct reader *reader = ctx;
	struct config *config = reader->config;

	if (config->ue_count == reader->capacity) {
		size_t capacity = 2 * reader->capacity + 1;
		struct ue_section **ues =
			reallocarray(config->ues, capacity, sizeof(struct ue_section *));

		if (!ues) {
			ue_section_put(account);
			return error_set(err, ENOMEM, "out of memory");
		}
		config->ues = ues;
		reader->capacity = capacity;
	}
	config->ues[config->ue_count++] = account;
	return 0;
}

static int open_ue(struct reader *reader, struct str name, struct error *err)
{
	struct ue_section *account = ue_section_new(name);

	if (!account)
		return error_set(err, ENOMEM, "out of memory");
	reader->section = &account->section;
	return add_ue(reader, account, err);
}

static int open_accounts(struct reader *reader, struct str name, struct error *err)
{
	reader->accounts = accounts_new(name);
	if (!reader->accounts)
		return error_set(err, ENOMEM, "out of memory");
	*reader->next_accounts = reader->accounts;
	reader->next_accounts = &reader->accounts->next;
	reader->section = &reader->accounts->common->section;
	return 0;
}

static int open_trunk(struct reader *reader, struct str name, struct error *err)
{
	struct trunk_section *trunk = trunk_section_new(name);

	if (!trunk)
		return error_set(err, ENOMEM, "out of memory");
	*reader->next_trunk = trunk;
	reader->next_trunk = &trunk->next;
	reader->section = &trunk->section;
	return 0;
}

static int on_section(void *ctx, struct str kind, struct str name, unsigned int line,
		      struct error *err)
{
	static int (*const openers[])(struct reader *, struct str,
				      struct error *) = { open_ue, open_accounts, open_trunk };
	static const char *const kinds[] = { "ue", "accounts", "trunk" };
	int index = str_index(kind, kinds, ARRAY_SIZE(kinds));
	struct reader *reader = ctx;

	reader->accounts = NULL;
	if (index >= 0) {
		if (!section_is_name(name))
			return error_set(
				err, EINVAL,
				"write [%.*s NAME], with a name of at most %d letters, digits and -_.+@",
				STR_ARG(kind), SECTION_MAX_NAME);
		if (openers[index](reader, name, err))
			return -EINVAL;
	} else if (str_is(kind, "daemon") && !name.len) {
		reader->section = &reader->config->daemon.section;
	} else {
		return error_set(
			err, EINVAL,
			"unknown section; write [daemon], [ue NAME], [accounts NAME] or [trunk NAME]");
	}
	reader->section->line = line;
	return 0;
}

static int on_setting(void *ctx, struct str key, struct str value, struct error *err)
{
	struct reader *reader = ctx;

	return reader->accounts ? accounts_set(reader->accounts, key, value, err) :
				  section_set(reader->section, key, value, err);
}

static int parse(struct config *config, const char *path, struct error *err)
{
	static const struct inifile_ops ops = { on_section, on_setting,
						"put [daemon] or [ue NAME] above this line" };
	struct reader reader = { .config = config,
				 .next_accounts = &config->accounts,
				 .next_trunk = &config->trunks };
	int ret = inifile_read(path, &ops, &reader, err);

	for (struct accounts_section *accounts = config->accounts; accounts && !ret;
	     accounts = accounts->next)
		ret = accounts_load(accounts, path, add_ue, &reader, err) ? -EINVAL : 0;
	return ret;
}

/* Puts the file, the line and the UE before the message. */
static int prefix_location(const struct ue_section *account, const char *path, struct error *err)
{
	const struct section *section = &account->section;

	if (section->path)
		error_prefix(err, "%s:%u: UE %s ", section->path, section->line, account->ue.name);
	else
		error_prefix(err, "%s:%u: [ue %s] ", path, section->line, account->ue.name);
	return -EINVAL;
}

static int refuse_duplicate(const struct ue_section *account, const struct ue_section *other,
			    const char *path, const char *what, struct error *err)
{
	const char *file = other->section.path ? other->section.path : path;
	bool elsewhere = other->section.path != account->section.path;

	error_format(err, "has the %s of the UE on line %u%s%s; give each its own", what,
		     other->section.line, elsewhere ? " of " : "", elsewhere ? file : "");
	return prefix_location(account, path, err);
}

struct unique {
	struct table_node node;
	const struct ue_section *account;
};

static struct str name_of(const struct ue_section *account)
{
	return str_from(account->ue.name);
}

static struct str impi_of(const struct ue_section *account)
{
	return str_from(account->ue.identity.impi);
}

static struct str modem_of(const struct ue_section *account)
{
	return str_from(account->ue.access.modem.device);
}

static struct str modem_interface_of(const struct ue_section *account)
{
	return str_from(account->ue.access.modem.interface);
}

static struct str reader_of(const struct ue_section *account)
{
	if (account->ue.card != CARD_PCSC)
		return STR_NONE;
	return account->ue.reader ? str_from(account->ue.reader) : STR("");
}

static const struct ue_section *find_or_add(struct table *table, struct unique *entry,
					    struct str (*key_of)(const struct ue_section *))
{
	struct str key = key_of(entry->account);
	u32 hash = table_hash(0, key.p, key.len);

	table_for_each_match(node, table, hash) {
		const struct ue_section *other = container_of(node, struct unique, node)->account;

		if (str_eq(key, key_of(other)))
			return other;
	}
	table_add(table, &entry->node, hash);
	return NULL;
}

static int check_unique(const struct config *config, const char *path, const char *what,
			struct str (*key_of)(const struct ue_section *), struct error *err)
{
	struct unique *entries = calloc(config->ue_count + 1, sizeof(*entries));
	int ret = entries ? 0 : error_set(err, ENOMEM, "out of memory");
	struct table table = { 0 };

	for (size_t i = 0; !ret && i < config->ue_count; i++) {
		const struct ue_section *account = config->ues[i], *other;

		entries[i].account = account;
		other = key_of(account).p ? find_or_add(&table, &entries[i], key_of) : NULL;
		if (other)
			ret = refuse_duplicate(account, other, path, what, err);
	}
	table_free(&table);
	free(entries);
	return ret;
}

static int complete_ues(struct config *config, const char *path, struct error *err)
{
	struct profiles profiles;
	int ret = profiles_load(&profiles, path, err);

	for (size_t i = 0; !ret && i < config->ue_count; i++)
		if (profiles_apply(&profiles, config->ues[i], err) ||
		    ue_rules_apply(config->ues[i], err))
			ret = prefix_location(config->ues[i], path, err);
	profiles_clear(&profiles);
	return ret;
}

static bool has_ue(const struct config *config, struct str name)
{
	for (size_t i = 0; i < config->ue_count; i++)
		if (str_eq(name, name_of(config->ues[i])))
			return true;
	return false;
}

static int complete_trunk(const struct config *config, struct trunk_section *section,
			  struct error *err)
{
	const struct trunk_config *trunk = &section->trunk;

	for (const struct trunk_section *other = config->trunks; other != section;
	     other = other->next)
		if (!strcmp(other->trunk.name, trunk->name) ||
		    addr_equal(&other->trunk.listen, &trunk->listen))
			return error_set(
				err, EINVAL,
				"has the name or the listen of the trunk on line %u; give each its own",
				other->section.line);
	for (struct str rest = str_from(trunk->ues); rest.len;) {
		struct str name = str_cut(&rest, ',');

		if (!has_ue(config, name))
			return error_set(err, EINVAL, "has %.*s in ue, and there is no such UE",
					 STR_ARG(name));
	}
	return trunk_section_complete(section, err);
}

static int complete(struct config *config, const char *path, struct error *err)
{
	if (!config->ue_count)
		return error_set(err, EINVAL,
				 "%s has no UE; add a [ue NAME] or an [accounts NAME] section",
				 path);
	if (daemon_section_complete(&config->daemon, err)) {
		error_prefix(err, "%s:%u: [daemon] ", path, config->daemon.section.line);
		return -EINVAL;
	}
	for (struct trunk_section *trunk = config->trunks; trunk; trunk = trunk->next) {
		if (!complete_trunk(config, trunk, err))
			continue;
		error_prefix(err, "%s:%u: [trunk %s] ", path, trunk->section.line,
			     trunk->trunk.name);
		return -EINVAL;
	}
	return complete_ues(config, path, err);
}

void config_guard_process(void)
{
	prctl(PR_SET_DUMPABLE, 0);
}

int config_load(struct config *config, const char *path, struct error *err)
{
	int ret;

	*config = (struct config){ 0 };
	daemon_section_init(&config->daemon);
	ret = parse(config, path, err);
	if (!ret)
		ret = check_unique(config, path, "name", name_of, err);
	if (!ret)
		ret = complete(config, path, err);
	if (!ret)
		ret = check_unique(config, path, "modem", modem_of, err);
	if (!ret)
		ret = check_unique(config, path, "modem_interface", modem_interface_of, err);
	if (!ret)
		ret = check_unique(config, path, "reader", reader_of, err);
	/* Two UEs of one subscriber would spoil each other's SQN. */
	return ret ? ret : check_unique(config, path, "private identity", impi_of, err);
}

bool config_release_last_ue(struct config *config)
{
	if (!config->ue_count)
		return false;
	ue_section_put(config->ues[--config->ue_count]);
	return true;
}

void config_release_ues(struct config *config)
{
	while (config_release_last_ue(config))
		continue;
	free(config->ues);
	config->ues = NULL;
	while (config->accounts) {
		struct accounts_section *accounts = config->accounts;

		config->accounts = accounts->next;
		accounts_free(accounts);
	}
}

void config_clear(struct config *config)
{
	config_release_ues(config);
	while (config->trunks) {
		struct trunk_section *trunk = config->trunks;

		config->trunks = trunk->next;
		trunk_section_free(trunk);
	}
	if (config->daemon.section.type)
		section_clear(&config->daemon.section);
}

static void check_exposure(const char *path, exposure_fn *fn, void *ctx)
{
	struct stat info;
	struct error why;

	if (stat(path, &info) || !S_ISREG(info.st_mode) || !(info.st_mode & S_IROTH))
		return;
	error_format(&why, "%s holds keys, and every user can read it; run chmod o-r on it", path);
	fn(ctx, why.text);
}

void config_find_exposure(const struct config *config, const char *path, exposure_fn *fn, void *ctx)
{
	bool in_main_file = config->daemon.webhook.secret.len;
	const char *last = NULL;

	for (size_t i = 0; i < config->ue_count; i++) {
		const struct ue_section *account = config->ues[i];
		const struct section *own = &account->section;

		in_main_file |=
			section_has_secret(account->common ? &account->common->section : own);
		if (own->path && own->path != last && section_has_secret(own)) {
			last = own->path;
			check_exposure(last, fn, ctx);
		}
	}
	for (const struct trunk_section *trunk = config->trunks; trunk; trunk = trunk->next)
		in_main_file |= section_has_secret(&trunk->section);
	if (in_main_file)
		check_exposure(path, fn, ctx);
}

static void warn(void *ctx, const char *text)
{
	log_warning("%s", text);
}

void config_warn_of_exposure(const struct config *config, const char *path)
{
	config_find_exposure(config, path, warn, NULL);
}

void config_show(const struct config *config, struct buf *out)
{
	buf_puts(out, "[daemon]\n");
	section_show(&config->daemon.section, "", out);
	for (size_t i = 0; i < config->ue_count && !config->ues[i]->section.path; i++) {
		buf_printf(out, "\n[ue %s]\n", config->ues[i]->ue.name);
		section_show(&config->ues[i]->section, "", out);
		profile_describe(config->ues[i], out);
	}
	for (const struct accounts_section *accounts = config->accounts; accounts;
	     accounts = accounts->next)
		accounts_show(accounts, out);
	for (const struct trunk_section *trunk = config->trunks; trunk; trunk = trunk->next) {
		buf_printf(out, "\n[trunk %s]\n", trunk->trunk.name);
		section_show(&trunk->section, "", out);
	}
}
