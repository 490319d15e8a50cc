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
#include "control/control.h"
#include "control/load.h"
#include "control/outputs.h"
#include "control/verbs.h"
#include "control/webhook.h"

#define MAX_CLIENTS 256

struct control {
	struct control_host *host;
	struct sockaddr_un address;
	struct listener listener;
	struct list peers;
	unsigned int peer_count;
};

struct peer {
	struct list link;
	struct control *control;
	struct control_session session;
};

static void on_request(struct client *client, struct str line)
{
	verb_run(container_of(client, struct control_session, client), line);
}

static void on_gone(struct client *client)
{
	struct peer *peer = container_of(client, struct peer, session.client);

	verb_client_gone(&peer->session);
	client_close(client);
	list_del(&peer->link);
	peer->control->peer_count--;
	free(peer);
}

static void reject(int fd)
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
		if (client_has_left(&peer->session.client))
			on_gone(&peer->session.client);
	return control->peer_count < MAX_CLIENTS;
}

static void on_connection(struct listener *listener, int fd, const struct addr *address)
{
	static const struct client_ops ops = { on_request, on_gone };
	struct control *control = container_of(listener, struct control, listener);
	struct peer *peer = make_room(control) ? calloc(1, sizeof(*peer)) : NULL;

	if (!peer) {
		reject(fd);
		return;
	}
	if (client_open(&peer->session.client, control->host->env->loop, fd, &ops)) {
		free(peer);
		return;
	}
	peer->control = control;
	peer->session.host = control->host;
	list_add_tail(&peer->link, &control->peers);
	control->peer_count++;
}

void control_ue_event(struct control *control, struct ue *ue, const struct ue_event *event)
{
	list_for_each_entry(struct peer, peer, &control->peers, link)
		verb_observe(&peer->session, ue, event);
	loader_observe(control->host, ue, event);
	outputs_observe(control->host, ue, event);
}

void control_reload_done(struct control *control, const struct reload_outcome *outcome)
{
	list_for_each_entry(struct peer, peer, &control->peers, link)
		verb_observe_reload(&peer->session, outcome);
	webhook_scan(control->host->webhook);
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

struct control *control_open(struct control_host *host, const char *path, struct error *err)
{
	struct control *control = calloc(1, sizeof(*control));
	int ret = -ENOMEM;

	if (control) {
		control->address.sun_family = AF_UNIX;
		strncpy(control->address.sun_path, path, sizeof(control->address.sun_path) - 1);
		ret = bind_socket(&control->address);
	}
	if (ret >= 0)
		ret = listener_start(&control->listener, host->env->loop, ret, MAX_CLIENTS,
				     on_connection);
	if (ret) {
		error_format(err, "cannot listen on %s: %s; %s", path, strerror(-ret),
			     ret == -EADDRINUSE ?
				     "stop the other imsd, or set control to another path" :
				     "set control to a path that this user can create");
		free(control);
		return NULL;
	}
	control->host = host;
	list_init(&control->peers);
	return control;
}

void control_close(struct control *control)
{
	list_for_each_entry_safe(struct peer, peer, &control->peers, link)
		on_gone(&peer->session.client);
	loader_close(control->host);
	outputs_close(control->host);
	unlink(control->address.sun_path);
	listener_close(&control->listener);
	free(control);
}
