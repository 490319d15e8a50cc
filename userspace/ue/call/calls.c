// SPDX-License-Identifier: MIT
/* All the calls of a UE, and the choice of the one that a verb means. */
#include <errno.h>
#include <stdlib.h>

#include "ue/call/service.h"
#include "ue/common/headers.h"

static struct ua *ua_of(struct sip_sessions *sessions)
{
	return container_of(sessions, struct calls, sessions)->ua;
}

static struct sip_flow flow(struct sip_sessions *sessions)
{
	return headers_flow(ua_of(sessions));
}

static void write_request_headers(struct sip_sessions *sessions, struct buf *out)
{
	struct ua *ua = ua_of(sessions);

	headers_write_security(ua, security_current(ua->security), out);
}

static void write_contact_and_allow(struct sip_sessions *sessions, struct buf *out)
{
	headers_write_call_contact(ua_of(sessions), out);
	headers_write_allow(ua_of(sessions), out);
}

static void write_supported(struct sip_sessions *sessions, struct buf *out)
{
	headers_write_call_support(ua_of(sessions), out);
}

struct calls *calls_new(struct ua *ua, struct registration *registration)
{
	static const struct sip_sessions_ops ops = { flow, write_request_headers,
						     write_contact_and_allow, write_supported };
	struct calls *calls = calloc(1, sizeof(*calls));

	if (!calls)
		return NULL;
	calls->ua = ua;
	calls->registration = registration;
	sip_sessions_init(&calls->sessions, &ua->sip, &ops);
	list_init(&calls->all);
	list_init(&calls->services);
	return calls;
}

void calls_free(struct calls *calls)
{
	if (!calls)
		return;
	list_for_each_entry_safe(struct call, call, &calls->all, link) {
		access_forget_emergency(calls->ua->access);
		call_free(call);
	}
	free(calls);
}

void calls_each(const struct calls *calls, void (*fn)(void *ctx, const struct call_info *),
		void *ctx)
{
	list_for_each_entry(const struct call, call, &calls->all, link)
		fn(ctx, &call->info);
}

bool calls_are_busy(const struct calls *calls)
{
	list_for_each_entry(const struct call, call, &calls->all, link)
		if (calls->ua->config->call_waiting && call->info.state != CALL_ENDING)
			return true;
	return calls_refusal(calls);
}

bool calls_receive_in_dialog(struct calls *calls, struct sip_server *server)
{
	return sip_sessions_receive(&calls->sessions, server);
}

void calls_unwanted_answer(struct calls *calls, struct sip_client *client,
			   const struct sip_message *response)
{
	if (security_current(calls->ua->security))
		sip_sessions_unwanted_answer(&calls->sessions, client, response);
}

void calls_media_changed(struct calls *calls)
{
	list_for_each_entry(struct call, call, &calls->all, link)
		if (call->session)
			sip_session_set_ready(call->session, access_media_ready(calls->ua->access));
	list_for_each_entry(struct service, service, &calls->services, link)
		if (service->ops->review)
			timer_start(&service->review, 0);
}

void calls_hang_up_all(struct calls *calls)
{
	list_for_each_entry_safe(struct call, call, &calls->all, link)
		if (call->session)
			call_hang_up(call, 480, NULL);
}

void calls_drop(struct calls *calls, const char *why)
{
	list_for_each_entry_safe(struct service, service, &calls->services, link)
		service->ops->drop(service, why);
	list_for_each_entry_safe(struct call, call, &calls->all, link) {
		if (!call->session)
			continue;
		sip_session_abort(call->session);
		call_end(call, true, 0, why);
	}
	sip_sessions_abort(&calls->sessions);
}

/* A call that is ending is chosen only if there is no other. */
static int choose(struct calls *calls, u32 *id, bool (*fits)(const struct call *), const char *kind,
		  struct call **chosen, struct error *err)
{
	const char *name = calls->ua->config->name;
	unsigned int live = 0;

	*chosen = NULL;
	list_for_each_entry(struct call, call, &calls->all, link) {
		if ((*id && call->info.id != *id) || (fits && !fits(call)))
			continue;
		live += call->info.state != CALL_ENDING;
		if (!*chosen || call->info.state != CALL_ENDING)
			*chosen = call;
	}
	if (!*chosen && *id)
		return error_set(err, ENOENT, "%s has no %s with the number %u", name, kind, *id);
	if (!*chosen)
		return error_set(err, ENOENT, "%s has no %s", name, kind);
	if (live > 1)
		return error_set(err, EINVAL, "%s has more than one %s; name one with --call", name,
				 kind);
	*id = (*chosen)->info.id;
	return 0;
}

static bool is_ringing(const struct call *call)
{
	return call->info.incoming && call->info.state == CALL_RINGING;
}

int calls_answer(struct calls *calls, u32 *id, const struct sound_spec *sound, struct error *err)
{
	struct call *call;
	int ret = choose(calls, id, is_ringing, "ringing call", &call, err);

	return ret ? ret : callee_answer(call, sound, err);
}

