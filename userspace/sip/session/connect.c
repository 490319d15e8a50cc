// SPDX-License-Identifier: MIT
/* Our first INVITE, and its forks (RFC 3261 13.2). */
#include <errno.h>

#include "sip/session/leg.h"

#define MAX_FORKS 16
/* One INVITE, and those that correct what a 488, 420 or 422 objected to. */
#define MAX_INVITES 5

static int send_invite(struct sip_session *session, const struct sip_message *previous);

static struct leg *find_fork(struct sip_session *session, const struct sip_message *response)
{
	list_for_each_entry(struct leg, leg, &session->legs, link)
		if (sip_dialog_matches(&leg->dialog, response))
			return leg;
	return NULL;
}

static struct leg *add_fork(struct sip_session *session, const struct sip_outcome *outcome)
{
	struct leg *leg = leg_new(session);

	if (!leg)
		return NULL;
	session->forks++;
	modify_init(leg);
	if (!sip_dialog_from_response(&leg->dialog, outcome->request, outcome->response))
		return leg;
	leg_free(leg);
	return NULL;
}

/* All but @winner. @invite is NULL after a time-out. */
static void drop_forks(struct sip_session *session, struct sip_client *invite, struct leg *winner)
{
	list_for_each_entry_safe(struct leg, leg, &session->legs, link) {
		if (leg == winner)
			continue;
		if (invite)
			sip_client_keep_cseq(invite, leg->dialog.remote_tag,
					     leg->dialog.local_cseq);
		leg_free(leg);
	}
	session->leg = winner;
}

/* Gateways send from other ports than they name, so the address alone counts for something. */
static unsigned int likeness(const struct leg *leg, const struct addr *source)
{
	if (!leg_has_early_media(leg))
		return 0;
	return addr_same_ip(&leg->negotiator.agreed.params.remote, source) +
	       addr_equal(&leg->negotiator.agreed.params.remote, source);
}

void sip_session_follow_fork(struct sip_session *session, const struct addr *source)
{
	struct leg *before = session->leg;

	list_for_each_entry(struct leg, leg, &session->legs, link)
		if (likeness(leg, source) > likeness(session->leg, source))
			session->leg = leg;
	if (session->leg != before)
		leg_review(session->leg, 0);
}

/* RFC 6337 3.1.1. Returns whether the response has changed the agreement. */
static bool take_early_answer(struct leg *leg, const struct sip_message *response, bool reliable)
{
	struct negotiator *negotiator = &leg->negotiator;
	struct str answer = sip_body(response, SDP_TYPE);

	if (negotiator_has_session(negotiator))
		return negotiator_revise(negotiator, answer);
	return reliable ? negotiator_take_answer(negotiator, answer) :
			  negotiator_preview(negotiator, answer);
}

static void on_early_response(struct leg *leg, const struct sip_message *response)
{
	bool reliable = sip_lists(response, SIP_H_REQUIRE, "100rel");
	bool had_session = negotiator_has_session(&leg->negotiator);
	struct sip_session *session = leg->session;

	if (reliable && !prack_take_rseq(leg, response))
		return;
	leg_learn(leg, response);
	if (take_early_answer(leg, response, reliable) &&
	    (leg_has_early_media(leg) || !session->leg))
		session->leg = leg;
	if (reliable)
		prack_send(leg, response, !had_session);
	if (response->status == 199) /* RFC 6228 */
		leg_stop(leg);
	leg_review(leg, 0);
}

static void on_provisional(struct sip_session *session, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	struct leg *leg;

	if (response->status == 100)
		return;
	if (session->events->alert_info && sip_header(response, SIP_H_ALERT_INFO).p)
		session->events->alert_info(session->ctx, response);
	session->events->progress(session->ctx, response->status);
	leg = find_fork(session, response);
	if (!leg && response->to.tag.len && session->forks < MAX_FORKS)
		leg = add_fork(session, outcome);
	if (leg && leg->state == LEG_EARLY)
		on_early_response(leg, response);
}

