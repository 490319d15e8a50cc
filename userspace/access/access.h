/* SPDX-License-Identifier: MIT */
/* What the access network gives one UE, through its modem if it has one. */
#ifndef ACCESS_ACCESS_H
#define ACCESS_ACCESS_H

#include "access/at_parse.h"
#include "access/locate.h"

struct access;
struct reader;

enum pdp_type {
	PDP_IPV4V6,
	PDP_IPV4,
	PDP_IPV6,
};

enum reservation {
	RESERVATION_NONE,
	RESERVATION_MODEM,
};

/* Documentation/configuration.md describes each. */
struct access_config {
	char *network_info;
	char *emergency_numbers; /* with commas between them */
	char *modem;
	u32 modem_timeout;
	char *apn;
	enum pdp_type pdp_type;
	u32 context_id;
	bool signalling_flag;
	bool request_pcscf;
	enum reservation reservation;
};

/* @config must outlive it. */
struct access *access_new(struct loop *loop, const struct access_config *config);
void access_free(struct access *access);

/* Both come from the event loop. */
struct access_observer {
	void (*bearer_changed)(void *ctx);
	void (*media_changed)(void *ctx);
};

void access_observe(struct access *access, const struct access_observer *observer, void *ctx);

/* The card in the modem, for card_new(). Free it before @access. NULL for lack of memory. */
struct reader *access_card_reader(struct access *access);

/* The card's @numbers, with commas between them; NULL while there is no card. It keeps no copy. */
void access_set_card_numbers(struct access *access, const char *numbers);

/* From now on the IMS context is kept active. After a failure, this tries again at once. */
void access_connect(struct access *access);

/*
 * 0 if the IMS context is active, or if there is no modem. Otherwise @why is set: -ENOTCONN before
 * access_connect(), -EINPROGRESS while it is under way. A failure comes between two activations.
 */
int access_bearer_state(const struct access *access, struct error *why);

/* What the network gave with the context. */
struct bearer_grant {
	struct context_params params;
	struct pcscf_list pcscfs;
};

/* NULL without a modem. */
const struct bearer_grant *access_grant(const struct access *access);

/* The value of P-Access-Network-Info, or NULL. */
const char *access_network_info(const struct access *access);

/* Whether a call's media may flow: always, unless it takes a bearer that is not there yet. */
bool access_media_ready(const struct access *access);

/* @number is digits alone. */
bool access_is_emergency_number(const struct access *access, struct str number);

enum cs_call_state {
	CS_CALL_RINGING,
	CS_CALL_ACTIVE,
	CS_CALL_ENDED,
	CS_CALL_FAILED,
};

/* From the event loop. @reason comes with the last two states, after which nothing follows. */
typedef void cs_call_fn(void *ctx, enum cs_call_state state, const char *reason);

/* An emergency call in the CS domain, one at a time. Fails at once without a modem. */
int access_dial_emergency(struct access *access, const char *number, cs_call_fn *fn, void *ctx,
			  struct error *err);
void access_hang_up_emergency(struct access *access);

/* The call goes on, but @fn is called no more. */
void access_forget_emergency(struct access *access);

#endif
