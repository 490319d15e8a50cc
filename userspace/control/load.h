/* SPDX-License-Identifier: MIT */
/* The verb "load": its request, its progress and its report. */
#ifndef CONTROL_LOAD_H
#define CONTROL_LOAD_H

#include "control/client.h"
#include "control/host.h"

/* On @only, or else on all UEs. Unless it fails, @client is told the progress and then replied to. */
int loader_start(struct control_host *host, struct client *client, struct ue *only, json_t *plan,
		 struct error *err);
int loader_cancel(struct control_host *host, struct error *err);
void loader_observe(struct control_host *host, const struct ue *ue, const struct ue_event *event);
/* A load ends with the client that began it. */
void loader_client_gone(struct control_host *host, const struct client *client);
void loader_close(struct control_host *host);

#endif
