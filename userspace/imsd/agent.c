// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "imsd/agent.h"

/* While stopping, how long the network may confirm nothing before the UEs that queue give up. */
#define STOP_PATIENCE_MS (20 * MS_PER_S)
/* For the control socket, files, calls, and the unprotected ports of UEs on their way. */
#define SPARE_DESCRIPTORS 256

static void on_stop_patience_over(struct timer *timer)
{
	struct agent *agent = container_of(timer, struct agent, stop_patience);

	if (!pacer_has_queue(&agent->env.pacer))
		return;
	log_warning("the network does not answer, so %zu UEs stay registered there",
		    agent->still_leaving);
	loop_stop(agent->env.loop);
}

static void on_event(struct ue_env *env, struct ue *ue, const struct ue_event *event)
{
	struct agent *agent = container_of(env, struct agent, env);

	if (agent->observer)
		agent->observer(agent->observer_ctx, ue, event);
	if (!agent->stopping || event->type != UE_EVENT_REGISTRATION || event->state != UE_IDLE)
		return;
	if (!event->reason)
		timer_start(&agent->stop_patience, STOP_PATIENCE_MS);
	if (!--agent->still_leaving)
		loop_stop(env->loop);
}

/* Each UE holds two protected ports and, through ims.ko, a listener and perhaps a connection. */
static void provide_descriptors(struct datapath *datapath, size_t ue_count)
{
	size_t each = datapath_kind(datapath) == DATAPATH_KERNEL ? 4 : 2;
	size_t needed = each * ue_count + SPARE_DESCRIPTORS;
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
	if (needed > limit.rlim_max)
		log_warning("%zu UEs need about %zu descriptors, and the limit is %llu; %s",
			    ue_count, needed, (unsigned long long)limit.rlim_max,
			    "raise it with ulimit -n or LimitNOFILE");
}

static int prepare_state_dir(const char *path, struct error *err)
{
	int ret = file_make_directory(path, 0700);

	if (!ret && access(path, W_OK | X_OK))
		ret = -errno;
	if (ret)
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
	int ret;

	*agent = (struct agent){ .env = { .sigcomp = daemon->sigcomp, .event = on_event } };
	env->loop = loop_new(daemon->clock_rate, err);
	if (env->loop)
		env->datapath = datapath_open(env->loop, daemon->datapath, &env->sigcomp, err);
	if (env->datapath)
		env->discovery = discovery_new(env->loop, daemon->dns, err);
	if (!env->discovery)
		return -EIO;
	provide_descriptors(env->datapath, config->ue_count);
	pacer_init(&env->pacer, loop_timers(env->loop), daemon->pace);
	timer_init(&agent->stop_patience, loop_timers(env->loop), on_stop_patience_over);
	agent->accounts = calloc(config->ue_count + 1, sizeof(*agent->accounts));
	if (!agent->accounts)
		return error_set(err, ENOMEM, "out of memory");
	ret = prepare_state_dir(daemon->state_dir, err);
	for (size_t i = 0; !ret && i < config->ue_count; i++)
		ret = account_open(&agent->accounts[agent->account_count++], env,
				   &config->ues[i]->ue, daemon->state_dir, err);
	return ret;
}

void agent_close(struct agent *agent)
{
	agent->stopping = false;
	timer_stop(&agent->stop_patience);
	for (size_t i = 0; i < agent->account_count; i++)
		account_close(&agent->accounts[i]);
	free(agent->accounts);
	discovery_free(agent->env.discovery);
	if (agent->env.datapath)
		datapath_close(agent->env.datapath);
	loop_free(agent->env.loop);
}

void agent_start(struct agent *agent, const struct config *config)
{
	for (size_t i = 0; i < agent->account_count; i++)
		if (config->ues[i]->ue.auto_register)
			ue_register(agent->accounts[i].ue);
}

void agent_stop(struct agent *agent)
{
	if (agent->stopping) {
		loop_stop(agent->env.loop);
		return;
	}
	for (size_t i = 0; i < agent->account_count; i++) {
		ue_deregister(agent->accounts[i].ue);
		agent->still_leaving += ue_state(agent->accounts[i].ue) != UE_IDLE;
	}
	agent->stopping = true;
	timer_start(&agent->stop_patience, STOP_PATIENCE_MS);
	if (!agent->still_leaving)
		loop_stop(agent->env.loop);
}

struct ue *agent_find_ue(const struct agent *agent, const char *name, struct error *err)
{
	if (!name && agent->account_count == 1)
		return agent->accounts[0].ue;
	for (size_t i = 0; name && i < agent->account_count; i++)
		if (!strcmp(name, ue_name(agent->accounts[i].ue)))
			return agent->accounts[i].ue;
	if (name)
		error_format(err, "there is no UE \"%.64s\"; \"imsctl status\" lists them", name);
	else
		error_format(err, "there are %zu UEs; name one with -u", agent->account_count);
	return NULL;
}
