// SPDX-License-Identifier: MIT
/* What all supplementary services that are under way have in common. */
#include "ue/call/service.h"

static void on_review(struct timer *timer)
{
	struct service *service = container_of(timer, struct service, review);

	service->ops->review(service);
}

void service_begin(struct service *service, struct calls *calls, const struct service_ops *ops)
{
	service->calls = calls;
	service->ops = ops;
	timer_init(&service->review, ua_timers(calls->ua), on_review);
	list_add_tail(&service->link, &calls->services);
}

void service_end(struct service *service)
{
	list_del(&service->link);
	timer_stop(&service->review);
}

void service_answer_request(struct service *service, u32 call, bool failed, u16 status,
			    const char *reason)
{
	service_end(service);
	ua_emit(service->calls->ua, &(struct ue_event){ .type = UE_EVENT_REQUEST,
							.request = service->request,
							.call.id = call,
							.failed = failed,
							.status = status,
							.reason = reason });
}

struct call *service_call(const struct service *service, u32 id)
{
	list_for_each_entry(struct call, call, &service->calls->all, link)
		if (call->info.id == id && call->session && call->info.state < CALL_ENDING)
			return call;
	return NULL;
}

bool call_is_busy(const struct call *call)
{
	list_for_each_entry(struct service, service, &call->calls->services, link)
		if (service_involves(service, call->info.id))
			return true;
	return false;
}

int service_check_idle(const struct call *call, struct error *err)
{
	if (call && call_is_busy(call))
		return error_set(err, EBUSY,
				 "call %u is being transferred, swapped or joined; wait for that",
				 call->info.id);
	return 0;
}
