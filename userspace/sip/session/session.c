// SPDX-License-Identifier: MIT
/* The life of a session, what its user may ask of it in any state, and its end (RFC 3261 15). */
#include <errno.h>
#include <stdlib.h>

#include "sip/cause.h"
#include "sip/compose.h"
#include "sip/session/leg.h"

struct sip_session *sip_session_new(struct sip_sessions *sessions,
				    const struct sip_session_spec *spec)
{
	struct sip_session *session = calloc(1, sizeof(*session));

	if (!session)
		return NULL;
	session->sessions = sessions;
	session->events = spec->events;
	session->ctx = spec->ctx;
	session->local.ready = spec->ready;
	session->local.holding = spec->holding;
	session->reliable = spec->reliable_ringing;
	session->offer_method = SIP_INVITE;
	session->first_timer.seconds = SESSION_DEFAULT_SECONDS;
	negotiator_init(&session->first_negotiator, spec->media_address, spec->codecs,
			spec->preconditions);
	list_init(&session->legs);
	list_add_tail(&session->link, &sessions->all);
	return session;
}

void sip_session_free(struct sip_session *session)
{
	if (!session)
		return;
	list_del(&session->link);
	timer_stop(&session->advance);
	timer_stop(&session->progress);
	timer_stop(&session->expires);
	sip_client_release(&session->client);
	sip_server_release(&session->server);
	list_for_each_entry_safe(struct leg, leg, &session->legs, link)
		leg_free(leg);
	negotiator_clear(&session->first_negotiator);
	free(session);
}

void sip_session_abort(struct sip_session *session)
{
	sip_client_abort(&session->client);
	if (session->server)
		sip_server_discard(session->server);
}

void sip_session_set_owner(struct sip_session *session, const struct sip_session_events *events,
			   void *ctx)
{
	session->events = events;
	session->ctx = ctx;
}

void sip_session_set_alert_info(struct sip_session *session, const char *value)
{
	session->alert_info = value;
}

enum sip_session_state sip_session_state(const struct sip_session *session)
{
	return session->state;
}

const struct sip_dialog *sip_session_dialog(const struct sip_session *session)
{
	return &session->leg->dialog;
}

const struct sdp_agreement *sip_session_agreement(const struct sip_session *session)
{
	bool flows =
		session->state == SIP_SESSION_CALLING || session->state == SIP_SESSION_ACCEPTED ||
		session->state == SIP_SESSION_CONFIRMED ||
		(session->early_media == EARLY_MEDIA_FLOWING && sip_session_is_unanswered(session));

	if (!flows || !session->leg || !session->leg->negotiator.agreed.number)
		return NULL;
	return &session->leg->negotiator.agreed;
}

enum codec_id sip_session_codec(const struct sip_session *session)
{
	const struct sdp_agreement *agreed = session->leg ? &session->leg->negotiator.agreed : NULL;

	return agreed && agreed->number ? agreed->params.format.codec : CODEC_COUNT;
}

bool sip_session_is_unanswered(const struct sip_session *session)
{
	return session->state >= SIP_SESSION_RESERVING && session->state <= SIP_SESSION_ACCEPTING;
}

void sip_session_set_ready(struct sip_session *session, bool ready)
{
	session->local.ready = ready;
	list_for_each_entry(struct leg, leg, &session->legs, link)
		leg_review(leg, 0);
}

bool sip_session_is_holding(const struct sip_session *session)
{
	return session->local.holding;
}

int sip_session_hold(struct sip_session *session, bool hold, enum sip_method method)
{
	if (session->local.holding != session->leg->negotiator.agreed.local.holding)
		return -EBUSY;
	session->local.holding = hold;
	session->offer_method = method;
	leg_review(session->leg, 0);
	return 0;
}

void sip_session_probe(struct sip_session *session)
{
	if (session->state != SIP_SESSION_CONFIRMED)
		return;
	session->leg->refresh_due = true;
	leg_review(session->leg, 0);
}

int sip_session_send_info(struct sip_session *session, const char *type, struct str body,
			  struct sip_client_owner owner)
{
	struct sip_dialog *dialog = &session->leg->dialog;
	struct buf draft = { 0 };

	owner.cseq = &dialog->local_cseq;
	dialog_begin_request(session->sessions, dialog, &draft, SIP_INFO);
	sip_write_body(&draft, type, body);
	return dialog_send(session->sessions, &draft, owner);
}

