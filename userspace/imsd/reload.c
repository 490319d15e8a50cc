// SPDX-License-Identifier: MIT
/*
 * A thread reads the file. Then the UEs that differ leave, and only then are the new ones added,
 * since one may take over another's subscriber, modem or port.
 */
#include <errno.h>
#include <stdlib.h>

#include "base/replace.h"
#include "imsd/reload.h"

/* A new UE must not read state that the last one still writes. Real milliseconds. */
#define SETTLE_MS 10
#define MAX_SETTLE_TRIES 500

static void read_file(struct reload *reload);

static void fail(struct reload *reload, const struct error *err)
{
	log_error("reload: %s", err->text);
	if (!reload->outcome.failed)
		reload->outcome.why = *err;
	reload->outcome.failed = true;
}

static void forget_file(struct reload *reload)
{
	config_clear(&reload->config);
	free(reload->was_active);
	reload->was_active = NULL;
}

static void conclude(struct reload *reload)
{
	const struct reload_outcome *outcome = &reload->outcome;

	reload->running = false;
	if (!outcome->failed)
		log_info("reloaded %s: %zu added, %zu changed, %zu removed", reload->path,
			 outcome->added, outcome->changed, outcome->removed);
	if (reload->observer)
		reload->observer(reload->observer_ctx, outcome);
}

static void add_newcomers(struct reload *reload)
{
	const struct config *config = &reload->config;
	struct agent *agent = reload->agent;
	struct error err;

	for (size_t i = 0; i < config->ue_count; i++) {
		const struct ue_config *wanted = &config->ues[i]->ue;
		struct account *account;

		if (agent_find(agent, wanted->name))
			continue;
		account = agent_add(agent, config->ues[i], &err);
		if (!account) {
			error_prefix(&err, "%s is left out: ", wanted->name);
			fail(reload, &err);
		} else if (wanted->auto_register || reload->was_active[i]) {
			ue_register(account->ue);
		}
	}
}

static void on_settle(struct timer *timer)
{
	struct reload *reload = container_of(timer, struct reload, settle);

	if (reload->agent->stopping)
		return;
	if (reload->was_active && file_is_replacing() && reload->settle_tries--) {
		timer_start(timer, loop_clock_ms(reload->agent->env.loop, SETTLE_MS));
		return;
	}
	if (reload->was_active)
		add_newcomers(reload);
	forget_file(reload);
	if (reload->again)
		read_file(reload);
	else
		conclude(reload);
}

static void on_departed(void *ctx)
{
	struct reload *reload = ctx;

	reload->settle_tries =
		reload->outcome.changed || reload->outcome.removed ? MAX_SETTLE_TRIES : 0;
	timer_start(&reload->settle, 0);
}

static void dismiss_outdated(struct reload *reload)
{
	struct reload_outcome *outcome = &reload->outcome;
	const struct config *config = &reload->config;
	struct agent *agent = reload->agent;

	for (size_t i = 0; i < config->ue_count; i++) {
		struct account *account = agent_find(agent, config->ues[i]->ue.name);
		enum ue_state state = account ? ue_state(account->ue) : UE_IDLE;

		reload->was_active[i] = state != UE_IDLE && state != UE_DEREGISTERING;
		if (!account) {
			outcome->added++;
			continue;
		}
		account->listed = true;
		if (!ue_section_equal(account->section, config->ues[i])) {
			outcome->changed++;
			agent_dismiss(agent, account);
		}
	}
	for (size_t i = 0; i < agent->account_count; i++) {
		struct account *account = agent->accounts[i];

		if (!account->listed) {
			outcome->removed++;
			agent_dismiss(agent, account);
		}
		account->listed = false;
	}
}

static int check(struct reload *reload, struct error *err)
{
	static const char *const fixed_keys[] = { "datapath",	 "control",	"state_dir",
						  "dns",	 "sigcomp_dms", "sigcomp_sms",
						  "sigcomp_cpb", "clock_rate",	NULL };
	const struct config *config = &reload->config;
	const struct agent *agent = reload->agent;
	const char *key =
		section_difference(&agent->daemon->section, &config->daemon.section, fixed_keys);

	if (key)
		return error_set(err, EINVAL, "%s: a new %s needs a restart", reload->path, key);
	for (size_t i = 0; i < config->ue_count; i++)
		if (account_check(agent->env.datapath, &config->ues[i]->ue, err))
			return -EINVAL;
	reload->was_active = calloc(config->ue_count + 1, sizeof(*reload->was_active));
	return reload->was_active ? 0 : error_set(err, ENOMEM, "out of memory");
}

static void apply(struct reload *reload)
{
	const struct config *config = &reload->config;
	struct agent *agent = reload->agent;

	log_set_level(config->daemon.log_level);
	pacer_set_pace(&agent->env.pacer, config->daemon.pace);
	config_warn_of_exposure(config, reload->path);
	agent_expect(agent, config->ue_count);
	dismiss_outdated(reload);
	agent_await_departure(agent, on_departed, reload);
}

static void refuse(struct reload *reload)
{
	error_prefix(&reload->err, "nothing has changed: ");
	fail(reload, &reload->err);
	timer_start(&reload->settle, 0);
}

static void on_read(struct worker *worker)
{
	struct reload *reload = container_of(worker, struct reload, worker);

	reload->reading = false;
	if (reload->agent->stopping)
		forget_file(reload);
	else if (reload->result || check(reload, &reload->err))
		refuse(reload);
	else
		apply(reload);
}

static void read_on_thread(struct worker *worker)
{
	struct reload *reload = container_of(worker, struct reload, worker);

	reload->result = config_load(&reload->config, reload->path, &reload->err);
}

static void read_file(struct reload *reload)
{
	int ret = worker_start(&reload->worker, reload->agent->env.loop);

	reload->again = false;
	reload->reading = !ret;
	/* The last reading is of the file as it is now, so it has the last word. */
	reload->outcome.failed = false;
	if (ret) {
		error_format(&reload->err, "cannot start a thread: %s", strerror(-ret));
		refuse(reload);
	} else {
		worker_finish(&reload->worker, read_on_thread, on_read);
	}
}

void reload_start(struct reload *reload)
{
	if (reload->running) {
		reload->again = true;
		return;
	}
	reload->running = true;
	reload->outcome = (struct reload_outcome){ 0 };
	read_file(reload);
}

void reload_init(struct reload *reload, struct agent *agent, const char *path)
{
	*reload = (struct reload){ .agent = agent, .path = path };
	timer_init(&reload->settle, loop_timers(agent->env.loop), on_settle);
}

void reload_clear(struct reload *reload)
{
	timer_stop(&reload->settle);
	if (!reload->reading)
		forget_file(reload);
}
