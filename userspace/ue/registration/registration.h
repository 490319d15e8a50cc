/* SPDX-License-Identifier: MIT */
/* When a UE registers, refreshes, tries again and deregisters (TS 24.229 5.1.1). */
#ifndef UE_REGISTRATION_REGISTRATION_H
#define UE_REGISTRATION_REGISTRATION_H

#include "sip/client.h"
#include "sip/server.h"
#include "ue/common/ua.h"

struct card;
struct registration;

struct registration_events {
	/* Calls and requests must end now, without a word to the network. */
	void (*lost)(void *ctx, const char *why);
	/* The deregistration waits a little for calls to be hung up. */
	void (*deregistering)(void *ctx);
	/* By an initial registration, which no earlier subscription has survived. */
	void (*registered)(void *ctx);
};

/* @card is NULL if @sim is a soft one. */
struct registration *registration_new(struct ua *ua, struct sim *sim, struct card *card,
				      const struct registration_events *events, void *ctx);
/* It reports the loss first. */
void registration_free(struct registration *reg);

void registration_register(struct registration *reg);
void registration_deregister(struct registration *reg);
void registration_refresh(struct registration *reg, u32 *id);

enum ue_state registration_state(const struct registration *reg);
void registration_status(const struct registration *reg, struct ue_status *status);
/* Whether the registrar holds our contact, as it still does while we deregister. */
bool registration_is_bound(const struct registration *reg);
/* 0 if the UE may begin a request. */
int registration_require(const struct registration *reg, struct error *err);

void registration_call_began(struct registration *reg);
void registration_call_ended(struct registration *reg);

/* What comes from below. */
void registration_receive_notify(struct registration *reg, struct sip_server *server);
void registration_note_outcome(struct registration *reg, const struct sip_outcome *outcome);
void registration_note_heard(struct registration *reg);
void registration_security_lost(struct registration *reg, bool exhausted);
void registration_bearer_changed(struct registration *reg);

#endif
