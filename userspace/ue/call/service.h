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

/* waiting.c */
#define CALL_WAITING_URN "<urn:alert:service:call-waiting>"
typedef void waiting_fn(void *call, const struct error *failure);

bool waiting_is_indicated(const struct sip_message *msg);
/* Asks for a hold or its end, unless that has been done. True once it is agreed. */
bool waiting_seek_hold(struct call *call, bool hold);
/* One that must be held before @call may be live, or NULL. */
struct call *waiting_live_call(const struct call *call);
/* 0 if there is none. After -EINPROGRESS, @then follows unless the call ends first. */
int waiting_make_room(struct call *call, waiting_fn *then, struct error *err);
int waiting_swap(struct call *held, struct call *live, u32 *request, struct error *err);

/* transferor.c. Asks the peer of @call to take the place that we have in @replaced. */
int transferor_refer(struct call *call, const struct call *replaced, struct sip_referral **handle,
		     sip_referral_fn *fn, void *ctx, struct error *err);
int transferor_blind(struct call *call, const char *target, u32 *request, struct error *err);
int transferor_attended(struct call *call, struct call *target, u32 *request, struct error *err);

/* conference.c */
int conference_join(struct call *first, struct call *second, const struct sound_spec *sound,
		    u32 *request, struct error *err);

#endif
