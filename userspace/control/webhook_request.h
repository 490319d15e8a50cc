/* SPDX-License-Identifier: MIT */
/* One request of the webhook, named and signed as the Standard Webhooks specification has it. */
#ifndef CONTROL_WEBHOOK_REQUEST_H
#define CONTROL_WEBHOOK_REQUEST_H

#include "config/webhook.h"
#include "control/http.h"
#include "inbox/message.h"

struct webhook_id {
	char text[sizeof("msg_") + 2 * (size_t)IMS_SHA1_SIZE];
};

/* The same after a restart, and for a delivery that the network repeats. */
struct webhook_id webhook_id_of_message(const char *ue, const struct message *message);
struct webhook_id webhook_id_new(void);

/* As http_post(). */
struct http_transfer *webhook_request(struct http_client *client,
				      const struct webhook_config *config,
				      const struct webhook_id *id, struct str body,
				      http_done_fn *done, void *ctx, struct error *err);

#endif
