// SPDX-License-Identifier: MIT
#include "sip/compose.h"
#include "ue/common/backoff.h"
#include "ue/common/headers.h"
#include "ue/common/subscription.h"

#define PROOF_MS (60 * MS_PER_S)

static void on_outcome(void *ctx, const struct sip_outcome *outcome);

static void forget_first_request(struct subscription *sub)
{
	sip_message_put(sub->first_request);
	sub->first_request = NULL;
}

static void forget_old_failures(struct subscription *sub)
{
	if (sub->proven_at && ua_timers(sub->ua)->now >= sub->proven_at)
		sub->failures = 0;
	sub->proven_at = 0;
}

void subscription_stop(struct subscription *sub)
{
	sip_client_abort(&sub->client);
	forget_first_request(sub);
	sip_dialog_clear(&sub->dialog);
	timer_stop(&sub->notify_wait);
	timer_stop(&sub->refresh);
	timer_stop(&sub->renew);
	sub->version = 0;
	forget_old_failures(sub);
}

/* Returns how many came before it. */
static unsigned int count_failure(struct subscription *sub)
{
	forget_old_failures(sub);
	return sub->failures++;
}

static void renew_after(struct subscription *sub, u64 delay_ms)
{
	subscription_stop(sub);
	timer_start(&sub->renew, delay_ms);
}

static void renew_later(struct subscription *sub, u64 asked_ms)
{
	unsigned int failures = count_failure(sub) + 1;

	renew_after(sub, asked_ms ? asked_ms : backoff_ms(failures));
}

/* At once the first time; a network that keeps ending it gets ever longer pauses. */
static void renew_soon(struct subscription *sub)
{
	unsigned int failures = count_failure(sub);

	renew_after(sub, failures ? backoff_ms(failures) : 0);
}

static void send_subscribe(struct subscription *sub)
{
	bool first = !sip_dialog_exists(&sub->dialog);
	struct buf draft = { 0 };

	if (first)
		headers_begin_initial(sub->ua, &draft, SIP_SUBSCRIBE,
				      identities_watched(&sub->ua->identities));
	else
		headers_begin_in_dialog(sub->ua, &draft, SIP_SUBSCRIBE, &sub->dialog);
	headers_write_contact(sub->ua, &draft);
	buf_printf(&draft, "Event: %s\r\nExpires: %u\r\nAccept: %s\r\n" HEADER_ALLOW_EVENTS,
		   sub->package->name, sub->expires, sub->package->type);
	sip_write_no_body(&draft);
	if (headers_send(sub->ua, &draft,
			 (struct sip_client_owner){ &sub->client, on_outcome, sub,
						    first ? NULL : &sub->dialog.local_cseq })) {
		renew_later(sub, 0);
		return;
	}
	timer_start(&sub->notify_wait, sip_timeout(&sub->ua->sip));
	if (first)
		sub->first_request = sip_message_get(sip_client_request(sub->client));
}

void subscription_start(struct subscription *sub)
{
	subscription_stop(sub);
	send_subscribe(sub);
}

static void on_renew(struct timer *timer)
{
	subscription_start(container_of(timer, struct subscription, renew));
}

/* RFC 6665 4.1.2.2, 4.1.2.4 */
static void on_no_notify(struct timer *timer)
{
	struct subscription *sub = container_of(timer, struct subscription, notify_wait);

	ua_log(WARNING, sub->ua, "no subscription to %s: no NOTIFY has come",
	       sub->package->subject);
	renew_soon(sub);
}

static void on_refresh(struct timer *timer)
{
	struct subscription *sub = container_of(timer, struct subscription, refresh);

	if (!sub->client)
		send_subscribe(sub);
}

static void schedule(struct subscription *sub, u32 seconds)
{
	if (!seconds) {
		renew_later(sub, 0);
		return;
	}
	timer_start(&sub->refresh, refresh_after_ms(seconds));
	timer_start(&sub->renew, seconds * MS_PER_S);
}

static void on_accepted(struct subscription *sub, const struct sip_outcome *outcome)
{
	u32 seconds = sub->expires;
	int ret = 0;

	if (!sip_dialog_exists(&sub->dialog))
		ret = sip_dialog_from_response(&sub->dialog, outcome->request, outcome->response);
	else if (str_case_eq(sub->dialog.remote_tag, outcome->response->to.tag))
		ret = sip_dialog_retarget(&sub->dialog, outcome->response);
	forget_first_request(sub);
	sip_header_seconds(outcome->response, SIP_H_EXPIRES, &seconds);
	if (ret)
		renew_later(sub, 0);
	else
		schedule(sub, seconds);
}

