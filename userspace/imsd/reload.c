// SPDX-License-Identifier: MIT
/*
 * The UEs that differ from the file are removed before any is added, since a new one may take over
 * the subscriber, the modem or the port of an old one.
 */
#include <errno.h>
#include <stdlib.h>

#include "base/replace.h"
#include "control/outputs.h"
#include "imsd/reload.h"

/* In real time. */
#define FLUSH_POLL_MS 10
#define MAX_FLUSH_POLLS 500

struct reload_item {
	bool to_start; /* it is new or changed */
	bool was_active;
	struct account *account; /* loaded, and not yet the agent's */
};

static void enter(struct reload *reload, enum reload_state state)
{
	reload->state = state;
	reload->steps = 0;
	reload->cursor = (struct ue_cursor){ 0 };
	timer_start(&reload->step, 0);
}

static void fail(struct reload *reload, const struct error *err)
{
	log_error("reload: %s", err->text);
	if (!reload->outcome.failed)
		reload->outcome.why = *err;
	reload->outcome.failed = true;
}

static void refuse(struct reload *reload, struct error *err)
{
	error_prefix(err, "nothing has changed: ");
	fail(reload, err);
}

static void leave_out(struct reload *reload, const struct ue_section *section, struct error *err)
{
	error_prefix(err, "%s is left out: ", section->ue.name);
	fail(reload, err);
}

static void free_config(struct reload *reload)
{
	for (size_t i = 0; reload->items && i < reload->config.ue_count; i++)
		if (reload->items[i].account)
			account_close(reload->items[i].account);
	free(reload->items);
	reload->items = NULL;
	config_clear(&reload->config);
}

static void on_worker_done(struct worker *worker)
{
	struct reload *reload = container_of(worker, struct reload, worker);

	if (reload->cancelled)
		free_config(reload);
	else if (reload->state == RELOAD_LOADING)
		enter(reload, RELOAD_STARTING);
	else
		enter(reload, reload->outcome.failed ? RELOAD_FREEING : RELOAD_CHECKING);
}

static void run_on_worker(struct reload *reload, enum reload_state state, worker_fn *job)
{
	int ret = worker_start(&reload->worker, reload->agent->env.loop);
	struct error err;

	reload->state = state;
	timer_stop(&reload->step);
	if (!ret) {
		worker_finish(&reload->worker, job, on_worker_done);
		return;
	}
	error_format(&err, "cannot start a thread: %s", strerror(-ret));
	if (state == RELOAD_READING)
		refuse(reload, &err);
	else
		fail(reload, &err);
	enter(reload, RELOAD_FREEING);
}

static int read_config(struct reload *reload, struct error *err)
{
	static const char *const fixed_keys[] = { "datapath",	 "control",	"state_dir",
						  "dns",	 "sigcomp_dms", "sigcomp_sms",
						  "sigcomp_cpb", "clock_rate",	"media_workers",
						  NULL };
	struct config *config = &reload->config;
	const char *key;

	if (config_load(config, reload->path, err))
		return -EINVAL;
	key = section_difference(&reload->agent->daemon->section, &config->daemon.section,
				 fixed_keys);
	if (key)
		return error_set(err, EINVAL, "%s: a new %s needs a restart", reload->path, key);
	if (outputs_check(&config->daemon, err))
		return -EINVAL;
	config_warn_of_exposure(config, reload->path);
	agent_reserve_descriptors(reload->agent, config->ue_count);
	reload->items = calloc(config->ue_count, sizeof(*reload->items));
	return reload->items ? 0 : error_set(err, ENOMEM, "out of memory");
}

static void read_on_worker(struct worker *worker)
{
	struct reload *reload = container_of(worker, struct reload, worker);
	struct error err;

	if (read_config(reload, &err))
		refuse(reload, &err);
}

static void begin(struct reload *reload)
{
	reload->again = false;
	/* Only the last reading is of the file as it is now, so earlier failures do not count. */
	reload->outcome.failed = false;
	run_on_worker(reload, RELOAD_READING, read_on_worker);
}

static void check_next(struct reload *reload, size_t index)
{
	const struct config *config = &reload->config;
	struct ue_env *env = &reload->agent->env;
	struct error err;

	if (index == config->ue_count) {
		log_set_level(config->daemon.log_level);
		pacer_set_pace(&env->pacer, config->daemon.pace);
		pacer_set_pace(env->tunnels.pacer, config->daemon.pace);
		if (outputs_configure(reload->host, &config->daemon, &err))
			fail(reload, &err);
		enter(reload, RELOAD_STOPPING_CHANGED);
	} else if (account_check(env->datapath, &config->ues[index]->ue, &err)) {
		refuse(reload, &err);
		enter(reload, RELOAD_FREEING);
	}
}

static void compare(struct reload *reload, const struct ue_section *section,
		    struct reload_item *item)
{
	struct account *account = agent_find(reload->agent, section->ue.name);
	enum ue_state state;

