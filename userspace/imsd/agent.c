// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "imsd/agent.h"
#include "media/engine.h"
#include "sim/card.h"

/* How long the network may confirm no deregistration before the UEs that queue give up. */
#define DEREGISTRATION_TIMEOUT_MS (20 * MS_PER_S)
/* In real time. */
#define CARD_TIMEOUT_MS 5000
#define CARD_POLL_MS 10
/* For the control socket, files, calls, and the unprotected ports of UEs on their way. */
#define SPARE_DESCRIPTORS 256

static u32 hash_name(const char *name)
{
	return table_hash(0, name, strlen(name));
}

struct account *agent_find(const struct agent *agent, const char *name)
{
	table_for_each_match(node, &agent->by_name, hash_name(name)) {
		struct account *account = container_of(node, struct account, node);

		if (!strcmp(name, account->section->ue.name))
			return account;
	}
	return NULL;
}

struct ue *agent_find_ue(const struct agent *agent, const char *name, struct error *err)
{
	struct account *account = name ? agent_find(agent, name) : NULL;

	if (!name && agent->account_count == 1)
		account = agent->accounts[0];
	if (account)
		return account->ue;
	if (name)
		error_format(err, "there is no UE \"%.64s\"; \"imsctl status\" lists them", name);
	else
		error_format(err, "there are %zu UEs; name one with -u", agent->account_count);
	return NULL;
}

struct account *agent_next(const struct agent *agent, struct ue_cursor *cursor)
{
	/* Removals since the last call have moved the later accounts down. */
	cursor->index = MIN(cursor->index, agent->account_count);
	while (cursor->index && agent->accounts[cursor->index - 1]->serial > cursor->serial)
		cursor->index--;
	if (cursor->index == agent->account_count)
		return NULL;
	cursor->serial = agent->accounts[cursor->index]->serial;
	return agent->accounts[cursor->index++];
}

static int make_room(struct agent *agent, struct error *err)
{
	size_t capacity = 2 * agent->capacity + 1;
	struct account **accounts;

	if (agent->account_count < agent->capacity)
		return 0;
	accounts = reallocarray(agent->accounts, capacity, sizeof(struct account *));
	if (!accounts)
		return error_set(err, ENOMEM, "out of memory");
	agent->accounts = accounts;
	agent->capacity = capacity;
	return 0;
}

int agent_add(struct agent *agent, struct account *account, struct error *err)
{
	if (make_room(agent, err) ||
	    account_start(account, &agent->env, agent->daemon->state_dir, err)) {
		account_close(account);
		return -EIO;
	}
	account->serial = ++agent->last_serial;
	agent->accounts[agent->account_count++] = account;
	table_add(&agent->by_name, &account->node, hash_name(account->section->ue.name));
	return 0;
}

static void notify_observer(struct agent *agent, struct ue *ue, const struct ue_event *event)
{
	if (agent->observer)
		agent->observer(agent->observer_ctx, ue, event);
}

/* Returns whether its card, if it has one, has finished what it was doing. */
static bool mark_stopped(struct removal *removal, struct account *account)
{
	removal->deregistering -= account->state == ACCOUNT_DEREGISTERING;
	account->state = ACCOUNT_STOPPED;
	return !account->equipment.card || card_quiesce(account->equipment.card);
}

void agent_stop_account(struct agent *agent, struct account *account)
{
	if (account->state != ACCOUNT_RUNNING)
		return;
	/* The turn that this UE gives up would go to one that is about to be stopped too. */
	pacer_set_paused(&agent->env.pacer, true);
	ue_deregister(account->ue);
	list_add_tail(&account->removal_link, &agent->removal.accounts);
	if (ue_state(account->ue) == UE_IDLE) {
		mark_stopped(&agent->removal, account);
		return;
	}
	account->state = ACCOUNT_DEREGISTERING;
	agent->removal.deregistering++;
}

static void await_deregistrations(struct removal *removal)
{
	removal->state = REMOVAL_DEREGISTERING;
	timer_start(&removal->timer, removal->deregistering ? DEREGISTRATION_TIMEOUT_MS : 0);
}

