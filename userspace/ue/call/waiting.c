// SPDX-License-Identifier: MIT
/* Talking in one call at a time: holding the others for a new one, and swapping (TS 24.615). */
#include <stdlib.h>

#include "ue/call/service.h"

struct hold {
	struct service service; /* the call that is to be live, and for a swap the one that was */
	waiting_fn *then;
	struct error refusal;
	u16 status; /* of that, or 0 */
};

static struct hold *hold_of(struct service *service)
{
	return container_of(service, struct hold, service);
}

bool waiting_is_indicated(const struct sip_message *msg)
{
	sip_for_each_value(it, msg, SIP_H_ALERT_INFO)
		if (str_is(sip_base_value(it.value), CALL_WAITING_URN))
			return true;
	return false;
}

bool waiting_seek_hold(struct call *call, bool hold)
{
	/* If the last change is still under way, its outcome brings another review. */
	if (call_is_established(call) && sip_session_is_holding(call->session) != hold)
		sip_session_hold(call->session, hold, SIP_INVITE);
	return call->info.holding == hold;
}

static bool are_in_one_service(const struct call *a, const struct call *b)
{
	list_for_each_entry(struct service, service, &a->calls->services, link)
		if (service_involves(service, a->info.id) && service_involves(service, b->info.id))
			return true;
	return false;
}

static bool is_in_the_way(const struct call *other, const struct call *call)
{
	return other != call && other->session && other->info.state == CALL_ACTIVE &&
	       !other->info.holding &&
	       (call_ua(call)->config->call_waiting || are_in_one_service(call, other));
}

struct call *waiting_live_call(const struct call *call)
{
	list_for_each_entry(struct call, other, &call->calls->all, link)
		if (is_in_the_way(other, call))
			return other;
	return NULL;
}

static void observe(struct service *service, const struct ue_event *event)
{
	struct call *call = service_call(service, service->call_ids[0]);
	struct call *refused = service_call(service, event->call.id);

	if (!call || !refused || !event->failed || event->call.state != CALL_ACTIVE ||
	    (refused != call && !is_in_the_way(refused, call)))
		return;
	hold_of(service)->status = event->status;
	error_format(&hold_of(service)->refusal, "call %u cannot be %s: %s", event->call.id,
		     refused == call ? "resumed" : "held", event->reason);
}

static void drop(struct service *service, const char *why)
{
	if (service->request)
		service_answer_request(service, 0, true, hold_of(service)->status, why);
	service_end(service);
	free(hold_of(service));
}

static void review_room(struct service *service)
{
	struct call *call = service_call(service, service->call_ids[0]);
	struct call *other = call ? waiting_live_call(call) : NULL;
	struct hold *hold = hold_of(service);

	if (other && !hold->status) {
		waiting_seek_hold(other, true);
		return;
	}
	service_end(service);
	if (call)
		hold->then(call, other ? &hold->refusal : NULL);
	free(hold);
}

static struct hold *begin(struct call *call, const struct service_ops *ops)
{
	struct hold *hold = calloc(1, sizeof(*hold));

	if (!hold)
		return NULL;
	hold->service.call_ids[0] = call->info.id;
	service_begin(&hold->service, call->calls, ops);
	timer_start(&hold->service.review, 0);
	return hold;
}

int waiting_make_room(struct call *call, waiting_fn *then, struct error *err)
{
	static const struct service_ops ops = { observe, review_room, drop };
	struct hold *hold;

	if (!waiting_live_call(call))
		return 0;
	call->has_sound = true;
	hold = begin(call, &ops);
	if (!hold)
		return error_set(err, ENOMEM, "out of memory");
	hold->then = then;
	return -EINPROGRESS;
}

static void review_swap(struct service *service)
{
	struct call *next = service_call(service, service->call_ids[0]);
	struct call *last = service_call(service, service->call_ids[1]);

	if (!next || hold_of(service)->status) {
		if (last)
			waiting_seek_hold(last, false);
		drop(service, next ? hold_of(service)->refusal.text : "the call on hold has ended");
	} else if ((!last || waiting_seek_hold(last, true)) && waiting_seek_hold(next, false)) {
		service_answer_request(service, next->info.id, false, 0, NULL);
		free(hold_of(service));
	}
}

int waiting_swap(struct call *held, struct call *live, u32 *request, struct error *err)
{
	static const struct service_ops ops = { observe, review_swap, drop };
	struct hold *hold;

	if (!held->info.holding || live->info.holding)
		return error_set(err, EINVAL, "%s of calls %u and %u is on hold; use %s",
				 held->info.holding ? "each" : "neither", held->info.id,
				 live->info.id, held->info.holding ? "resume" : "hold");
	hold = begin(held, &ops);
	if (!hold)
		return error_set(err, ENOMEM, "out of memory");
	hold->service.call_ids[1] = live->info.id;
	hold->service.request = ua_new_id(call_ua(held));
	*request = hold->service.request;
	return 0;
}
