// SPDX-License-Identifier: MIT
/*
 * Joining calls at the network's conference focus (TS 24.147 5.3.1.3.3, RFC 4579 5.10): we call
 * the factory, and then ask the focus to take our place in each of them.
 */
#include <stdlib.h>

#include "ue/call/service.h"

/* Indexes of the service's calls. */
enum {
	FOCUS,
	FIRST_PARTY,
	LAST_PARTY
};

struct merger {
	struct service service;
	struct sip_referral *referral;
	u32 next; /* the party to bring in */
	u32 was_live; /* the id of a call, or 0 */
	bool is_empty; /* the conference has nobody but us */
	u16 status; /* that goes with the failure */
	struct error failure; /* no text until there is one */
};

static struct merger *merger_of(struct service *service)
{
	return container_of(service, struct merger, service);
}

static void finish(struct merger *merger, const char *failure)
{
	struct service *service = &merger->service;

	sip_referral_release(&merger->referral);
	service_answer_request(service, merger->is_empty ? 0 : service->call_ids[FOCUS], failure,
			       merger->status, failure);
	free(merger);
}

/* With nobody in the conference, the user goes back to where they were. */
static void give_up(struct merger *merger, struct call *focus)
{
	struct call *live = service_call(&merger->service, merger->was_live);
	bool undo = merger->is_empty;

	finish(merger, merger->failure.text);
	if (undo && focus)
		call_hang_up(focus, 480, NULL);
	if (undo && live)
		waiting_seek_hold(live, false);
}

static void observe(struct service *service, const struct ue_event *event)
{
	struct merger *merger = merger_of(service);

	if (event->call.id != service->call_ids[FOCUS] || event->call.state < CALL_ENDING ||
	    *merger->failure.text)
		return;
	merger->status = event->failed ? event->status : 0;
	error_format(&merger->failure, "the call to the conference has ended: %s",
		     event->reason ? event->reason : "hung up");
}

/* The party should hang up on us, once the focus has replaced us; not all do. */
static void on_referred(void *ctx, u16 status, const char *reason)
{
	struct merger *merger = ctx;
	u32 id = merger->service.call_ids[merger->next++];
	struct call *party = service_call(&merger->service, id);

	timer_start(&merger->service.review, 0);
	if (status / 100 != 2) {
		merger->status = status;
		error_format(&merger->failure, "call %u has not joined the conference: %s", id,
			     reason);
		return;
	}
	merger->is_empty = false;
	if (party)
		call_hang_up(party, 480, NULL);
}

static void refer_next(struct merger *merger, struct call *focus)
{
	u32 id = merger->service.call_ids[merger->next];
	struct call *party = service_call(&merger->service, id);

	if (party)
		transferor_refer(focus, party, &merger->referral, on_referred, merger,
				 &merger->failure);
	else
		error_format(&merger->failure, "call %u has ended before it could join", id);
	if (!merger->referral)
		give_up(merger, focus);
}

static void review(struct service *service)
{
	struct call *focus = service_call(service, service->call_ids[FOCUS]);
	struct merger *merger = merger_of(service);

	if (*merger->failure.text || !focus) {
		give_up(merger, focus);
	} else if (merger->next > LAST_PARTY) {
		finish(merger, NULL);
		waiting_seek_hold(focus, false);
	} else if (!merger->referral && call_is_established(focus)) {
		refer_next(merger, focus);
	}
}

static void drop(struct service *service, const char *why)
{
	finish(merger_of(service), why);
}

/* TS 23.003 13.10 */
static struct call *new_focus(struct calls *calls, struct error *err)
{
	struct ua *ua = calls->ua;
	struct call *focus = NULL;
	struct buf uri = { 0 };
	int ret = 0;

	if (ua->config->conference_uri)
		ret = ua_parse_target(ua, &uri, ua->config->conference_uri, err);
	else
		buf_printf(&uri, "sip:mmtel@conf-factory.%s", ua->identities.subscriber->domain);
	if (!ret && !uri.failed)
		focus = call_new(calls, buf_str(&uri), false);
	if (!ret && !focus)
		error_format(err, "out of memory");
	buf_free(&uri);
	return focus;
}

static int create(struct merger *merger, struct call *first, struct call *second,
		  const struct sound_spec *sound, struct error *err)
{
	struct call *focus = new_focus(first->calls, err);
	int ret;

	if (!focus)
		return -ENOMEM;
	focus->info.conference = true;
	focus->anonymous = first->anonymous || second->anonymous;
	merger->service.call_ids[FOCUS] = focus->info.id;
	merger->service.call_ids[FIRST_PARTY] = first->info.id;
	merger->service.call_ids[LAST_PARTY] = second->info.id;
	merger->next = FIRST_PARTY;
	merger->is_empty = true;
	if (!first->info.holding || !second->info.holding)
		merger->was_live = (second->info.holding ? first : second)->info.id;
	ret = caller_begin(focus, sound, err);
	if (ret)
		call_free(focus);
	return ret;
}

static int extend(struct merger *merger, struct call *focus, struct call *party,
		  const struct sound_spec *sound, struct error *err)
{
	if (sound && !sound_spec_is_empty(sound))
		return error_set(err, EINVAL, "the conference, call %u, has its sound already",
				 focus->info.id);
	merger->service.call_ids[FOCUS] = focus->info.id;
	merger->service.call_ids[LAST_PARTY] = party->info.id;
	merger->next = LAST_PARTY;
	timer_start(&merger->service.review, 0);
	return 0;
}

int conference_join(struct call *first, struct call *second, const struct sound_spec *sound,
		    u32 *request, struct error *err)
{
	static const struct service_ops ops = { observe, review, drop };
	struct merger *merger = calloc(1, sizeof(*merger));
	int ret;

	if (!merger)
		return error_set(err, ENOMEM, "out of memory");
	service_begin(&merger->service, first->calls, &ops);
	if (first->info.conference)
		ret = extend(merger, first, second, sound, err);
	else if (second->info.conference)
		ret = extend(merger, second, first, sound, err);
	else
		ret = create(merger, first, second, sound, err);
	if (ret) {
		service_end(&merger->service);
		free(merger);
		return ret;
	}
	merger->service.request = ua_new_id(call_ua(first));
	*request = merger->service.request;
	return 0;
}
