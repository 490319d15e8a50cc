// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "sip/compose.h"
#include "sip/session/leg.h"
#include "sip/session/referral.h"

/* Longer than a call may ring, so that nobody has to refresh the subscription. */
#define LIFETIME_S 360

enum referral_role {
	REFERRAL_SUBSCRIBER,
	REFERRAL_NOTIFIER,
};

struct sip_referral {
	struct list link;
	struct sip_sessions *sessions;
	struct leg *leg; /* only its dialog, once the session has gone */
	enum referral_role role;
	u32 id; /* the CSeq of the REFER */
	struct sip_referral **handle; /* or NULL */
	struct sip_client *client; /* the REFER, or a NOTIFY */
	struct timer expiry;

	sip_referral_fn *fn;
	void *ctx;
	u16 status, notified; /* the notifier's: what it knows, and what it has told */
};

static void let_go(struct sip_referral *referral)
{
	if (referral->handle)
		*referral->handle = NULL;
	referral->handle = NULL;
}

static void referral_free(struct sip_referral *referral)
{
	let_go(referral);
	list_del(&referral->link);
	timer_stop(&referral->expiry);
	sip_client_release(&referral->client);
	leg_put(referral->leg);
	free(referral);
}

static struct sip_referral *referral_new(struct sip_session *session, enum referral_role role,
					 struct sip_referral **handle,
					 void (*on_expiry)(struct timer *))
{
	struct sip_referral *referral = calloc(1, sizeof(*referral));

	if (!referral)
		return NULL;
	referral->sessions = session->sessions;
	referral->leg = leg_get(session->leg);
	referral->role = role;
	referral->handle = handle;
	*handle = referral;
	timer_init(&referral->expiry, session_timers(session), on_expiry);
	list_add_tail(&referral->link, &session->sessions->referrals);
	return referral;
}

static void begin_request(struct sip_referral *referral, struct buf *draft, enum sip_method method)
{
	dialog_begin_request(referral->sessions, &referral->leg->dialog, draft, method);
	referral->sessions->ops->write_contact_and_allow(referral->sessions, draft);
}

static int send_request(struct sip_referral *referral, struct buf *draft, sip_outcome_fn *fn)
{
	return dialog_send(referral->sessions, draft,
			   (struct sip_client_owner){ &referral->client, fn, referral,
						      &referral->leg->dialog.local_cseq });
}

/* The subscription may go on, so that a NOTIFY which only ends it still gets its 200. */
static void conclude(struct sip_referral *referral, bool over, u16 status, const char *reason)
{
	sip_referral_fn *fn = referral->handle ? referral->fn : NULL;
	void *ctx = referral->ctx;

	let_go(referral);
	if (over)
		referral_free(referral);
	if (fn)
		fn(ctx, status, reason);
}

static void on_no_outcome(struct timer *timer)
{
	conclude(container_of(timer, struct sip_referral, expiry), true, 0,
		 "the other side accepted the REFER, but has not said how it ended");
}

static void on_refer_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 0;
	struct sip_referral *referral = ctx;
	struct error text;

	referral->id = outcome->request->cseq; /* a challenge raises it */
	if (!status || status >= 300) {
		sip_describe_outcome(&text, outcome);
		conclude(referral, true, status, text.text);
	} else if (status >= 200 && !timer_running(&referral->expiry)) {
		timer_start(&referral->expiry, sip_timeout(referral->sessions->ep)); /* timer N */
	}
}

int sip_referral_send(struct sip_session *session, const struct buf *headers,
		      struct sip_referral **handle, sip_referral_fn *fn, void *ctx)
{
	struct sip_referral *referral =
		referral_new(session, REFERRAL_SUBSCRIBER, handle, on_no_outcome);
	struct buf draft = { 0 };
	int ret;

	if (!referral)
		return -ENOMEM;
	referral->fn = fn;
	referral->ctx = ctx;
	begin_request(referral, &draft, SIP_REFER);
	referral->id = referral->leg->dialog.local_cseq;
	buf_add_str(&draft, buf_str(headers));
	draft.failed |= headers->failed;
	sip_write_no_body(&draft);
	ret = send_request(referral, &draft, on_refer_outcome);
	if (ret)
		referral_free(referral);
	return ret;
}

void sip_referral_release(struct sip_referral **handle)
{
	if (*handle)
		let_go(*handle);
}

/* RFC 3515 2.4.6. Some notifiers never give an id, and then mean the last REFER. */
static struct sip_referral *find_subscriber(struct sip_sessions *sessions,
					    const struct sip_message *notify)
{
	struct str event = sip_header(notify, SIP_H_EVENT), id = sip_param(event, "id");
	struct sip_referral *found = NULL;
	u32 number = 0;

	if (!str_is(sip_base_value(event), "refer") ||
	    (id.p && !str_to_u32(id, UINT32_MAX, &number)))
		return NULL;
	list_for_each_entry(struct sip_referral, referral, &sessions->referrals, link) {
		u32 cseq = referral->client ? sip_client_request(referral->client)->cseq :
					      referral->id;

		if (referral->role == REFERRAL_SUBSCRIBER && (!id.p || number == cseq) &&
		    sip_dialog_matches(&referral->leg->dialog, notify))
			found = referral;
	}
	return found;
}

