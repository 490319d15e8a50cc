// SPDX-License-Identifier: MIT
/* Calls that we place (TS 24.229 5.1.3). */
#include <errno.h>

#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"
#include "ue/target.h"

#define MAX_FORKS 16
/* One INVITE, and those that mend what a 488, 420 or 422 objected to. */
#define MAX_INVITES 5

static int send_invite(struct call *call, const struct sip_message *previous);

static struct leg *find_fork(struct call *call, const struct sip_message *response)
{
	list_for_each_entry(struct leg, leg, &call->legs, link)
		if (sip_dialog_matches(&leg->dialog, response))
			return leg;
	return NULL;
}

static struct leg *add_fork(struct call *call, const struct sip_outcome *outcome)
{
	struct leg *leg = leg_new(call);

	if (!leg)
		return NULL;
	call->forks++;
	leg->timer = call->first_timer;
	if (!session_copy(&leg->session, &call->first_offer) &&
	    !sip_dialog_from_response(&leg->dialog, outcome->request, outcome->response))
		return leg;
	leg_free(leg);
	return NULL;
}

static u32 last_cseq_towards(struct ue *ue, const struct sip_message *response)
{
	list_for_each_entry(struct call, call, &ue->calls, link) {
		const struct leg *leg = find_fork(call, response);

		if (leg)
			return leg->dialog.local_cseq;
	}
	return response->cseq;
}

/* TS 24.229 5.1.3.1: the first answer wins, and each further one gets an ACK and a BYE. */
void caller_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			    const struct sip_message *response)
{
	const struct sip_message *invite = sip_client_request(client);
	struct sip_dialog dialog = { 0 };
	struct ue *ue = ue_of(ep);

	if (!security_current(ue) || sip_dialog_from_response(&dialog, invite, response))
		return;
	leg_send_ack(ue, &dialog, client, response);
	dialog.local_cseq = last_cseq_towards(ue, response);
	/* A re-INVITE is left without an owner only by a BYE. */
	if (!invite->to.tag.p)
		call_start_bye(ue, &dialog, (struct sip_client_owner){ 0 });
	sip_dialog_clear(&dialog);
}

static void on_provisional(struct call *call, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	bool reliable = sip_lists(response, SIP_H_REQUIRE, "100rel");
	struct leg *leg;

	if (response->status == 100)
		return;
	if (response->status == 180 && call->state == CALL_CALLING)
		call_set_state(call, CALL_RINGING, response->status);
	leg = find_fork(call, response);
	if (!leg && response->to.tag.len && call->forks < MAX_FORKS)
		leg = add_fork(call, outcome);
	if (!leg || (reliable && !leg_take_rseq(leg, response)))
		return;
	leg_learn(leg, response);
	/* An answer that came unreliably serves for early media, and must come again. */
	if (!leg->negotiated && has_sdp(response) &&
	    session_take_answer(&leg->session, response->body, reliable)) {
		leg->negotiated = reliable;
		call->leg = leg;
		voice_review(call);
	}
	if (reliable)
		leg_send_prack(leg, response);
}

static bool take_final_answer(struct leg *leg, const struct sip_message *response)
{
	if (leg->negotiated)
		return true;
	leg->negotiated = true;
	if (has_sdp(response))
		return session_take_answer(&leg->session, response->body, true);
	/* Some peers do not repeat an answer that they gave unreliably. */
	leg->session.offer_pending = false;
	leg->session.agreed_stance = leg->session.offered_stance;
	leg->session.owes_readiness = true;
	return leg->session.agreed.packet_ms;
}

static void on_answered(struct call *call, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	struct leg *leg = find_fork(call, response);

	if (!leg)
		leg = add_fork(call, outcome);
	if (!leg || sip_dialog_confirm(&leg->dialog, response)) {
		call_end(call, true, response->status, "the answer's route is unusable");
		return;
	}
	list_for_each_entry(struct leg, other, &call->legs, link)
		if (other != leg)
			leg_quiet(other);
	call->leg = leg;
	call->confirmed = true;
	leg_learn(leg, response);
	leg_send_ack(call->ue, &leg->dialog, outcome->client, response);
	if (call->state == CALL_ENDING) {
		call_send_bye(call);
	} else if (!take_final_answer(leg, response)) {
		call_hang_up(call, 0, NO_USABLE_ANSWER);
	} else {
		session_timer_take_response(&leg->timer, response);
		leg_arm_session_timer(leg);
		leg_review(leg);
		call_set_state(call, CALL_ACTIVE, response->status);
	}
}

static bool drop_required_preconditions(struct session *offer, const struct sip_message *response)
{
	if (response->status != 420 || !offer->release_5 ||
	    !sip_lists(response, SIP_H_UNSUPPORTED, "precondition"))
		return false;
	offer->release_5 = false;
	return true;
}

/* Whether @response names a fault that another INVITE can do without. */
static bool mend(struct call *call, const struct sip_message *response)
{
	if (response->status == 488)
		return has_sdp(response) && session_restrict(&call->first_offer, response->body);
	return drop_required_preconditions(&call->first_offer, response) ||
	       session_timer_raise(&call->first_timer, response);
}

