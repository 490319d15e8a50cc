/* SPDX-License-Identifier: MIT */
/*
 * A REFER within a session, and the subscription that it makes (RFC 3515), at either end. It may
 * outlast the session (RFC 5057), so sip_sessions_abort() must come before the endpoint is freed.
 */
#ifndef SIP_SESSION_REFERRAL_H
#define SIP_SESSION_REFERRAL_H

#include "sip/refer.h"
#include "sip/session/session.h"

struct sip_referral;

/* Comes once, with the handle NULL again. @status is the REFER's refusal, the sipfrag's, or 0. */
typedef void sip_referral_fn(void *ctx, u16 status, const char *reason);

/* When CONFIRMED. @headers are whole lines, with a Refer-To. On -errno no callback follows. */
int sip_referral_send(struct sip_session *session, const struct buf *headers,
		      struct sip_referral **handle, sip_referral_fn *fn, void *ctx);
/* The sender hears nothing more. It takes a handle that is NULL already. */
void sip_referral_release(struct sip_referral **handle);

/*
 * From the session's @referred event: sends 202, and a NOTIFY of 100. False once it has refused
 * the REFER. @handle becomes NULL when the subscription ends, for whatever reason.
 */
bool sip_referral_accept(struct sip_session *session, struct sip_server *server,
			 struct sip_referral **handle);
/* Notifies the referrer. A final @status, which must come, lets go of @handle. That may be NULL. */
void sip_referral_report(struct sip_referral **handle, u16 status);

#endif