static void take_notify(struct sip_referral *referral, struct sip_server *server)
{
	const struct sip_message *notify = sip_server_request(server);
	struct str state = sip_header(notify, SIP_H_SUBSCRIPTION_STATE), phrase = STR_NONE;
	struct str fragment = sip_body(notify, SIP_FRAGMENT_TYPE);
	bool over = str_is(sip_base_value(state), "terminated");
	u32 seconds = LIFETIME_S;
	struct error text;
	u16 status = 100;

	if (!state.len || (fragment.len && !sip_parse_fragment(fragment, &status, &phrase))) {
		sip_server_reply(server, 400);
		return;
	}
	error_format(&text, "%u %.*s", status, STR_ARG(phrase));
	sip_parse_seconds(sip_param(state, "expires"), &seconds);
	sip_server_reply(server, 200);
	/* The last NOTIFY leaves only as the subscription runs out. */
	timer_start(&referral->expiry,
		    MIN(seconds, LIFETIME_S) * MS_PER_S + referral->sessions->ep->timing.t2);
	if (status >= 200)
		conclude(referral, over, status, text.text);
	else if (over)
		on_no_outcome(&referral->expiry);
}

bool referrals_receive_notify(struct sip_sessions *sessions, struct sip_server *server)
{
	const struct sip_message *notify = sip_server_request(server);
	struct sip_referral *referral = find_subscriber(sessions, notify);

	if (!referral)
		return false;
	if (sip_dialog_sequence(&referral->leg->dialog, notify))
		take_notify(referral, server);
	else
		sip_server_reply(server, 500);
	return true;
}

static void notify(struct sip_referral *referral);

/* RFC 6665 4.2.2: a NOTIFY that fails ends the subscription. */
static void on_notify_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 408;
	struct sip_referral *referral = ctx;

	if (status < 200)
		return;
	if (status >= 300 || referral->notified >= 200 || !timer_running(&referral->expiry))
		referral_free(referral);
	else
		notify(referral);
}

static int send_notify(struct sip_referral *referral)
{
	u64 left = timer_remaining(&referral->expiry) / MS_PER_S;
	struct buf draft = { 0 }, fragment = { 0 };

	begin_request(referral, &draft, SIP_NOTIFY);
	buf_printf(&draft, "Event: refer;id=%u\r\nSubscription-State: ", referral->id);
	if (referral->status >= 200)
		buf_puts(&draft, "terminated;reason=noresource\r\n");
	else if (timer_running(&referral->expiry))
		buf_printf(&draft, "active;expires=%u\r\n", (u32)MAX(left, 1));
	else
		buf_puts(&draft, "terminated;reason=timeout\r\n");
	buf_printf(&fragment, "SIP/2.0 %u %s\r\n", referral->status,
		   sip_reason_phrase(referral->status));
	sip_write_body(&draft, SIP_FRAGMENT_TYPE ";version=2.0", buf_str(&fragment));
	draft.failed |= fragment.failed;
	buf_free(&fragment);
	referral->notified = referral->status;
	return send_request(referral, &draft, on_notify_outcome);
}

/* One at a time, so that they arrive in order. */
static void notify(struct sip_referral *referral)
{
	if (!referral->client && referral->notified != referral->status && send_notify(referral))
		referral_free(referral);
}

static void on_lifetime_over(struct timer *timer)
{
	struct sip_referral *referral = container_of(timer, struct sip_referral, expiry);

	referral->notified = 0;
	notify(referral);
}

bool sip_referral_accept(struct sip_session *session, struct sip_server *server,
			 struct sip_referral **handle)
{
	struct sip_referral *referral =
		referral_new(session, REFERRAL_NOTIFIER, handle, on_lifetime_over);
	struct buf headers = { 0 };

	if (!referral) {
		sip_server_reply(server, 500);
		return false;
	}
	referral->id = sip_server_request(server)->cseq;
	timer_start(&referral->expiry, LIFETIME_S * MS_PER_S);
	session->sessions->ops->write_contact_and_allow(session->sessions, &headers);
	sip_server_send(server, &(struct sip_reply){ .status = 202, .headers = &headers });
	buf_free(&headers);
	sip_referral_report(handle, 100);
	return true;
}

void sip_referral_report(struct sip_referral **handle, u16 status)
{
	struct sip_referral *referral = *handle;

	if (!referral)
		return;
	referral->status = status;
	if (status >= 200)
		let_go(referral);
	notify(referral);
}

void referrals_receive_refer(struct leg *leg, struct sip_server *server)
{
	struct sip_session *session = leg->session;
	struct sip_uri target;
	u16 refusal = sip_parse_refer_to(sip_server_request(server), &target);

	if (!refusal && session->state != SIP_SESSION_CONFIRMED &&
	    session->state != SIP_SESSION_ACCEPTED)
		refusal = 603;
	if (refusal)
		sip_server_reply(server, refusal);
	else
		session->events->referred(session->ctx, server, &target);
}

void referrals_abort(struct sip_sessions *sessions)
{
	list_for_each_entry_safe(struct sip_referral, referral, &sessions->referrals, link) {
		sip_client_abort(&referral->client);
		referral_free(referral);
	}
}
