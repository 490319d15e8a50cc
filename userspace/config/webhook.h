/* SPDX-License-Identifier: MIT */
/* The webhook's keys. */
#ifndef CONFIG_WEBHOOK_H
#define CONFIG_WEBHOOK_H

#include "config/setting.h"

/* Standard Webhooks, "Signature scheme". */
#define WEBHOOK_MIN_SECRET 24
#define WEBHOOK_MAX_SECRET 64
#define WEBHOOK_SECRET_ADVICE "make one with: echo whsec_$(openssl rand -base64 32)"

struct webhook_secret {
	u8 bytes[WEBHOOK_MAX_SECRET];
	u32 len;
};

struct webhook_config {
	char *url; /* NULL for no webhook. It may hold credentials. */
	char *ca;
	struct webhook_secret secret;
	u32 events; /* for webhook_wants() */
	bool deletes;
};

extern const struct setting_kind setting_webhook_url; /* char * */
extern const struct setting_kind setting_webhook_secret; /* struct webhook_secret */
extern const struct setting_kind setting_webhook_events; /* u32 */

/* Whether webhook_events takes in the event of this @name. */
bool webhook_wants(const struct webhook_config *config, const char *name);

/* @copy is all zeros after a failure, and after webhook_config_clear(). */
int webhook_config_copy(struct webhook_config *copy, const struct webhook_config *config);
void webhook_config_clear(struct webhook_config *config);

#endif
