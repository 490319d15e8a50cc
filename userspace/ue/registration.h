/* SPDX-License-Identifier: MIT */
/* When a UE registers, refreshes, tries again and leaves, and what a registration has given it. */
#ifndef UE_REGISTRATION_H
#define UE_REGISTRATION_H

#include "ue/reginfo.h"
#include "ue/ue.h"

struct registration {
	bool wanted;
	bool bound; /* the registrar holds our contact */
	bool leaving;
	int obstacle; /* from devices_prepare() */
	enum ue_state published;
	unsigned int failures; /* in a row */
	char *reason;

	struct turn turn;
	struct search *search;
	u64 retry_asked; /* the moment in the Retry-After of the last refusal */

	struct timer refresh;
	struct timer expiry;
	struct timer retry;
	struct timer doubt; /* that the P-CSCF still knows us; it brings the refresh forward */
	struct timer quiet; /* while leaving: how long calls and exchanges may take to end */

	struct str identities; /* P-Associated-URI */
	struct str identity; /* the URI that we act as */
	struct str service_route;
};

int registration_init(struct ue *ue);
void registration_clear(struct ue *ue);

/* status.c: 0 if the UE may begin a request. */
int registration_require(const struct ue *ue, struct error *err);

/* grant.c */
int registration_keep_grant(struct ue *ue, const struct sip_message *response);
bool registration_has_identity(const struct ue *ue, const struct sip_uri *uri);

/* Events from the other parts. */
void registration_notified(struct ue *ue, const struct reginfo *info);
void registration_lost_security(struct ue *ue, bool exhausted);
void registration_device_ready(struct ue *ue);
/* @reachable: the network can still be told. */
void registration_device_failed(struct ue *ue, const char *why, bool reachable);
void registration_call_ended(struct ue *ue);
void registration_request_unanswered(struct sip_endpoint *ep, enum sip_method method);
void registration_heard_pcscf(struct ue *ue);

#endif
