/* SPDX-License-Identifier: MIT */
/* What the access network gives one UE, through its modem if it has one. */
#ifndef ACCESS_ACCESS_H
#define ACCESS_ACCESS_H

#include "base/error.h"
#include "base/str.h"

struct access;

struct access *access_new(const char *network_info);
void access_free(struct access *access);

/* The value of P-Access-Network-Info, or NULL. */
const char *access_network_info(const struct access *access);

/* Whether a call's media may flow: always, unless it takes a bearer that is not there yet. */
bool access_media_ready(const struct access *access);

/* Whether calls wait for such a bearer at all. */
bool access_reserves_media(const struct access *access);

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
