// SPDX-License-Identifier: MIT
/* The life of one call, and what its user is told of it. */
#include <stdlib.h>

#include "ue/call/call.h"
#include "ue/common/headers.h"
#include "ue/common/ims_xml.h"

/* With call waiting, one call is set up at a time: two could not both be held for the other. */
bool calls_are_at_limit(const struct calls *calls)
{
	const struct ue_config *config = calls->ua->config;
	u32 count = 0;

	list_for_each_entry(const struct call, call, &calls->all, link) {
		if (config->call_waiting && call->info.state < CALL_ACTIVE)
			return true;
		count += call->info.state != CALL_ENDING;
	}
	return count >= MAX(config->max_calls, config->call_waiting ? 2U : 1U);
}

void call_announce(struct call *call, bool failed, u16 status, const char *reason)
{
	const struct ue_event event = { .type = UE_EVENT_CALL,
					.call = call->info,
					.failed = failed,
					.status = status,
					.reason = reason };

	ua_emit(call_ua(call), &event);
	list_for_each_entry_safe(struct service, service, &call->calls->services, link) {
		if (service->ops->review)
			timer_start(&service->review, 0);
		if (service->ops->observe)
			service->ops->observe(service, &event);
	}
}

void call_set_state(struct call *call, enum call_state state, u16 status)
{
	if (state >= CALL_ANSWERING) {
		timer_stop(&call->ring);
		call->info.waiting = false;
	}
	if (state == CALL_ACTIVE)
		ua_log(INFO, call_ua(call), "call %u with %s is active", call->info.id,
		       call->info.remote);
	if (state == CALL_ACTIVE && !call->info.answer_ms)
		call->info.answer_ms = wall_clock_ms();
	call->info.state = state;
	voice_review(call);
	call_announce(call, false, status, NULL);
}

/* A program that has been handed the RTP must follow each of these. */
static bool same_payload(const struct media_params *a, const struct media_params *b)
{
	return media_format_matches(&a->format, &b->format) &&
	       a->format.payload_type == b->format.payload_type &&
	       a->format.mode_set == b->format.mode_set &&
	       a->dtmf_payload_type == b->dtmf_payload_type;
}

/* Returns whether the agreement has news for the user. */
static bool take_agreement(struct call *call)
{
	const struct sdp_agreement *agreed = sip_session_agreement(call->session);
	struct call_info *info = &call->info;
	bool changed;

	if (!agreed)
		return false;
	changed = info->holding != agreed->local.holding || info->held != agreed->held_by_peer ||
		  !same_payload(&call->told, &agreed->params);
	info->holding = agreed->local.holding;
	info->held = agreed->held_by_peer;
	call->told = agreed->params;
	return changed;
}

void call_on_media_changed(void *ctx, u16 status)
{
	struct call *call = ctx;

	voice_review(call);
	if (call->info.state == CALL_ACTIVE && take_agreement(call))
		call_announce(call, false, status, NULL);
}

void call_on_confirmed(void *call, u16 status)
{
	take_agreement(call);
	call_set_state(call, CALL_ACTIVE, status);
}

void call_on_hold_refused(void *call, const struct sip_outcome *outcome)
{
	struct error text;

	sip_describe_outcome(&text, outcome);
	call_announce(call, true, outcome->response->status, text.text);
}

void call_on_ending(void *call)
{
	call_set_state(call, CALL_ENDING, 0);
}

void call_free(struct call *call)
{
	list_del(&call->link);
	voice_close(call);
	timer_stop(&call->ring);
	registration_call_ended(call->calls->registration);
	free((char *)call->info.remote);
	free((char *)call->info.name);
	free((char *)call->info.called);
	free((char *)call->info.referred_by);
	free((char *)call->info.diverted_from);
	free(call);
}

void call_end(struct call *call, bool failed, u16 status, const char *reason)
{
	ua_log(INFO, call_ua(call), "call %u with %s has ended: %s", call->info.id,
	       call->info.remote, reason);
	call->info.state = CALL_ENDED;
	call->info.waiting = false;
	call_announce(call, failed, status, reason);
	call_free(call);
}

void call_write_invite(const struct call *call, const char *uri, struct buf *out,
		       const struct sip_message *previous)
{
	struct ua *ua = call_ua(call);

	if (previous)
		headers_begin_again(ua, out, previous);
	else if (call->anonymous)
		headers_begin_anonymous(ua, out, SIP_INVITE, str_from(uri));
	else
		headers_begin_initial(ua, out, SIP_INVITE, str_from(uri));
	buf_puts(out, HEADERS_MMTEL);
	buf_puts(out, "Accept: " SDP_TYPE ", " IMS_XML_TYPE "\r\n");
	buf_puts(out, "P-Early-Media: supported\r\n"); /* TS 24.628 4.7.2.1 */
}

void call_hang_up(struct call *call, u16 refusal, const char *fault)
{
	if (call->session) {
		sip_session_close(call->session, refusal, fault);
	} else if (call->info.state != CALL_ENDING) {
		access_hang_up_emergency(call_ua(call)->access);
		call_set_state(call, CALL_ENDING, 0);
	}
}

static void on_ring_timeout(struct timer *timer)
{
	struct call *call = container_of(timer, struct call, ring);

	if (sip_session_state(call->session) == SIP_SESSION_RESERVING)
		call_hang_up(call, 580, "its resources were not reserved in time");
	else
		call_hang_up(call, 480, "nobody answered");
}

struct call *call_new(struct calls *calls, struct str remote, bool incoming)
{
	struct call *call = calloc(1, sizeof(*call));

	if (call)
		call->info.remote = str_dup(remote);
	if (!call || !call->info.remote) {
		free(call);
		return NULL;
	}
	call->calls = calls;
	call->info.id = ua_new_id(calls->ua);
	call->info.incoming = incoming;
	call->info.start_ms = wall_clock_ms();
	list_add_tail(&call->link, &calls->all);
	registration_call_began(calls->registration);
	timer_init(&call->ring, ua_timers(calls->ua), on_ring_timeout);
	timer_start(&call->ring, RING_TIMEOUT_S * MS_PER_S);
	return call;
}
