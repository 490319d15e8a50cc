// SPDX-License-Identifier: MIT
#include "sip/client.h"
#include "ue/backoff.h"
#include "ue/core.h"
#include "ue/headers.h"

#define WANTED_EXPIRES 600000
#define PROOF_MS (60 * MS_PER_S)

static void on_outcome(void *ctx, const struct sip_outcome *outcome);

static void forget_first_request(struct subscription *sub)
{
	sip_message_put(sub->first_request);
	sub->first_request = NULL;
}

static void forget_old_failures(struct ue *ue)
{
	struct subscription *sub = &ue->subscription;

	if (sub->proven_at && ue_timers(ue)->now >= sub->proven_at)
		sub->failures = 0;
	sub->proven_at = 0;
}

void subscription_stop(struct ue *ue)
{
	struct subscription *sub = &ue->subscription;

	sip_client_abort(&sub->client);
	forget_first_request(sub);
	sip_dialog_clear(&sub->dialog);
	timer_stop(&sub->refresh);
	timer_stop(&sub->renew);
	sub->version = 0;
	forget_old_failures(ue);
}

/* Returns how many came before it. */
static unsigned int count_failure(struct ue *ue)
{
	forget_old_failures(ue);
	return ue->subscription.failures++;
}

static void renew_after(struct ue *ue, u64 delay_ms)
{
	subscription_stop(ue);
	timer_start(&ue->subscription.renew, delay_ms);
}

static void renew_later(struct ue *ue, u64 asked_ms)
{
	unsigned int failures = count_failure(ue) + 1;

	renew_after(ue, asked_ms ? asked_ms : backoff_ms(failures));
}

/* At once the first time; a network that keeps ending it gets ever longer pauses. */
static void renew_soon(struct ue *ue)
{
	unsigned int failures = count_failure(ue);

	renew_after(ue, failures ? backoff_ms(failures) : 0);
}

static void send_subscribe(struct ue *ue)
{
	struct subscription *sub = &ue->subscription;
	bool first = !sip_dialog_exists(&sub->dialog);
	struct buf draft = { 0 };

	if (first)
		headers_begin_initial(ue, &draft, SIP_SUBSCRIBE, ue->registration.identity);
	else
		headers_begin_in_dialog(ue, &draft, SIP_SUBSCRIBE, &sub->dialog);
	headers_write_contact(ue, &draft);
	buf_printf(&draft,
		   "Event: reg\r\nExpires: %u\r\nAccept: " REGINFO_TYPE "\r\n" HEADER_ALLOW_EVENTS,
		   sub->expires);
	sip_write_no_body(&draft);
	if (headers_send(ue, &draft,
			 (struct sip_client_owner){ &sub->client, on_outcome, ue,
						    first ? NULL : &sub->dialog.local_cseq }))
		renew_later(ue, 0);
	else if (first)
		sub->first_request = sip_message_get(sip_client_request(sub->client));
}

void subscription_start(struct ue *ue)
{
	subscription_stop(ue);
	send_subscribe(ue);
}

static void on_renew(struct timer *timer)
{
	subscription_start(container_of(timer, struct ue, subscription.renew));
}

static void on_refresh(struct timer *timer)
{
	struct ue *ue = container_of(timer, struct ue, subscription.refresh);

	if (!ue->subscription.client)
		send_subscribe(ue);
}

static void schedule(struct ue *ue, u32 seconds)
{
	if (!seconds) {
		renew_later(ue, 0);
		return;
	}
	timer_start(&ue->subscription.refresh, refresh_after_ms(seconds));
	timer_start(&ue->subscription.renew, seconds * MS_PER_S);
}

