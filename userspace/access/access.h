/* SPDX-License-Identifier: MIT */
/* What the access network gives one UE, through its modem or its tunnel if it has one. */
#ifndef ACCESS_ACCESS_H
#define ACCESS_ACCESS_H

#include "access/epdg/epdg.h"
#include "access/modem/modem.h"

struct access;

enum access_kind {
	ACCESS_MODEM,
	ACCESS_EPDG,
	ACCESS_HOST, /* whatever address and route the host has */
};

/* Documentation/configuration.md describes each. */
struct access_config {
	char *network_info;
	char *emergency_numbers; /* with commas between them */
	struct modem_config modem;
	struct epdg_config epdg;
	enum access_kind preferred;
};

/* The first two come from the event loop. */
struct access_observer {
	struct bearer_observer bearer;
	void (*trace)(void *ctx, const struct ike_trace *trace);
};

/* The arguments must outlive it. */
struct access *access_new(const struct epdg_env *env, const struct access_config *config);
/* Comes next, where there is an ePDG. Takes a share of @sim, as sim_share() does. */
int access_add_tunnel(struct access *access, const char *name, struct sim **sim);
/* Before the SIM is freed. @access may be NULL. */
void access_remove_tunnel(struct access *access);
/* For the next connection. The device is the same. */
void access_configure(struct access *access, const struct access_config *config);
void access_free(struct access *access);

void access_observe(struct access *access, const struct access_observer *observer, void *ctx);

/* The card in the modem, for card_new(). Free it before @access. NULL for lack of memory. */
struct reader *access_card_reader(struct access *access);

/* The card's @numbers, with commas between them; NULL while there is no card. It keeps no copy. */
void access_set_card_numbers(struct access *access, const char *numbers);

/*
 * From now on the IMS context or the tunnel is kept up. This checks it, or tries again, at once.
 * Of @subscriber it takes what the access's own configuration does not have, and its
 * strings must last until access_disconnect() or the next call.
 */
void access_connect(struct access *access, const struct epdg_request *subscriber);
/* Ends a tunnel. A modem's context stays. */
void access_disconnect(struct access *access);
/* As epdg_note_request() and epdg_note_unanswered(). */
void access_note_request(struct access *access);
void access_note_unanswered(struct access *access);

/* The one that is in use, or would be. */
enum access_kind access_kind(const struct access *access);
/* False if there is no ePDG. */
bool access_tunnel_status(const struct access *access, struct epdg_status *status);

/*
 * 0 if the IMS context or the tunnel is up, or there is neither. Otherwise @why is set: -ENOTCONN before
 * access_connect(), -EINPROGRESS while it is under way. A failure comes between two activations.
 */
int access_bearer_state(const struct access *access, struct error *why);

/* NULL with neither. */
const struct bearer_grant *access_grant(const struct access *access);

/* The value of P-Access-Network-Info, or NULL. */
const char *access_network_info(const struct access *access);

/*
 * The modem's IMEI: 15 digits, the last a valid check digit. NULL if there is no modem or it gives
 * none. It is known once access_bearer_state() is 0, and may change only while that is not.
 */
const char *access_imei(const struct access *access);

/* Whether a call's media may flow: always, unless it takes a bearer that is not there yet. */
bool access_media_ready(const struct access *access);

/* A call's media begins and ends. In between, a modem that announces no bearer is asked for it. */
void access_begin_media(struct access *access);
void access_end_media(struct access *access);

/* @number is digits alone. */
bool access_is_emergency_number(const struct access *access, struct str number);

/* An emergency call in the CS domain, one at a time. Fails at once without a modem. */
int access_dial_emergency(struct access *access, const char *number, cs_call_fn *fn, void *ctx,
			  struct error *err);
void access_hang_up_emergency(struct access *access);

/* The call goes on, but @fn is called no more. */
void access_forget_emergency(struct access *access);

#endif
