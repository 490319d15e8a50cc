// SPDX-License-Identifier: MIT
/*
 * Being transferred (RFC 3515), and being the target of a transfer (RFC 3891). Either way a new
 * session takes the place of a call's own, and the call keeps its number and its sound.
 */
#include <stdlib.h>

#include "ue/call/service.h"
#include "ue/common/headers.h"

struct replacement {
	struct service service;
	struct call *call;
	struct sip_session *session; /* it is the call's too, once it has taken over */
	struct sip_referral *referral; /* of a transferee */
	struct timer ring;
	const char *remote, *name, *referred_by; /* they change places with the call's */
	struct str headers; /* for a transferee's INVITE */
	bool holding; /* what the user last asked of the session that it took over from */
};

static bool has_taken_over(const struct replacement *next)
{
	return next->session == next->call->session;
}

static void replacement_free(struct replacement *next)
{
	next->call->info.transfer_to = NULL;
	service_end(&next->service);
	timer_stop(&next->ring);
	sip_referral_release(&next->referral);
	free((char *)next->remote);
	free((char *)next->name);
	free((char *)next->referred_by);
	str_release(&next->headers);
	free(next);
}

static void exchange(const char **a, const char **b)
{
	const char *first = *a;

	*a = *b;
	*b = first;
}

/* Returns the session that the call had. */
static struct sip_session *take_over(struct replacement *next)
{
	struct call *call = next->call;
	struct sip_session *last = call->session;

	ua_log(INFO, call_ua(call), "call %u goes from %s to %s", call->info.id, call->info.remote,
	       next->remote);
	exchange(&call->info.remote, &next->remote);
	exchange(&call->info.name, &next->name);
	exchange(&call->info.referred_by, &next->referred_by);
	call->info.conference = false;
	call->session = next->session;
	next->holding = sip_session_is_holding(last);
	return last;
}

static void ignore_progress(void *call, u16 status)
{
}

static void on_call_ended(void *call, const struct sip_session_end *end)
{
	if (!replacement_outlives(call))
		call_end(call, end->failed, end->status, end->reason);
}

/* From now on it is an ordinary call, or one that is ending. */
static void hand_to_call(struct replacement *next)
{
	static const struct sip_session_events events = { CALL_SESSION_EVENTS,
							  .progress = ignore_progress,
							  .ended = on_call_ended };

	sip_session_set_owner(next->session, &events, next->call);
}

/* The transferor hears of the success before our BYE. */
static void on_confirmed(void *ctx, u16 status)
{
	struct replacement *next = ctx;
	struct call *call = next->call;
	bool holding;

	sip_referral_report(&next->referral, 200);
	if (!has_taken_over(next))
		sip_session_abandon(take_over(next), 480);
	holding = next->holding;
	hand_to_call(next);
	replacement_free(next);
	call_on_confirmed(call, status);
	waiting_seek_hold(call, holding);
}

static void on_ended(void *ctx, const struct sip_session_end *end)
{
	struct replacement *next = ctx;
	struct call *call = next->call;
	struct error text;

	sip_referral_report(&next->referral, end->status >= 300 ? end->status : 503);
	error_format(&text, "the transfer to %s has failed: %s",
		     has_taken_over(next) ? call->info.remote : next->remote, end->reason);
	if (has_taken_over(next)) {
		replacement_free(next);
		call_end(call, true, end->status, text.text);
		return;
	}
	sip_session_free(next->session);
	replacement_free(next);
	ua_log(INFO, call_ua(call), "call %u goes on; %s", call->info.id, text.text);
	call_announce(call, false, 0, text.text);
}

static void write_invite(void *ctx, struct buf *out, const struct sip_message *previous)
{
	struct replacement *next = ctx;

	call_write_invite(next->call, next->call->info.transfer_to, out, previous);
	buf_add_str(out, next->headers);
}