static void on_accepted(struct ue *ue, const struct sip_outcome *outcome)
{
	struct subscription *sub = &ue->subscription;
	u32 seconds = sub->expires;
	int ret = 0;

	if (!sip_dialog_exists(&sub->dialog))
		ret = sip_dialog_from_response(&sub->dialog, outcome->request, outcome->response);
	else if (str_case_eq(sub->dialog.remote_tag, outcome->response->to.tag))
		ret = sip_dialog_retarget(&sub->dialog, outcome->response);
	forget_first_request(sub);
	sip_header_seconds(outcome->response, SIP_H_EXPIRES, &seconds);
	if (ret)
		renew_later(ue, 0);
	else
		schedule(ue, seconds);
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

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	bool was_refresh = outcome->request->to.tag.p;
	u64 asked_ms = response_retry_after_ms(response);
	struct ue *ue = ctx;
	struct error why;

	if (response && response->status < 200)
		return;
	if (response && response->status < 300) {
		on_accepted(ue, outcome);
		return;
	}
	describe_outcome(&why, outcome);
	ue_log(WARNING, ue, "no subscription to the registration state: %s", why.text);
	if (response &&
	    (raise_expiry(&ue->subscription, response) || (was_refresh && response->status == 481)))
		renew_soon(ue);
	else if (!was_refresh)
		renew_later(ue, asked_ms);
	/* Otherwise the subscription holds until it runs out (TS 24.229 5.1.1.3). */
	else if (asked_ms > timer_remaining(&ue->subscription.renew))
		timer_start(&ue->subscription.renew, asked_ms);
	else if (asked_ms)
		timer_start(&ue->subscription.refresh, asked_ms);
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
static void on_terminated(struct ue *ue, struct str state)
{
	struct str reason = sip_param(state, "reason");
	u32 seconds;

	if (str_is(reason, "rejected") || str_is(reason, "noresource") ||
	    str_is(reason, "invariant"))
		subscription_stop(ue);
	else if (str_is(reason, "deactivated") || str_is(reason, "timeout"))
		renew_soon(ue);
	else if (sip_parse_seconds(sip_param(state, "retry-after"), &seconds))
		renew_later(ue, retry_after_ms(seconds));
	else
		renew_later(ue, 0);
}

static void apply_state(struct ue *ue, struct str state)
{
	u32 seconds;

	if (str_is(sip_base_value(state), "terminated")) {
		on_terminated(ue, state);
		return;
	}
	if (!ue->subscription.proven_at)
		ue->subscription.proven_at = ue_timers(ue)->now + PROOF_MS;
	if (sip_parse_seconds(sip_param(state, "expires"), &seconds))
		schedule(ue, seconds);
}

static bool is_our_contact(void *ctx, const struct sip_uri *uri)
{
	struct ue *ue = ctx;

	return headers_is_our_contact(ue, security_current(ue), uri);
}

static u16 read_document(struct ue *ue, const struct sip_message *notify, struct reginfo *info)
{
	struct sip_uri identity;
	const struct reginfo_subject subject = { &identity, is_our_contact, ue };

	*info = (struct reginfo){ 0 };
	if (!notify->body.len || !sip_content_type_is(notify, REGINFO_TYPE))
		return 0;
	sip_parse_uri(ue->registration.identity, &identity);
	if (!reginfo_parse(notify->body, &subject, info))
		return 400;
	if (info->version < ue->subscription.version) /* RFC 3680 5.2 */
		info->verdict = REGINFO_NO_NEWS;
	else
		ue->subscription.version = info->version;
	return 0;
}

void subscription_receive_notify(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *notify = sip_server_request(server);
	struct str state = sip_header(notify, SIP_H_SUBSCRIPTION_STATE);
	struct reginfo info;
	u16 refusal;

	if (!str_eq(sip_base_value(sip_header(notify, SIP_H_EVENT)), STR("reg"))) {
		sip_server_reply_with(server, 489, HEADER_ALLOW_EVENTS);
		return;
	}
	refusal = state.len ? find_dialog(&ue->subscription, notify) : 400;
	if (!refusal)
		refusal = read_document(ue, notify, &info);
	sip_server_reply(server, refusal ? refusal : 200);
	if (refusal)
		return;
	apply_state(ue, state);
	registration_notified(ue, &info);
}

void subscription_init(struct ue *ue)
{
	struct subscription *sub = &ue->subscription;

	sub->expires = WANTED_EXPIRES;
	timer_init(&sub->refresh, ue_timers(ue), on_refresh);
	timer_init(&sub->renew, ue_timers(ue), on_renew);
}