	item->to_start = !account || !ue_section_equal(account->section, section);
	if (!account) {
		reload->outcome.added++;
		return;
	}
	account->listed = true;
	if (!item->to_start)
		return;
	state = ue_state(account->ue);
	item->was_active = state != UE_IDLE && state != UE_DEREGISTERING;
	reload->outcome.changed++;
	agent_stop_account(reload->agent, account);
}

static void stop_next_changed(struct reload *reload, size_t index)
{
	if (index == reload->config.ue_count)
		enter(reload, RELOAD_STOPPING_REMOVED);
	else
		compare(reload, reload->config.ues[index], &reload->items[index]);
}

static void on_removed(void *reload)
{
	enter(reload, RELOAD_FLUSHING);
}

static void stop_next_removed(struct reload *reload, size_t index)
{
	struct account *account = agent_next(reload->agent, &reload->cursor);

	if (!account) {
		reload->state = RELOAD_REMOVING;
		timer_stop(&reload->step);
		agent_remove_stopped(reload->agent, on_removed, reload);
	} else if (account->listed) {
		account->listed = false;
	} else {
		reload->outcome.removed++;
		agent_stop_account(reload->agent, account);
	}
}

static void load_on_worker(struct worker *worker)
{
	struct reload *reload = container_of(worker, struct reload, worker);
	const char *state_dir = reload->agent->daemon->state_dir;
	struct error err;

	for (size_t i = 0; i < reload->config.ue_count && !reload->cancelled; i++) {
		struct ue_section *section = reload->config.ues[i];
		struct reload_item *item = &reload->items[i];

		if (!item->to_start)
			continue;
		item->account = account_load(worker->loop, section, state_dir, &err);
		if (!item->account)
			leave_out(reload, section, &err);
	}
}

/* A new UE must not read state that its predecessor still writes. */
static void await_flush(struct reload *reload, size_t polls)
{
	bool has_removed = reload->outcome.changed || reload->outcome.removed;

	if (has_removed && file_is_replacing() && polls < MAX_FLUSH_POLLS)
		timer_start(&reload->step, loop_clock_ms(reload->agent->env.loop, FLUSH_POLL_MS));
	else
		run_on_worker(reload, RELOAD_LOADING, load_on_worker);
}

static void start(struct reload *reload, const struct ue_section *section, struct reload_item *item)
{
	struct account *account = item->account;
	struct error err;

	item->account = NULL;
	if (agent_add(reload->agent, account, &err))
		leave_out(reload, section, &err);
	else if (section->ue.auto_register || item->was_active)
		ue_register(account->ue);
}

static void start_next(struct reload *reload, size_t index)
{
	struct error err;

	if (index == reload->config.ue_count) {
		if (trunks_configure(reload->trunks, &reload->config, &err))
			fail(reload, &err);
		enter(reload, RELOAD_FREEING);
	} else if (reload->items[index].account) {
		start(reload, reload->config.ues[index], &reload->items[index]);
	}
}

static void finish(struct reload *reload)
{
	const struct reload_outcome *outcome = &reload->outcome;

	reload->state = RELOAD_IDLE;
	timer_stop(&reload->step);
	if (!outcome->failed)
		log_info("reloaded %s: %zu added, %zu changed, %zu removed", reload->path,
			 outcome->added, outcome->changed, outcome->removed);
	if (reload->observer)
		reload->observer(reload->observer_ctx, outcome);
}

static void free_next(struct reload *reload, size_t index)
{
	if (config_release_last_ue(&reload->config))
		return;
	free_config(reload);
	if (reload->again)
		begin(reload);
	else
		finish(reload);
}

/* Another step follows at once, unless this one stops the timer. */
static void on_step(struct timer *timer)
{
	static void (*const steps[])(struct reload * reload, size_t index) = {
		[RELOAD_CHECKING] = check_next,
		[RELOAD_STOPPING_CHANGED] = stop_next_changed,
		[RELOAD_STOPPING_REMOVED] = stop_next_removed,
		[RELOAD_FLUSHING] = await_flush,
		[RELOAD_STARTING] = start_next,
		[RELOAD_FREEING] = free_next,
	};
	struct reload *reload = container_of(timer, struct reload, step);

	if (reload->agent->stopping)
		return;
	timer_start(timer, 0);
	steps[reload->state](reload, reload->steps++);
}

void reload_start(struct reload *reload)
{
	if (reload->state != RELOAD_IDLE) {
		reload->again = true;
		return;
	}
	reload->outcome = (struct reload_outcome){ 0 };
	begin(reload);
}

void reload_init(struct reload *reload, struct trunks *trunks, const char *path)
{
	struct agent *agent = trunks->agent;

	*reload = (struct reload){ .agent = agent, .trunks = trunks, .path = path };
	timer_init(&reload->step, loop_timers(agent->env.loop), on_step);
}

void reload_clear(struct reload *reload)
{
	reload->cancelled = true;
	timer_stop(&reload->step);
	if (!reload->worker.busy)
		free_config(reload);
}