static void on_failed(struct call *call, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	u16 status = response ? response->status : 0;
	struct error text;

	list_for_each_entry_safe(struct leg, leg, &call->legs, link)
		leg_free(leg);
	if (response && call->state == CALL_ENDING) {
		call_end(call, call->fault, status, call->fault ? call->fault : "cancelled");
	} else if (response && emergency_is_redirection(response)) {
		emergency_dial(call, &text);
	} else if (!response || call->invites == MAX_INVITES || !mend(call, response) ||
		   send_invite(call, outcome->request)) {
		describe_outcome(&text, outcome);
		call_end(call, true, status, text.text);
	}
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	if (!outcome->response || outcome->response->status >= 300)
		on_failed(ctx, outcome);
	else if (outcome->response->status >= 200)
		on_answered(ctx, outcome);
	else
		on_provisional(ctx, outcome);
}

static int send_invite(struct call *call, const struct sip_message *previous)
{
	struct session *session = &call->first_offer;
	struct buf draft = { 0 }, offer = { 0 };
	struct ue *ue = call->ue;

	if (session_offer(session, call_stance(call)))
		return -ENOMEM;
	call->invites++;
	call->forks = 0;
	session_write(session, &offer);
	if (previous)
		headers_begin_again(ue, &draft, previous);
	else if (call->anonymous)
		headers_begin_anonymous(ue, &draft, SIP_INVITE, str_from(call->remote));
	else
		headers_begin_initial(ue, &draft, SIP_INVITE, str_from(call->remote));
	headers_write_call_contact(ue, &draft);
	buf_puts(&draft,
		 "Accept-Contact: *" MMTEL_TAG "\r\nP-Preferred-Service: " MMTEL_SERVICE "\r\n");
	buf_puts(&draft, HEADERS_ALLOW "Accept: " SDP_TYPE ", " IMS_XML_TYPE "\r\n");
	headers_write_call_support(ue, &draft);
	if (session->release_5)
		buf_puts(&draft, HEADER_REQUIRE_PRECONDITION);
	session_timer_write_request(&call->first_timer, &draft);
	sip_write_body(&draft, SDP_TYPE, buf_str(&offer));
	draft.failed |= offer.failed;
	buf_free(&offer);
	return headers_send(ue, &draft,
			    (struct sip_client_owner){ &call->client, on_outcome, call, NULL });
}

static int invite(struct call *call, struct error *err)
{
	struct ue *ue = call->ue;
	int ret = registration_require(ue, err);

	if (ret)
		return ret;
	if (ue->config->preconditions != PRECONDITIONS_NO)
		qos_init(&call->first_offer.qos);
	call->first_timer.seconds = SESSION_DEFAULT_SECONDS;
	ret = send_invite(call, NULL);
	if (ret)
		return error_set(err, -ret, "cannot send INVITE: %s", strerror(-ret));
	ue->env->counters.calls_placed++;
	return 0;
}

void caller_sound_ready(struct call *call, const struct error *failure)
{
	struct error err;

	if (failure || invite(call, &err))
		call_end(call, true, 0, failure ? failure->text : err.text);
}

static int begin(struct call *call, const struct sound_spec *sound, struct error *err)
{
	int ret = voice_open(call, &call->first_offer);

	if (ret)
		return error_set(err, -ret, "cannot open the call's media ports: %s",
				 strerror(-ret));
	ret = voice_set_sound(call, sound, err);
	if (!ret && stream_is_ready(call->stream))
		ret = invite(call, err);
	if (!ret)
		call_set_state(call, CALL_CALLING, 0);
	return ret;
}

static int check_can_call(struct ue *ue, struct error *err)
{
	int ret = registration_require(ue, err);

	if (!ret && calls_busy(ue))
		ret = error_set(err, EBUSY, "%s is in a call; hang up first, or raise max_calls",
				ue_name(ue));
	return ret;
}

static int dial(struct ue *ue, const char *uri, bool anonymous, const struct sound_spec *sound,
		u32 *id, struct error *err)
{
	bool emergency = emergency_is_number(ue, uri);
	int ret = emergency ? 0 : check_can_call(ue, err);
	struct call *call;

	if (ret)
		return ret;
	call = call_new(ue, str_from(uri), false);
	if (!call)
		return error_set(err, ENOMEM, "out of memory");
	call->anonymous = anonymous;
	if (emergency) {
		ret = emergency_dial(call, err);
	} else {
		ret = begin(call, sound, err);
		if (ret)
			call_free(call);
	}
	if (!ret)
		*id = call->id;
	return ret;
}

int ue_call(struct ue *ue, const char *target, bool anonymous, const struct sound_spec *sound,
	    u32 *id, struct error *err)
{
	struct buf uri = { 0 };
	int ret = target_parse(&uri, target, ue->identity->domain, err);

	if (!ret)
		ret = dial(ue, uri.data, anonymous, sound, id, err);
	buf_free(&uri);
	return ret;
}