void agent_remove_stopped(struct agent *agent, void (*done)(void *ctx), void *ctx)
{
	agent->removal.done = done;
	agent->removal.ctx = ctx;
	pacer_set_paused(&agent->env.pacer, false);
	await_deregistrations(&agent->removal);
}

static void stop_loop(void *loop)
{
	loop_stop(loop);
}

static void stop_next(struct agent *agent)
{
	struct account *account = agent_next(agent, &agent->removal.cursor);

	if (!account) {
		agent_remove_stopped(agent, stop_loop, agent->env.loop);
		return;
	}
	agent_stop_account(agent, account);
	timer_start(&agent->removal.timer, 0);
}

static void end_deregistrations(struct agent *agent)
{
	struct removal *removal = &agent->removal;

	/* With no queue, each of the last ones times out by itself. */
	if (removal->deregistering && !pacer_has_queue(&agent->env.pacer))
		return;
	if (removal->deregistering)
		log_warning("the network does not answer, so %zu UEs stay registered there",
			    removal->deregistering);
	removal->state = REMOVAL_CLOSING;
	removal->card_polls = CARD_TIMEOUT_MS / CARD_POLL_MS;
	timer_start(&removal->timer, 0);
}

static void remove_account(struct agent *agent, struct account *account)
{
	size_t index = agent->account_count - 1;

	notify_observer(agent, account->ue, &(struct ue_event){ .type = UE_EVENT_REMOVAL });
	while (agent->accounts[index] != account)
		index--;
	memmove(&agent->accounts[index], &agent->accounts[index + 1],
		(--agent->account_count - index) * sizeof(struct account *));
	table_del(&agent->by_name, &account->node);
	list_del(&account->removal_link);
	account_close(account);
}

/* The last goes first, which leaves the least of the array to move. */
static void close_next(struct agent *agent)
{
	struct removal *removal = &agent->removal;
	struct account *account;

	if (list_empty(&removal->accounts)) {
		removal->state = REMOVAL_IDLE;
		removal->done(removal->ctx);
		return;
	}
	account = container_of(removal->accounts.prev, struct account, removal_link);
	/* Cutting a card's job short could leave a channel open, or a right PIN marked wrong. */
	if (!mark_stopped(removal, account) && removal->card_polls) {
		removal->card_polls--;
		timer_start(&removal->timer, loop_clock_ms(agent->env.loop, CARD_POLL_MS));
		return;
	}
	remove_account(agent, account);
	timer_start(&removal->timer, 0);
}

static void on_removal_timer(struct timer *timer)
{
	struct agent *agent = container_of(timer, struct agent, removal.timer);

	if (agent->removal.state == REMOVAL_STOPPING_ALL)
		stop_next(agent);
	else if (agent->removal.state == REMOVAL_DEREGISTERING)
		end_deregistrations(agent);
	else
		close_next(agent);
}

static void on_event(struct ue_env *env, struct ue *ue, const struct ue_event *event)
{
	struct agent *agent = container_of(env, struct agent, env);
	struct removal *removal = &agent->removal;
	struct account *account;

	notify_observer(agent, ue, event);
	if (!removal->deregistering || event->type != UE_EVENT_REGISTRATION ||
	    event->state != UE_IDLE)
		return;
	account = agent_find(agent, ue_name(ue));
	if (!account || account->state != ACCOUNT_DEREGISTERING)
		return;
	mark_stopped(removal, account);
	/* A deregistration that the network has confirmed starts the time-out again. */
	if (removal->state == REMOVAL_DEREGISTERING && (!removal->deregistering || !event->reason))
		await_deregistrations(removal);
}

/* Each UE holds two protected ports and, through ims.ko, a listener and perhaps a connection. */
void agent_reserve_descriptors(const struct agent *agent, size_t ue_count)
{
	size_t each = datapath_kind(agent->env.datapath) == DATAPATH_KERNEL ? 4 : 2;
	size_t needed = each * ue_count + SPARE_DESCRIPTORS;
	struct rlimit limit;
	int fd;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
	if (needed > limit.rlim_max)
		log_warning("%zu UEs need about %zu descriptors, and the limit is %llu; %s",
			    ue_count, needed, (unsigned long long)limit.rlim_max,
			    "raise it with ulimit -n or LimitNOFILE");
	/* With threads, each growth of the descriptor table blocks for an RCU grace period. */
	fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, (int)MIN(needed, limit.rlim_max - 1));
	if (fd >= 0)
		close(fd);
}

