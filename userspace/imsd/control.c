// SPDX-License-Identifier: MIT
#include <errno.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/file.h"
#include "base/listener.h"
#include "imsd/control.h"
#include "imsd/verbs.h"

#define MAX_CLIENTS 256

struct control {
	struct agent *agent;
	struct reload *reload;
	struct sockaddr_un address;
	struct listener listener;
	struct list peers;
	unsigned int peer_count;
};

struct peer {
	struct list link;
	struct control *control;
	struct conversation talk;
};

static void on_request(struct client *client, struct str line)
{
	verb_run(container_of(client, struct conversation, client), line);
}

static void on_gone(struct client *client)
{
	struct peer *peer = container_of(client, struct peer, talk.client);

	verb_abandon(&peer->talk);
	client_close(client);
	list_del(&peer->link);
	peer->control->peer_count--;
	free(peer);
}

static void turn_away(int fd)
{
	static const char line[] =
		"{\"ok\":false,\"error\":\"imsd has too many control clients\"}\n";

	send(fd, line, sizeof(line) - 1, MSG_NOSIGNAL);
	close(fd);
}

static bool make_room(struct control *control)
{
	if (control->peer_count < MAX_CLIENTS)
		return true;
	list_for_each_entry_safe(struct peer, peer, &control->peers, link)
		if (client_has_left(&peer->talk.client))
			on_gone(&peer->talk.client);
	return control->peer_count < MAX_CLIENTS;
}

static void on_connection(struct listener *listener, int fd, const struct addr *address)
{
	static const struct client_ops ops = { on_request, on_gone };
	struct control *control = container_of(listener, struct control, listener);
	struct peer *peer = make_room(control) ? calloc(1, sizeof(*peer)) : NULL;

	if (!peer) {
		turn_away(fd);
		return;
	}
	if (client_open(&peer->talk.client, control->agent->env.loop, fd, &ops)) {
		free(peer);
		return;
	}
	peer->control = control;
	peer->talk.agent = control->agent;
	peer->talk.reload = control->reload;
	list_add_tail(&peer->link, &control->peers);
	control->peer_count++;
}

static void on_event(void *ctx, struct ue *ue, const struct ue_event *event)
{
	struct control *control = ctx;

	list_for_each_entry(struct peer, peer, &control->peers, link)
		verb_observe(&peer->talk, ue, event);
}

static void on_reloaded(void *ctx, const struct reload_outcome *outcome)
{
	struct control *control = ctx;

	list_for_each_entry(struct peer, peer, &control->peers, link)
		verb_observe_reload(&peer->talk, outcome);
}

/* io_uring keeps the socket of a process that was killed open for some milliseconds more. */
static bool listener_is_dead(int fd)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) && peer.pid > 0 &&
	       kill(peer.pid, 0) && errno == ESRCH;
}

/* A socket that nobody listens on was left by an imsd that was killed. */
static void remove_if_stale(const struct sockaddr_un *address)
{
	struct stat info;
	int fd;

	if (lstat(address->sun_path, &info) || !S_ISSOCK(info.st_mode))
		return;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return;
	if (connect(fd, (const struct sockaddr *)address, sizeof(*address)) ?
		    errno == ECONNREFUSED :
		    listener_is_dead(fd))
		unlink(address->sun_path);
	close(fd);
}

static int bind_socket(const struct sockaddr_un *address)
{
	struct sockaddr_un parent = *address;
	int fd, ret = file_make_directory(dirname(parent.sun_path), 0755);
	mode_t mask;

	if (ret)
		return ret;
	remove_if_stale(address);
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	/* Whoever can connect can place calls. */
	mask = umask(0177);
	ret = bind(fd, (const struct sockaddr *)address, sizeof(*address)) ? -errno : fd;
	umask(mask);
	if (ret < 0)
		close(fd);
	return ret;
}

struct control *control_open(struct agent *agent, struct reload *reload, const char *path,
			     struct error *err)
{
	struct control *control = calloc(1, sizeof(*control));
	int ret = -ENOMEM;

	if (control) {
		control->address.sun_family = AF_UNIX;
		strncpy(control->address.sun_path, path, sizeof(control->address.sun_path) - 1);
		ret = bind_socket(&control->address);
	}
	if (ret >= 0)
		ret = listener_start(&control->listener, agent->env.loop, ret, MAX_CLIENTS,
				     on_connection);
	if (ret) {
		error_format(err, "cannot listen on %s: %s; %s", path, strerror(-ret),
			     ret == -EADDRINUSE ?
				     "stop the other imsd, or set control to another path" :
				     "set control to a path that this user can create");
		free(control);
		return NULL;
	}
	control->agent = agent;
	control->reload = reload;
	reload->observer = on_reloaded;
	reload->observer_ctx = control;
	list_init(&control->peers);
	agent->observer = on_event;
	agent->observer_ctx = control;
	return control;
}

void control_close(struct control *control)
{
	control->agent->observer = NULL;
	control->reload->observer = NULL;
	list_for_each_entry_safe(struct peer, peer, &control->peers, link)
		on_gone(&peer->talk.client);
	unlink(control->address.sun_path);
	listener_close(&control->listener);
	free(control);
}