static bool take_final_answer(struct negotiator *negotiator, const struct sip_message *response)
{
	struct str answer = sip_body(response, SDP_TYPE);

	if (negotiator_has_session(negotiator)) {
		negotiator_revise(negotiator, answer);
		return true;
	}
	if (answer.len || negotiator->state != NEGOTIATOR_ANSWER_PREVIEWED)
		return negotiator_take_answer(negotiator, answer);
	/* Some peers do not repeat an answer that they gave unreliably. */
	negotiator_commit(negotiator);
	return true;
}

/* The first answer wins. sip_sessions_unwanted_answer() gets any other. */
static void on_answered(struct sip_session *session, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	struct leg *leg = find_fork(session, response);

	if (!leg)
		leg = add_fork(session, outcome);
	drop_forks(session, outcome->client, leg);
	if (!leg || sip_dialog_confirm(&leg->dialog, response)) {
		session_end(session, true, response->status, "the answer's route is unusable");
		return;
	}
	leg->state = LEG_ESTABLISHED;
	leg_learn(leg, response);
	dialog_send_ack(session->sessions, &leg->dialog, outcome->client, response);
	if (leg->bye_received) { /* it has overtaken the 2xx */
		session_end(session, false, 0, "the other side hung up");
		return;
	}
	if (session->state == SIP_SESSION_CANCELLING) { /* RFC 5407 3.1.2 */
		session_send_bye(session);
		return;
	}
	session->state = SIP_SESSION_CONFIRMED;
	if (!take_final_answer(&leg->negotiator, response)) {
		sip_session_close(session, 0, NO_USABLE_ANSWER);
		return;
	}
	session_timer_take_response(&leg->timer, response);
	leg_arm_session_timer(leg);
	leg_review(leg, 0);
	session->events->confirmed(session->ctx, response->status);
}

static bool stop_requiring_preconditions(struct sdp_capabilities *capabilities,
					 const struct sip_message *response)
{
	if (response->status != 420 || capabilities->preconditions != PRECONDITIONS_REQUIRE ||
	    !sip_lists(response, SIP_H_UNSUPPORTED, "precondition"))
		return false;
	capabilities->preconditions = PRECONDITIONS_YES;
	return true;
}

/* Whether @response names a fault that another INVITE can do without. */
static bool correct(struct sip_session *session, const struct sip_message *response)
{
	if (response->status == 488)
		return negotiator_restrict(&session->first_negotiator,
					   sip_body(response, SDP_TYPE));
	return stop_requiring_preconditions(&session->first_negotiator.capabilities, response) ||
	       session_timer_raise(&session->first_timer, response);
}

static void on_failed(struct sip_session *session, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	u16 status = response ? response->status : 0;
	struct error text;

	drop_forks(session, outcome->client, NULL);
	session->events->media_changed(session->ctx, 0);
	if (response && session->state == SIP_SESSION_CANCELLING) {
		session_end(session, session->fault, status,
			    session->fault ? session->fault : "cancelled");
	} else if (!response || session->invites == MAX_INVITES || !correct(session, response) ||
		   send_invite(session, outcome->request)) {
		sip_describe_outcome(&text, outcome);
		session->events->ended(session->ctx, &(struct sip_session_end){
							     true, status, text.text, response });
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

static int send_invite(struct sip_session *session, const struct sip_message *previous)
{
	struct negotiator *negotiator = &session->first_negotiator;
	struct sip_sessions *sessions = session->sessions;
	struct buf draft = { 0 };

	if (negotiator_offer(negotiator, session->local, OFFER_ALL_FORMATS))
		return -ENOMEM;
	session->invites++;
	session->forks = 0;
	session->events->write_invite(session->ctx, &draft, previous);
	sessions->ops->write_contact_and_allow(sessions, &draft);
	sessions->ops->write_supported(sessions, &draft);
	if (negotiator->capabilities.preconditions == PRECONDITIONS_REQUIRE)
		buf_puts(&draft, REQUIRE_PRECONDITION);
	session_timer_write_request(&session->first_timer, &draft);
	write_description(&draft, negotiator);
	return dialog_send(sessions, &draft,
			   (struct sip_client_owner){ &session->client, on_outcome, session,
						      NULL });
}

int sip_session_connect(struct sip_session *session)
{
	int ret;

	negotiator_propose_preconditions(&session->first_negotiator);
	ret = send_invite(session, NULL);
	if (!ret)
		session->state = SIP_SESSION_CALLING;
	return ret;
}