void session_end(struct sip_session *session, bool failed, u16 status, const char *reason)
{
	session->events->ended(session->ctx,
			       &(struct sip_session_end){ failed, status, reason, NULL });
}

static void begin_ending(struct sip_session *session, enum sip_session_state state)
{
	bool was_ending = session_is_ending(session);

	session->state = state;
	if (!was_ending)
		session->events->ending(session->ctx);
}

/* RFC 3261 15.1.1: the session is over whatever the answer, and 481 only says so too. */
static void on_bye_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 0;
	struct sip_session *session = ctx;
	struct error text;

	if (status && status < 200)
		return;
	sip_describe_outcome(&text, outcome);
	if (session->fault)
		session_end(session, true, 0, session->fault);
	else if (status && (status < 300 || status == 481))
		session_end(session, false, status, "hung up");
	else
		session_end(session, true, status, text.text);
}

static int start_bye(struct sip_sessions *sessions, struct sip_dialog *dialog,
		     struct sip_client_owner owner)
{
	struct buf draft = { 0 };

	dialog_begin_request(sessions, dialog, &draft, SIP_BYE);
	sip_write_no_body(&draft);
	return dialog_send(sessions, &draft, owner);
}

void session_send_bye(struct sip_session *session)
{
	struct sip_dialog *dialog = &session->leg->dialog;
	struct error text;
	int ret;

	leg_stop(session->leg);
	ret = start_bye(session->sessions, dialog,
			(struct sip_client_owner){ &session->client, on_bye_outcome, session,
						   &dialog->local_cseq });
	if (ret) {
		error_format(&text, "cannot send BYE: %s", strerror(-ret));
		session_end(session, true, 0, text.text);
	} else {
		begin_ending(session, SIP_SESSION_TERMINATING);
	}
}

/* RFC 3261 13.2.2.4 */
void sip_sessions_unwanted_answer(struct sip_sessions *sessions, struct sip_client *client,
				  const struct sip_message *response)
{
	const struct sip_message *invite = sip_client_request(client);
	struct sip_dialog dialog = { 0 };

	if (sip_dialog_from_response(&dialog, invite, response))
		return;
	dialog_send_ack(sessions, &dialog, client, response);
	dialog.local_cseq = sip_client_last_cseq(client, response->to.tag);
	/* A re-INVITE is left without an owner only by a BYE. */
	if (!invite->to.tag.p)
		start_bye(sessions, &dialog, (struct sip_client_owner){ 0 });
	sip_dialog_clear(&dialog);
}

/* RFC 3261 15: a callee's BYE waits for the ACK, and a caller's for a 2xx. */
void sip_session_close(struct sip_session *session, u16 refusal, const char *fault)
{
	if (session_is_ending(session))
		return;
	session->fault = fault;
	switch (session->state) {
	case SIP_SESSION_IDLE:
		session_end(session, fault, 0, fault ? fault : "cancelled");
		break;
	case SIP_SESSION_CALLING:
		sip_client_cancel(session->client);
		begin_ending(session, SIP_SESSION_CANCELLING);
		break;
	case SIP_SESSION_ACCEPTED:
		begin_ending(session, SIP_SESSION_CLOSING);
		break;
	case SIP_SESSION_CONFIRMED:
		session_send_bye(session);
		break;
	default:
		sip_server_reply(session->server, refusal);
		session_end(session, fault, refusal, fault ? fault : "refused");
	}
}

static bool is_fork(const struct leg *leg)
{
	return leg->session->role == SESSION_CALLER && leg->state == LEG_EARLY;
}

void leg_fail(struct leg *leg, const char *fault)
{
	if (is_fork(leg)) {
		leg->update = UPDATE_REFUSED;
		leg_review(leg, 0);
	} else {
		sip_session_close(leg->session, 500, fault);
	}
}

/* RFC 3261 15: a callee may not end an early dialog with BYE, and the other forks go on. */
void session_receive_bye(struct leg *leg, struct sip_server *server)
{
	struct sip_session *session = leg->session;
	struct error why;

	sip_explain(&why, "the other side hung up", sip_server_request(server));
	sip_server_reply(server, 200);
	if (is_fork(leg)) {
		leg->bye_received = true;
		leg_stop(leg);
		leg_review(leg, 0);
		return;
	}
	if (leg->state == LEG_EARLY)
		sip_server_reply(session->server, 487);
	session_end(session, false, 0, why.text);
}