/* Two daemons with one subscriber would take back each other's SQNs, and reuse message ids. */
static int claim_state_dir(struct agent *agent, struct error *err)
{
	const char *path = agent->daemon->state_dir;
	int ret = file_make_directory(path, 0700);

	if (!ret && access(path, W_OK | X_OK))
		ret = -errno;
	if (!ret)
		ret = file_lock_directory(path, &agent->state_lock);
	if (ret == -EWOULDBLOCK)
		error_format(err,
			     "another imsd keeps its state in %s; stop it, or change state_dir",
			     path);
	else if (ret)
		error_format(
			err,
			"cannot keep state in %s: %s; set state_dir to a directory that this user can write",
			path, strerror(-ret));
	return ret;
}

int agent_open(struct agent *agent, const struct config *config, struct error *err)
{
	const struct daemon_section *daemon = &config->daemon;
	struct ue_env *env = &agent->env;

	*agent = (struct agent){ .env = { .sigcomp = daemon->sigcomp, .event = on_event },
				 .daemon = daemon,
				 .state_lock = -1 };
	env->loop = loop_new(daemon->clock_rate, err);
	if (env->loop)
		env->datapath = datapath_open(env->loop, daemon->datapath, &env->sigcomp, err);
	if (env->datapath)
		env->discovery = discovery_new(env->loop, daemon->dns, err);
	if (!env->discovery)
		return -EIO;
	agent_reserve_descriptors(agent, config->ue_count);
	engine_set_workers(daemon->media_workers);
	pacer_init(&env->pacer, loop_timers(env->loop), daemon->pace);
	pacer_init(&agent->tunnel_pacer, loop_timers(env->loop), daemon->pace);
	env->tunnels = (struct epdg_env){ .loop = env->loop,
					  .discovery = env->discovery,
					  .pacer = &agent->tunnel_pacer };
	timer_init(&agent->removal.timer, loop_timers(env->loop), on_removal_timer);
	list_init(&agent->removal.accounts);
	return 0;
}

static int load_and_add(struct agent *agent, struct ue_section *section, struct error *err)
{
	struct account *account = NULL;

	if (!account_check(agent->env.datapath, &section->ue, err))
		account = account_load(agent->env.loop, section, agent->daemon->state_dir, err);
	return account ? agent_add(agent, account, err) : -EIO;
}

int agent_add_all(struct agent *agent, const struct config *config, struct error *err)
{
	int ret = claim_state_dir(agent, err);

	if (!ret)
		epdg_env_claim(&agent->env.tunnels, agent->state_lock);
	for (size_t i = 0; !ret && i < config->ue_count; i++)
		ret = load_and_add(agent, config->ues[i], err);
	return ret;
}

void agent_close(struct agent *agent)
{
	agent->stopping = true;
	agent->env.tunnels.ending = true;
	agent->removal.deregistering = 0;
	timer_stop(&agent->removal.timer);
	for (size_t i = 0; i < agent->account_count; i++)
		account_close(agent->accounts[i]);
	epdg_env_release(&agent->env.tunnels);
	free(agent->accounts);
	table_free(&agent->by_name);
	discovery_free(agent->env.discovery);
	if (agent->env.datapath)
		datapath_close(agent->env.datapath);
	engine_close();
	loop_free(agent->env.loop);
	if (agent->state_lock >= 0)
		close(agent->state_lock);
}

void agent_start(struct agent *agent)
{
	loop_read_clock(agent->env.loop);
	for (size_t i = 0; i < agent->account_count; i++)
		if (agent->accounts[i]->section->ue.auto_register)
			ue_register(agent->accounts[i]->ue);
}

void agent_stop(struct agent *agent)
{
	if (agent->stopping) {
		loop_stop(agent->env.loop);
		return;
	}
	agent->stopping = true;
	agent->env.tunnels.ending = true;
	agent->removal.state = REMOVAL_STOPPING_ALL;
	timer_start(&agent->removal.timer, 0);
}
