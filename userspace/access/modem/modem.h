/* SPDX-License-Identifier: MIT */
/* A modem on an AT port: its IMS bearer, its cell, its card and its emergency calls. */
#ifndef ACCESS_MODEM_MODEM_H
#define ACCESS_MODEM_MODEM_H

#include "access/link/grant.h"
#include "access/modem/at_context.h"
#include "access/modem/survey.h"
#include "base/loop.h"

struct modem;
struct reader;

enum pdp_type {
	PDP_IPV4V6,
	PDP_IPV4,
	PDP_IPV6,
};

enum context_control {
	CONTEXT_ACTIVATE,
	CONTEXT_FOLLOW,
};

enum reservation {
	RESERVATION_NONE,
	RESERVATION_MODEM,
};

/* Documentation/configuration.md describes each. */
struct modem_config {
	char *device; /* NULL for no modem */
	u32 timeout_ms;
	char *apn;
	enum pdp_type pdp_type;
	u32 context_id; /* or ANY_CONTEXT_ID */
	enum context_control context_control;
	char *interface; /* to be configured, or NULL */
	bool signalling_flag;
	bool request_pcscf;
	enum reservation reservation;
};

/* Both come from the event loop. */
struct bearer_observer {
	void (*bearer_changed)(void *ctx);
	void (*media_changed)(void *ctx);
};

enum cs_call_state {
	CS_CALL_RINGING,
	CS_CALL_ACTIVE,
	CS_CALL_ENDED,
	CS_CALL_FAILED,
};

/* From the event loop. @reason comes with the last two states, after which nothing follows. */
typedef void cs_call_fn(void *ctx, enum cs_call_state state, const char *reason);

/* @config must outlive it. */
struct modem *modem_new(struct loop *loop, const struct modem_config *config);
void modem_configure(struct modem *modem, const struct modem_config *config);
void modem_free(struct modem *modem);
void modem_observe(struct modem *modem, const struct bearer_observer *observer, void *ctx);

/* Keeps the IMS context active from now on. After a failure, this tries again at once. */
void modem_context_connect(struct modem *modem);
/* 0 while the context is active; else -ENOTCONN, -EINPROGRESS or -ENETDOWN, with @why. */
int modem_bearer_state(const struct modem *modem, struct error *why);
const struct bearer_grant *modem_grant(const struct modem *modem);
bool modem_has_media_bearer(const struct modem *modem);
/* Counts a call in or out. While one lacks its bearer, the modem is asked for that. */
void modem_count_call(struct modem *modem, int change);
/* The serving cell as a value of P-Access-Network-Info, or NULL. */
const char *modem_network_info(const struct modem *modem);
/* 15 digits, or NULL. It is known by the time the context is active. */
const char *modem_imei(const struct modem *modem);

int modem_call_dial(struct modem *modem, const char *number, cs_call_fn *fn, void *ctx,
		    struct error *err);
void modem_call_hang_up(struct modem *modem);
/* The call goes on, but @fn is called no more. */
void modem_call_detach(struct modem *modem);

/* Free it before @modem. NULL for lack of memory. */
struct reader *modem_reader_new(struct modem *modem);

#endif