static void on_progress(void *ctx, u16 status)
{
	struct replacement *next = ctx;

	if (status == 180 || status == 183)
		sip_referral_report(&next->referral, status);
}

/* RFC 3891 3: it does not ring. */
static void on_reserved(void *ctx)
{
	struct replacement *next = ctx;

	sip_session_accept(next->session);
}

static void on_media_changed(void *ctx, u16 status)
{
	struct replacement *next = ctx;

	if (has_taken_over(next))
		call_on_media_changed(next->call, status);
}

static void on_hold_refused(void *ctx, const struct sip_outcome *outcome)
{
}

static void on_ending(void *ctx)
{
	struct replacement *next = ctx;

	if (has_taken_over(next))
		call_on_ending(next->call);
}

static void on_ring_timeout(struct timer *timer)
{
	sip_session_close(container_of(timer, struct replacement, ring)->session, 580,
			  "nobody answered");
}

/* To hang up the call is to give up the transfer too. */
static void observe(struct service *service, const struct ue_event *event)
{
	struct replacement *next = container_of(service, struct replacement, service);

	if (event->call.id != next->call->info.id || event->call.state < CALL_ENDING)
		return;
	sip_referral_report(&next->referral, 487);
	if (has_taken_over(next))
		hand_to_call(next);
	else
		sip_session_abandon(next->session, 603);
	replacement_free(next);
}

static void review(struct service *service)
{
	sip_session_set_ready(container_of(service, struct replacement, service)->session,
			      access_media_ready(service->calls->ua->access));
}

static void drop(struct service *service, const char *why)
{
	struct replacement *next = container_of(service, struct replacement, service);

	if (has_taken_over(next)) {
		hand_to_call(next);
	} else {
		sip_session_abort(next->session);
		sip_session_free(next->session);
	}
	replacement_free(next);
}

static const struct service_ops service_ops = { observe, review, drop };

bool replacement_outlives(struct call *call)
{
	list_for_each_entry(struct service, service, &call->calls->services, link) {
		if (service->ops != &service_ops || !service_involves(service, call->info.id))
			continue;
		sip_session_free(take_over(container_of(service, struct replacement, service)));
		voice_review(call);
		call_announce(call, false, 0, NULL);
		return true;
	}
	return false;
}

static bool copy(const char **slot, struct str text)
{
	*slot = text.len ? str_dup(text) : NULL;
	return *slot || !text.len;
}

static struct replacement *replacement_new(struct call *call, const struct sip_message *request,
					   struct str remote, struct str name)
{
	static const struct sip_session_events events = {
		.write_invite = write_invite,
		.progress = on_progress,
		.reserved = on_reserved,
		.media_changed = on_media_changed,
		.confirmed = on_confirmed,
		.hold_refused = on_hold_refused,
		.ending = on_ending,
		.ended = on_ended,
	};
	struct replacement *next = calloc(1, sizeof(*next));
	struct sip_address referrer;

	if (!next)
		return NULL;
	next->call = call;
	next->service.call_ids[0] = call->info.id;
	service_begin(&next->service, call->calls, &service_ops);
	timer_init(&next->ring, ua_timers(call_ua(call)), on_ring_timeout);
	timer_start(&next->ring, RING_TIMEOUT_S * MS_PER_S);
	if (!sip_parse_address(sip_header(request, SIP_H_REFERRED_BY), &referrer))
		referrer.uri.text = str_from(call->info.remote);
	if (copy(&next->remote, remote) && copy(&next->name, name) &&
	    copy(&next->referred_by, referrer.uri.text))
		next->session = voice_new_session(call, &events, next);
	if (next->session)
		return next;
	replacement_free(next);
	return NULL;
}

/*
 * An emergency number however it is spelled, and a code with * or #, which could change the
 * subscriber's services.
 */
