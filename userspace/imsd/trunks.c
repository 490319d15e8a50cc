// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "imsd/trunks.h"

struct entry_of_trunk {
	struct list link;
	struct trunk_section *section;
	struct trunk *trunk;
};

static struct agent *agent_of(struct trunk_host *host)
{
	return container_of(host, struct trunks, host)->agent;
}

static struct ue *find_ue(struct trunk_host *host, const char *name)
{
	struct account *account = agent_find(agent_of(host), name);

	return account ? account->ue : NULL;
}

static struct ue *ue_at(struct trunk_host *host, size_t index)
{
	return index < agent_of(host)->account_count ? agent_of(host)->accounts[index]->ue : NULL;
}

static struct trunk *first_serving(const struct trunks *trunks, const struct ue *ue)
{
	list_for_each_entry(const struct entry_of_trunk, entry, &trunks->all, link)
		if (trunk_config_serves(&entry->section->trunk, ue_name(ue)))
			return entry->trunk;
	return NULL;
}

static void on_step(struct timer *timer)
{
	struct trunks *trunks = container_of(timer, struct trunks, step);
	struct account *account = agent_next(trunks->agent, &trunks->cursor);
	struct trunk *trunk = account ? first_serving(trunks, account->ue) : NULL;

	if (trunk)
		trunk_take_inbox(trunk, account->ue);
	if (account)
		timer_start(timer, 0);
}

void trunks_init(struct trunks *trunks, struct agent *agent)
{
	*trunks =
		(struct trunks){ .host = { .env = &agent->env, .find_ue = find_ue, .ue_at = ue_at },
				 .agent = agent };
	list_init(&trunks->all);
	timer_init(&trunks->step, loop_timers(agent->env.loop), on_step);
}

/* It leaves the list first, since hanging up makes events. */
static void close_entry(struct entry_of_trunk *entry)
{
	list_del(&entry->link);
	trunk_close(entry->trunk);
	trunk_section_free(entry->section);
	free(entry);
}

static bool is_listed(const struct config *config, const struct trunk_section *section)
{
	for (const struct trunk_section *listed = config->trunks; listed; listed = listed->next)
		if (trunk_section_equal(listed, section))
			return true;
	return false;
}

/* Takes over @section. Its trunk comes last in the list, be it new or not. */
static int append(struct trunks *trunks, struct trunk_section *section, struct error *err)
{
	struct entry_of_trunk *entry;

	list_for_each_entry(struct entry_of_trunk, old, &trunks->all, link) {
		if (!trunk_section_equal(old->section, section))
			continue;
		trunk_section_free(section);
		list_del(&old->link);
		list_add_tail(&old->link, &trunks->all);
		return 0;
	}
	entry = malloc(sizeof(*entry));
	if (entry)
		*entry = (struct entry_of_trunk){
			.section = section, .trunk = trunk_open(&trunks->host, &section->trunk, err)
		};
	else
		error_format(err, "out of memory");
	if (entry && entry->trunk) {
		list_add_tail(&entry->link, &trunks->all);
		return 0;
	}
	trunk_section_free(section);
	free(entry);
	return -EIO;
}

/* The old ones go first, as a new one may take over a port. */
int trunks_configure(struct trunks *trunks, struct config *config, struct error *err)
{
	int ret = 0;

	trunks->host.keeps_messages = config->daemon.webhook.url;
	list_for_each_entry_safe(struct entry_of_trunk, entry, &trunks->all, link)
		if (!is_listed(config, entry->section))
			close_entry(entry);
	while (config->trunks) {
		struct trunk_section *section = config->trunks;

		config->trunks = section->next;
		if (append(trunks, section, err))
			ret = -EIO;
	}
	trunks->cursor = (struct ue_cursor){ 0 };
	if (!list_empty(&trunks->all))
		timer_start(&trunks->step, 0);
	return ret;
}

void trunks_stop(struct trunks *trunks)
{
	list_for_each_entry(struct entry_of_trunk, entry, &trunks->all, link)
		trunk_stop(entry->trunk);
}

void trunks_close(struct trunks *trunks)
{
	timer_stop(&trunks->step);
	list_for_each_entry_safe(struct entry_of_trunk, entry, &trunks->all, link)
		close_entry(entry);
}

void trunks_ue_event(struct trunks *trunks, struct ue *ue, const struct ue_event *event)
{
	const struct trunk *first = first_serving(trunks, ue);

	list_for_each_entry(struct entry_of_trunk, entry, &trunks->all, link)
		trunk_ue_event(entry->trunk, ue, event, entry->trunk == first);
}

const struct trunk *trunks_at(const struct trunks *trunks, size_t index)
{
	list_for_each_entry(const struct entry_of_trunk, entry, &trunks->all, link)
		if (!index--)
			return entry->trunk;
	return NULL;
}
