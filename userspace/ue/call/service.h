/* SPDX-License-Identifier: MIT */
/* A phone's supplementary services. Each file calls only those that are declared above it. */
#ifndef UE_CALL_SERVICE_H
#define UE_CALL_SERVICE_H

#include <errno.h>

#include "sip/session/referral.h"
#include "ue/call/call.h"

/* service.c */
void service_begin(struct service *service, struct calls *calls, const struct service_ops *ops);
void service_end(struct service *service);
/* That, and the event that ends the user's request. */
void service_answer_request(struct service *service, u32 call, bool failed, u16 status,
			    const char *reason);
/* NULL once that call is ending. */
struct call *service_call(const struct service *service, u32 id);
/* A call takes part in one service at a time. For the second, @call may be NULL. */
bool call_is_busy(const struct call *call);
int service_check_idle(const struct call *call, struct error *err);

/* transferor.c. Asks the peer of @call to take the place that we have in @replaced. */
int transferor_refer(struct call *call, const struct call *replaced, struct sip_referral **handle,
		     sip_referral_fn *fn, void *ctx, struct error *err);
int transferor_blind(struct call *call, const char *target, u32 *request, struct error *err);
int transferor_attended(struct call *call, struct call *target, u32 *request, struct error *err);

#endif
