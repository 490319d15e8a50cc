/* SPDX-License-Identifier: MIT */
/* The inside of a UE. Each part keeps its own state, and tells the others through their headers. */
#ifndef UE_CORE_H
#define UE_CORE_H

#include "access/access.h"
#include "base/log.h"
#include "ue/devices.h"
#include "ue/exchange.h"
#include "ue/link.h"
#include "ue/message.h"
#include "ue/registration.h"
#include "ue/security.h"
#include "ue/subscription.h"
#include "ue/ue.h"

struct ue {
	struct ue_env *env;
	const struct ue_config *config;
	struct sim *sim;
	struct access *access;
	const char *instance;
	const struct identity *identity;
	struct sip_uri impu; /* the one in REGISTER */
	struct sip_endpoint sip;
	struct devices devices;
	struct link link;
	struct security security;
	struct exchange exchange;
	struct registration registration;
	struct subscription subscription;
	struct list calls;
	struct list requests;
	struct messaging messaging;
};

static inline struct ue *ue_of(struct sip_endpoint *ep)
{
	return container_of(ep, struct ue, sip);
}

static inline struct timers *ue_timers(const struct ue *ue)
{
	return loop_timers(ue->env->loop);
}

static inline void ue_emit(struct ue *ue, const struct ue_event *event)
{
	ue->env->event(ue->env, ue, event);
}

#define ue_log(level, ue, fmt, ...) \
	log_write(LOG_LEVEL_##level, "%s: " fmt, (ue)->config->name, ##__VA_ARGS__)

#endif
