// SPDX-License-Identifier: MIT
#include <errno.h>

#include "imsd/daemon.h"

static struct agent *agent_of(struct control_host *host)
{
	return &container_of(host, struct daemon, host)->agent;
}

static struct ue *find_ue(struct control_host *host, const char *name, struct error *err)
{
	return agent_find_ue(agent_of(host), name, err);
}

static struct ue *next_ue(struct control_host *host, struct ue_cursor *cursor)
{
	struct account *account = agent_next(agent_of(host), cursor);

	return account ? account->ue : NULL;
}

static int may_register(struct control_host *host, const struct ue *ue, struct error *err)
{
	if (agent_of(host)->stopping)
		return error_set(err, ESHUTDOWN, "imsd is stopping");
	if (agent_find(agent_of(host), ue_name(ue))->state != ACCOUNT_RUNNING)
		return error_set(err, EBUSY, "a reload is changing or removing this UE");
	return 0;
}

static int start_reload(struct control_host *host, struct error *err)
{
	if (agent_of(host)->stopping)
		return error_set(err, ESHUTDOWN, "imsd is stopping");
	reload_start(&container_of(host, struct daemon, host)->reload);
	return 0;
}

static const struct trunk *trunk_at(struct control_host *host, size_t index)
{
	return trunks_at(&container_of(host, struct daemon, host)->trunks, index);
}

static void on_ue_event(void *ctx, struct ue *ue, const struct ue_event *event)
{
	struct daemon *daemon = ctx;

	control_ue_event(daemon->control, ue, event);
	trunks_ue_event(&daemon->trunks, ue, event);
}

static void on_reloaded(void *control, const struct reload_outcome *outcome)
{
	control_reload_done(control, outcome);
}

int daemon_open_control(struct daemon *daemon, struct error *err)
{
	struct agent *agent = &daemon->agent;

	daemon->host = (struct control_host){ .env = &agent->env,
					      .find_ue = find_ue,
					      .next_ue = next_ue,
					      .may_register = may_register,
					      .reload = start_reload,
					      .trunk_at = trunk_at };
	daemon->reload.host = &daemon->host;
	daemon->control = control_open(&daemon->host, agent->daemon->control, err);
	if (!daemon->control)
		return -EIO;
	agent->observer = on_ue_event;
	agent->observer_ctx = daemon;
	daemon->reload.observer = on_reloaded;
	daemon->reload.observer_ctx = daemon->control;
	return 0;
}

void daemon_close_control(struct daemon *daemon)
{
	daemon->agent.observer = NULL;
	daemon->reload.observer = NULL;
	control_close(daemon->control);
}
