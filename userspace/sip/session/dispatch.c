// SPDX-License-Identifier: MIT
/* The way of a request within a dialog to its session (RFC 3261 12.2.2). */
#include "sip/refer.h"
#include "sip/session/leg.h"

void sip_sessions_init(struct sip_sessions *sessions, struct sip_endpoint *ep,
		       const struct sip_sessions_ops *ops)
{
	*sessions = (struct sip_sessions){ .ep = ep, .ops = ops };
	list_init(&sessions->all);
	list_init(&sessions->referrals);
}

void sip_sessions_abort(struct sip_sessions *sessions)
{
	referrals_abort(sessions);
	abandoned_abort(sessions);
}

/* RFC 5407 3.2: a dialog that we are ending takes a BYE that crosses ours, and nothing else. */
static bool takes(const struct leg *leg, const struct sip_message *request)
{
	return leg->state != LEG_MORTAL ||
	       (leg->session->state == SIP_SESSION_TERMINATING && request->method == SIP_BYE);
}

static struct leg *find_leg(struct sip_sessions *sessions, const struct sip_message *request)
{
	list_for_each_entry(struct sip_session, session, &sessions->all, link)
		list_for_each_entry(struct leg, leg, &session->legs, link)
			if (sip_dialog_matches(&leg->dialog, request) && takes(leg, request))
				return leg;
	return NULL;
}

bool sip_sessions_have_dialog(struct sip_sessions *sessions, const struct sip_message *request)
{
	return find_leg(sessions, request);
}

bool sip_sessions_receive(struct sip_sessions *sessions, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct leg *leg = find_leg(sessions, request);

	if (request->method == SIP_NOTIFY && referrals_receive_notify(sessions, server))
		return false;
	if (!leg) {
		sip_server_reply(server, 481);
	} else if (!sip_dialog_sequence(&leg->dialog, request)) {
		sip_server_reply(server, 500);
	} else if (request->method == SIP_BYE) {
		session_receive_bye(leg, server);
	} else if (request->method == SIP_PRACK) {
		accept_receive_prack(leg, server);
	} else if (request->method == SIP_INVITE) {
		accept_note_reinvite(leg->session);
		respond_to_modification(leg, server);
	} else if (request->method == SIP_UPDATE) {
		respond_to_modification(leg, server);
	} else if (request->method == SIP_REFER && leg->session->events->referred) {
		referrals_receive_refer(leg, server);
	} else {
		return true;
	}
	return false;
}

/* RFC 3891 6.1: a zero stands for a missing tag too. */
static bool is_named(const struct sip_dialog *dialog, const struct sip_replaces *replaces)
{
	return str_eq(dialog->call_id, replaces->call_id) &&
	       str_case_eq(dialog->local_tag, replaces->to_tag) &&
	       str_case_eq(dialog->remote_tag.len ? dialog->remote_tag : STR("0"),
			   replaces->from_tag);
}

/* RFC 3891 3 */
static u16 check_replaceable(const struct leg *leg, bool early_only)
{
	if (leg->state == LEG_MORTAL || session_is_ending(leg->session))
		return 603;
	if (leg->state == LEG_EARLY)
		return leg->session->role == SESSION_CALLER ? 0 : 481;
	return early_only ? 486 : 0;
}

u16 sip_sessions_find_replaced(struct sip_sessions *sessions, const struct sip_message *invite,
			       struct sip_session **found)
{
	struct sip_cursor values = { .msg = invite, .id = SIP_H_REPLACES };
	struct sip_replaces replaces;

	if (!sip_next_header(&values) || !sip_parse_replaces(values.value, &replaces) ||
	    sip_next_header(&values))
		return 400;
	list_for_each_entry(struct sip_session, session, &sessions->all, link) {
		list_for_each_entry(struct leg, leg, &session->legs, link) {
			if (!is_named(&leg->dialog, &replaces))
				continue;
			*found = session;
			return check_replaceable(leg, replaces.early_only);
		}
	}
	return 481;
}