int calls_send_early_media(struct calls *calls, u32 id, const struct sound_spec *sound,
			   struct error *err)
{
	struct call *call;
	int ret = choose(calls, &id, is_ringing, "ringing call", &call, err);

	return ret ? ret : callee_send_early_media(call, sound, err);
}

void calls_mark_test(struct calls *calls, u32 id, bool muted)
{
	struct error unused;
	struct call *call;

	if (choose(calls, &id, NULL, "call", &call, &unused))
		return;
	call->is_test = true;
	call->muted = muted;
	voice_review(call);
}

int calls_hang_up(struct calls *calls, u32 *id, u16 status, struct error *err)
{
	struct call *call;
	int ret = choose(calls, id, NULL, "call", &call, err);

	if (!ret)
		call_hang_up(call, status ? status : 486, NULL);
	return ret;
}

static bool can_be_held(const struct call *call)
{
	return call_is_established(call) && !sip_session_is_holding(call->session);
}

static bool can_be_resumed(const struct call *call)
{
	return call_is_established(call) && sip_session_is_holding(call->session);
}

int calls_hold(struct calls *calls, u32 *id, bool hold, bool by_update, struct error *err)
{
	struct call *call;
	int ret = hold ? choose(calls, id, can_be_held, "active call to hold", &call, err) :
			 choose(calls, id, can_be_resumed, "call on hold", &call, err);

	if (!ret && !hold && waiting_live_call(call))
		return error_set(err, EBUSY, "call %u is not on hold; hold it first, or swap",
				 waiting_live_call(call)->info.id);
	if (!ret && sip_session_hold(call->session, hold, by_update ? SIP_UPDATE : SIP_INVITE))
		return error_set(err, EBUSY,
				 "call %u is still being held or resumed; wait for that", *id);
	return ret;
}

int calls_transfer(struct calls *calls, u32 *id, const char *target, u32 *request,
		   struct error *err)
{
	struct call *call;
	int ret = choose(calls, id, call_is_established, "active call", &call, err);

	return ret ? ret : transferor_blind(call, target, request, err);
}

/* Unless @pair names it, the first is one on hold, or else the older. */
static int choose_pair(struct calls *calls, struct call_pair pair, struct call *two[2],
		       struct error *err)
{
	const char *name = calls->ua->config->name;
	struct call *found[2] = { 0 };
	unsigned int count = 0;
	bool reversed;

	list_for_each_entry(struct call, call, &calls->all, link)
		if (call_is_established(call) &&
		    (!pair.call || !pair.with || call->info.id == pair.call ||
		     call->info.id == pair.with))
			found[count++ % 2] = call;
	if (count > 2)
		return error_set(
			err, EINVAL,
			"%s has more than two active calls; name two with --call and --with", name);
	if (count < 2)
		return error_set(err, ENOENT,
				 "this takes two active calls, and %s has no such pair", name);
	if (pair.call || pair.with)
		reversed = found[1]->info.id == pair.call || found[0]->info.id == pair.with;
	else
		reversed = found[1]->info.holding && !found[0]->info.holding;
	two[0] = found[reversed];
	two[1] = found[!reversed];
	if ((pair.call && two[0]->info.id != pair.call) ||
	    (pair.with && two[1]->info.id != pair.with))
		return error_set(err, ENOENT, "%s has no active call with the number %u", name,
				 pair.call ? pair.call : pair.with);
	return service_check_idle(two[0], err) || service_check_idle(two[1], err) ? -EBUSY : 0;
}

int calls_transfer_attended(struct calls *calls, struct call_pair pair, u32 *request,
			    struct error *err)
{
	struct call *two[2];
	int ret = choose_pair(calls, pair, two, err);

	return ret ? ret : transferor_attended(two[0], two[1], request, err);
}

int calls_swap(struct calls *calls, struct call_pair pair, u32 *request, struct error *err)
{
	struct call *two[2];
	int ret = choose_pair(calls, pair, two, err);

	return ret ? ret :
		     waiting_swap(two[two[1]->info.holding], two[!two[1]->info.holding], request,
				  err);
}

int calls_conference(struct calls *calls, struct call_pair pair, const struct sound_spec *sound,
		     u32 *request, struct error *err)
{
	struct call *two[2];
	int ret = choose_pair(calls, pair, two, err);

	return ret ? ret : conference_join(two[0], two[1], sound, request, err);
}

static bool takes_digits(const struct call *call)
{
	return call->session && sip_session_agreement(call->session) &&
	       !sip_session_is_holding(call->session);
}

int calls_send_digits(struct calls *calls, u32 call_id, const char *digits, u32 *id,
		      struct error *err)
{
	struct call *call;
	int ret = choose(calls, &call_id, takes_digits, "call that carries sound", &call, err);

	if (ret)
		return ret;
	ret = stream_send_digits(call->stream, digits, err);
	if (ret) {
		error_prefix(err, "cannot send digits in call %u: ", call_id);
		return ret;
	}
	call->digits_request = ua_new_id(calls->ua);
	*id = call->digits_request;
	return 0;
}