static bool is_barred(const struct ua *ua, const struct sip_uri *target)
{
	struct buf user = { 0 }, number = { 0 };
	struct str rest, digits;
	bool barred;

	sip_add_unescaped(&user, target->user);
	rest = buf_str(&user);
	digits = str_cut(&rest, ':');
	digits = str_trim(str_skip(digits, str_has_prefix(digits, STR("+"))));
	digits = str_cut(&digits, ';');
	buf_printf(&number, "tel:%.*s", STR_ARG(digits));
	barred = user.failed || number.failed || str_is(digits, "sos") || str_find(digits, '*') ||
		 str_find(digits, '#') || emergency_is_number(ua, number.data);
	buf_free(&user);
	buf_free(&number);
	return barred;
}

/* Returns the status that refuses the REFER, or 0. */
static u16 prepare_invite(struct call *call, const struct sip_message *refer,
			  const struct sip_uri *target, struct replacement **next)
{
	struct buf uri = { 0 }, headers = { 0 };
	u16 refusal = sip_write_referred_headers(&headers, refer, target) ? 0 : 400;

	sip_write_referred_uri(&uri, target);
	if (uri.len > SIP_MAX_REQUEST_URI)
		refusal = 400;
	*next = refusal || uri.failed || headers.failed ?
			NULL :
			replacement_new(call, refer, buf_str(&uri), STR_NONE);
	if (*next)
		(*next)->headers = buf_str(&headers);
	else
		buf_free(&headers);
	buf_free(&uri);
	return *next || refusal ? refusal : 500;
}

void replacement_on_refer(void *ctx, struct sip_server *server, const struct sip_uri *target)
{
	struct replacement *next = NULL;
	struct call *call = ctx;
	struct ua *ua = call_ua(call);
	u16 refusal = call_is_busy(call) ? 491 : 0;

	if (ua->config->accept_transfer != ACCEPT_TRANSFER_YES || is_barred(ua, target)) {
		ua_log(WARNING, ua, "call %u: refusing a transfer to %.*s", call->info.id,
		       STR_ARG(target->text));
		refusal = 403;
	}
	if (!refusal)
		refusal = prepare_invite(call, sip_server_request(server), target, &next);
	if (!next) {
		sip_server_reply(server, refusal);
		return;
	}
	if (!sip_referral_accept(call->session, server, &next->referral)) {
		drop(&next->service, NULL);
		return;
	}
	call->info.transfer_to = next->remote;
	call_announce(call, false, 0, NULL);
	if (sip_session_connect(next->session))
		sip_session_close(next->session, 0, "cannot send INVITE");
	else
		ua->env->counters.calls_placed++;
}

/* Only the peer and the network know the dialog's identifiers, so they are the authorization. */
static u16 find_replaced(struct calls *calls, const struct sip_message *invite, struct call **found)
{
	struct sip_session *session;
	u16 refusal = sip_sessions_find_replaced(&calls->sessions, invite, &session);

	if (refusal)
		return refusal;
	list_for_each_entry(struct call, call, &calls->all, link) {
		if (call->session != session)
			continue;
		*found = call;
		return call_is_busy(call) ? 491 : 0;
	}
	return 481;
}

void replacement_receive_invite(struct calls *calls, struct sip_server *server)
{
	const struct sip_message *invite = sip_server_request(server);
	struct replacement *next = NULL;
	struct buf name = { 0 };
	struct call *call = NULL;
	u16 refusal = find_replaced(calls, invite, &call);

	headers_sender_name(invite, &name);
	if (!refusal && !name.failed)
		next = replacement_new(call, invite, headers_sender(invite), buf_str(&name));
	buf_free(&name);
	if (!next) {
		sip_server_reply(server, refusal ? refusal : 500);
	} else if (!sip_session_receive(next->session, server)) {
		drop(&next->service, NULL);
	} else {
		calls->ua->env->counters.calls_received++;
		if (sip_session_state(next->session) == SIP_SESSION_OFFERED)
			on_reserved(next);
	}
}
