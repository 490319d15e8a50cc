// SPDX-License-Identifier: MIT
/* One dialog of a session: its state, and what all its requests have in common. */
#include <stdlib.h>

#include "sip/compose.h"
#include "sip/session/leg.h"

struct leg *leg_new(struct sip_session *session)
{
	struct leg *leg = calloc(1, sizeof(*leg));

	if (!leg)
		return NULL;
	leg->session = session;
	leg->refs = 1;
	leg->timer = session->first_timer;
	list_add_tail(&leg->link, &session->legs);
	if (!negotiator_copy(&leg->negotiator, &session->first_negotiator))
		return leg;
	leg_free(leg);
	return NULL;
}

void leg_stop(struct leg *leg)
{
	leg->state = LEG_MORTAL;
	negotiator_rollback(&leg->negotiator);
	sip_client_release(&leg->prack);
	sip_client_release(&leg->client);
	sip_server_release(&leg->server);
	timer_stop(&leg->next_request);
	timer_stop(&leg->refresh);
	timer_stop(&leg->expiry);
}

void leg_free(struct leg *leg)
{
	if (leg->session->leg == leg)
		leg->session->leg = NULL;
	leg_stop(leg);
	list_del(&leg->link);
	negotiator_clear(&leg->negotiator);
	leg->session = NULL;
	leg_put(leg);
}

struct leg *leg_get(struct leg *leg)
{
	leg->refs++;
	return leg;
}

void leg_put(struct leg *leg)
{
	if (--leg->refs)
		return;
	sip_dialog_clear(&leg->dialog);
	free(leg);
}

bool leg_has_early_media(const struct leg *leg)
{
	return leg && leg->state == LEG_EARLY && leg->negotiator.agreed.params.receive;
}

/* RFC 3960 3.1: one fork is heard, and never one that sends nothing while another does. */
static void choose_fork(struct sip_session *session)
{
	if (session->leg && session->leg->state == LEG_MORTAL)
		session->leg = NULL;
	list_for_each_entry(struct leg, leg, &session->legs, link)
		if (!leg_has_early_media(session->leg) && leg_has_early_media(leg))
			session->leg = leg;
}

void leg_review(struct leg *leg, u16 status)
{
	struct sip_session *session = leg->session;

	if (session->state == SIP_SESSION_CALLING)
		choose_fork(session);
	session->events->media_changed(session->ctx, status);
	if (leg->state != LEG_MORTAL && !timer_running(&leg->next_request))
		timer_start(&leg->next_request, 0);
	if (session->server)
		timer_start(&session->advance, 0);
}

void leg_learn(struct leg *leg, const struct sip_message *msg)
{
	if (leg->update == UPDATE_UNKNOWN && sip_lists(msg, SIP_H_ALLOW, "UPDATE"))
		leg->update = UPDATE_ALLOWED;
	sip_dialog_retarget(&leg->dialog, msg);
}

void leg_arm_session_timer(struct leg *leg)
{
	leg->refresh_due = false;
	if (leg->timer.refresher == REFRESHER_REMOTE)
		timer_stop(&leg->refresh);
	else
		timer_start(&leg->refresh, session_timer_refresh_ms(&leg->timer));
	timer_start(&leg->expiry, session_timer_expiry_ms(&leg->timer));
}

/* RFC 6337 4.3: one offer, and one request that could carry one, at a time. */
bool leg_may_offer(const struct leg *leg)
{
	return leg->negotiator.state == NEGOTIATOR_STABLE && !leg->client && !leg->server &&
	       leg->state != LEG_MORTAL && !session_is_ending(leg->session);
}

bool leg_needs_offer(const struct leg *leg)
{
	return negotiator_needs_offer(&leg->negotiator, leg->session->local);
}

bool leg_take_answer(struct leg *leg, const struct sip_message *msg)
{
	return !negotiator_awaits_answer(&leg->negotiator) ||
	       negotiator_take_answer(&leg->negotiator, sip_body(msg, SDP_TYPE));
}

/* RFC 4028 7.1 wants Supported in every request. */
void dialog_begin_request(struct sip_sessions *sessions, struct sip_dialog *dialog, struct buf *out,
			  enum sip_method method)
{
	sip_dialog_write_head(dialog, out, method);
	sessions->ops->write_request_headers(sessions, out);
	sessions->ops->write_supported(sessions, out);
}

int dialog_send(struct sip_sessions *sessions, struct buf *draft, struct sip_client_owner owner)
{
	struct sip_flow flow = sessions->ops->flow(sessions);

	return sip_client_start(sessions->ep, draft, &flow, owner);
}

void dialog_send_ack(struct sip_sessions *sessions, const struct sip_dialog *dialog,
		     struct sip_client *client, const struct sip_message *response)
{
	struct sip_flow flow = sessions->ops->flow(sessions);
	struct buf draft = { 0 };

	sip_dialog_write_ack(dialog, &draft, sip_client_request(client));
	/* If it does not leave now, the 2xx comes again. */
	sip_client_ack(client, response, &draft, &flow);
}

void write_description(struct buf *draft, const struct negotiator *negotiator)
{
	struct buf sdp = { 0 };

	if (negotiator)
		negotiator_write(negotiator, &sdp);
	sip_write_body(draft, SDP_TYPE, buf_str(&sdp));
	draft->failed |= sdp.failed;
	buf_free(&sdp);
}

/* TS 24.229 5.1.4.1: the callee requires preconditions once it uses them; a caller may. */
static bool requires_preconditions(const struct leg *leg)
{
	return leg->negotiator.agreed.qos.in_use &&
	       (leg->session->role == SESSION_CALLEE ||
		leg->negotiator.capabilities.preconditions == PRECONDITIONS_REQUIRE);
}

/* With no @handle, nobody hears how it ends. */
int leg_send_request(struct leg *leg, struct buf *draft, bool with_offer,
		     struct sip_client **handle, sip_outcome_fn *fn)
{
	struct sip_client_owner owner = { handle, handle ? fn : NULL, leg,
					  handle ? &leg->dialog.local_cseq : NULL };
	struct negotiator *negotiator = &leg->negotiator;
	int ret;

	if (requires_preconditions(leg))
		buf_puts(draft, REQUIRE_PRECONDITION);
	if (with_offer && negotiator_offer(negotiator, leg->session->local, OFFER_AGREED_FORMAT))
		draft->failed = true;
	write_description(draft, with_offer ? negotiator : NULL);
	ret = dialog_send(leg->session->sessions, draft, owner);
	if (ret && with_offer)
		negotiator_rollback(negotiator);
	return ret;
}