static bool raise_expiry(struct subscription *sub, const struct sip_message *response)
{
	u32 minimum;

	if (response->status != 423 || !sip_header_seconds(response, SIP_H_MIN_EXPIRES, &minimum) ||
	    minimum <= sub->expires)
		return false;
	sub->expires = minimum;
	return true;
}

/* RFC 6665 4.1.2.2 */
static bool ends_subscription(u16 status)
{
	return status == 404 || status == 405 || status == 410 || status == 416 ||
	       (status >= 480 && status <= 485) || status == 489 || status == 501 || status == 604;
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	bool was_refresh = outcome->request->to.tag.p;
	u64 asked_ms = response_retry_after_ms(response);
	struct subscription *sub = ctx;
	struct error why;

	if (response && response->status < 200)
		return;
	if (response && response->status < 300) {
		on_accepted(sub, outcome);
		return;
	}
	timer_stop(&sub->notify_wait);
	sip_describe_outcome(&why, outcome);
	ua_log(WARNING, sub->ua, "no subscription to %s: %s", sub->package->subject, why.text);
	if (response && (raise_expiry(sub, response) || (was_refresh && response->status == 481)))
		renew_soon(sub);
	else if (!was_refresh || (response && ends_subscription(response->status)))
		renew_later(sub, asked_ms);
	/* Otherwise the subscription holds until it runs out (TS 24.229 5.1.1.3). */
	else if (asked_ms > timer_remaining(&sub->renew))
		timer_start(&sub->renew, asked_ms);
	else if (asked_ms)
		timer_start(&sub->refresh, asked_ms);
}

/* RFC 6665 4.1.2.4: a NOTIFY may overtake the 200, and then makes the dialog. */
static u16 find_dialog(struct subscription *sub, const struct sip_message *notify)
{
	const struct sip_message *first = sub->first_request;

	if (sip_dialog_matches(&sub->dialog, notify)) {
		if (!sip_dialog_sequence(&sub->dialog, notify))
			return 500;
		return sip_dialog_retarget(&sub->dialog, notify) ? 500 : 0;
	}
	if (!first || !str_eq(first->call_id, notify->call_id) ||
	    !str_case_eq(first->from.tag, notify->to.tag))
		return 481;
	if (sip_dialog_from_request(&sub->dialog, notify, NULL))
		return 500;
	sub->dialog.local_cseq = (sub->client ? sip_client_request(sub->client) : first)->cseq;
	forget_first_request(sub);
	return 0;
}

/* RFC 6665 4.1.3 */
static void on_terminated(struct subscription *sub, struct str state)
{
	struct str reason = sip_param(state, "reason");
	u32 seconds;

	if (str_is(reason, "rejected") || str_is(reason, "noresource") ||
	    str_is(reason, "invariant"))
		subscription_stop(sub);
	else if (str_is(reason, "deactivated") || str_is(reason, "timeout"))
		renew_soon(sub);
	else if (sip_parse_seconds(sip_param(state, "retry-after"), &seconds))
		renew_later(sub, retry_after_ms(seconds));
	else
		renew_later(sub, 0);
}

static void apply_state(struct subscription *sub, struct str state)
{
	u32 seconds;

	timer_stop(&sub->notify_wait);
	if (str_is(sip_base_value(state), "terminated")) {
		on_terminated(sub, state);
		return;
	}
	if (!sub->proven_at)
		sub->proven_at = ua_timers(sub->ua)->now + PROOF_MS;
	if (sip_parse_seconds(sip_param(state, "expires"), &seconds))
		schedule(sub, seconds);
}

bool subscription_receive_notify(struct subscription *sub, struct sip_server *server,
				 subscription_read_fn *read, void *ctx)
{
	const struct sip_message *notify = sip_server_request(server);
	struct str state = sip_header(notify, SIP_H_SUBSCRIPTION_STATE);
	u16 refusal;

	if (!str_eq(sip_base_value(sip_header(notify, SIP_H_EVENT)),
		    str_from(sub->package->name))) {
		sip_server_reply_with(server, 489, HEADER_ALLOW_EVENTS);
		return false;
	}
	refusal = state.len ? find_dialog(sub, notify) : 400;
	if (!refusal)
		refusal = read(sub, notify, ctx);
	sip_server_reply(server, refusal ? refusal : 200);
	if (!refusal)
		apply_state(sub, state);
	return !refusal;
}

void subscription_init(struct subscription *sub, struct ua *ua, const struct event_package *package,
		       u32 expires)
{
	sub->ua = ua;
	sub->package = package;
	sub->expires = expires;
	timer_init(&sub->notify_wait, ua_timers(sub->ua), on_no_notify);
	timer_init(&sub->refresh, ua_timers(sub->ua), on_refresh);
	timer_init(&sub->renew, ua_timers(sub->ua), on_renew);
}
