// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "sim/card.h"
#include "ue/common/backoff.h"
#include "ue/registration/retry.h"
#include "ue/registration/state.h"

/* In T1. */
#define RELEASE_TIMEOUT 4

static void on_attempt_done(struct register_attempt *attempt, const struct attempt_result *result);
static void begin(struct registration *reg);

static void publish(struct registration *reg, u16 status)
{
	enum ue_state state = registration_state(reg);

	if (state == reg->published)
		return;
	reg->published = state;
	ua_emit(reg->ua, &(struct ue_event){ .type = UE_EVENT_REGISTRATION,
					     .state = state,
					     .failed = state == UE_WAITING,
					     .status = status,
					     .reason = reg->reason });
}

static void set_reason(struct registration *reg, const char *reason)
{
	free(reg->reason);
	reg->reason = reason ? str_dup(str_from(reason)) : NULL;
}

static void unbind(struct registration *reg)
{
	reg->bound = false;
	reg->disowned = false;
	timer_stop(&reg->refresh);
	timer_stop(&reg->expiry);
	liveness_reset(&reg->liveness);
}

/* Everything that rests on the registration ends here, without a word to the network. */
static void end_services(struct registration *reg, const char *why)
{
	attempt_abort(&reg->attempt);
	turn_end(&reg->turn);
	locate_abort(reg->search);
	unbind(reg);
	subscription_stop(&reg->subscription);
	reg->events->lost(reg->ctx, why);
}

static void tear_down(struct registration *reg, const char *why)
{
	end_services(reg, why);
	sip_endpoint_reset(&reg->ua->sip);
	security_drop_all(reg->ua->security);
}

static void wait_and_retry(struct registration *reg, u64 delay_ms, const char *why, u16 status)
{
	set_reason(reg, why);
	timer_start(&reg->retry, delay_ms);
	ua_log(WARNING, reg->ua, "%s (next try in %llu s)", why,
	       (delay_ms + MS_PER_S - 1) / MS_PER_S);
	publish(reg, status);
}

static void on_failure(struct registration *reg, const struct attempt_result *result)
{
	reg->ua->env->counters.registration_failures++;
	/* TS 24.229 5.1.1.4.1: with no answer, dialogs and transactions are discarded. */
	if (!reg->bound || result->end == ATTEMPT_UNANSWERED)
		tear_down(reg, "the registration is lost");
	/* TS 24.229 5.1.1.5.1: the registration has failed, and the old set stays in use. */
	else if (result->response && result->response->status == 403)
		reg->disowned = true;
	reg->retry_asked = ua_timers(reg->ua)->now + response_retry_after_ms(result->response);
	if (!reg->bound && retry_blames_pcscf(result) &&
	    locate_failed(reg->search, result->why.text)) {
		ua_log(WARNING, reg->ua, "%s (trying the next P-CSCF)", result->why.text);
		set_reason(reg, result->why.text);
		begin(reg);
		return;
	}
	if (result->end == ATTEMPT_UNANSWERED)
		access_note_unanswered(reg->ua->access);
	reg->failures++;
	wait_and_retry(reg, retry_delay(result, reg->failures, timer_remaining(&reg->expiry)),
		       result->why.text, result->response ? result->response->status : 0);
}

static void on_found(void *ctx, const struct pcscf_found *found)
{
	struct attempt_result failure = { .end = ATTEMPT_UNANSWERED };
	struct registration *reg = ctx;
	u64 now = ua_timers(reg->ua)->now;

	if (!addr_family(&found->pcscf)) {
		reg->ua->env->counters.registration_failures++;
		reg->failures++;
		tear_down(reg, "the registration is lost");
		wait_and_retry(reg,
			       reg->retry_asked > now ? reg->retry_asked - now :
							backoff_ms(reg->failures),
			       found->why.text, 0);
	} else if (transport_open(reg->ua->transport, &found->pcscf, &found->local, &failure.why)) {
		on_failure(reg, &failure);
	} else {
		attempt_start(&reg->attempt, REGISTER_INITIAL);
	}
}

/* No timer is needed: the card and the access keep trying, and say when they succeed. */
static bool must_wait_for_devices(struct registration *reg)
{
	bool new_subscriber = false;
	struct error why;

	if (reg->device_error == -EINPROGRESS)
		set_reason(reg, NULL);
	reg->device_error = devices_prepare(&reg->devices, &new_subscriber, &why);
	/* Nothing that was learnt as the last one may carry over. */
	if (new_subscriber) {
		attempt_clear(&reg->attempt);
		attempt_init(&reg->attempt, reg->ua, reg->attempt.sim, on_attempt_done);
	}
	if (!reg->device_error)
		return false;
	if (reg->device_error != -EINPROGRESS && !str_eq(str_from(reg->reason), str_from(why.text)))
		ua_log(WARNING, reg->ua, "%s", why.text);
	set_reason(reg, why.text);
	return true;
}

/* An initial registration; protected if a set is still there (TS 33.203 7.3.1.4). */
static void on_turn_to_register(struct turn *turn)
{
	struct registration *reg = container_of(turn, struct registration, turn);
	const struct locate_spec spec = devices_describe(&reg->devices);

	if (security_current(reg->ua->security))
		attempt_start(&reg->attempt, REGISTER_INITIAL);
	else
		locate_pcscf(reg->search, &spec);
}

static void begin(struct registration *reg)
{
	bool must_wait = must_wait_for_devices(reg);

	timer_stop(&reg->retry);
	timer_stop(&reg->refresh);
	publish(reg, 0);
	if (must_wait)
		turn_end(&reg->turn);
	else
		turn_await(&reg->turn, on_turn_to_register);
}

static void finish_deregistration(struct registration *reg, const char *unconfirmed)
{
	timer_stop(&reg->release);
	tear_down(reg, "the UE has deregistered");
	reg->deregistering = false;
	if (!reg->wanted)
		devices_release(&reg->devices);
	set_reason(reg, unconfirmed);
	if (unconfirmed)
		ua_log(WARNING, reg->ua, "deregistered, but the network did not confirm it: %s",
		       unconfirmed);
	else
		ua_log(INFO, reg->ua, "deregistered");
	/* Whoever waits for the deregistration hears of it even if a new registration follows. */
	reg->published = UE_IDLE;
	ua_emit(reg->ua,
		&(struct ue_event){ .type = UE_EVENT_REGISTRATION, .reason = reg->reason });
	if (reg->wanted)
		begin(reg);
}

static void on_turn_to_deregister(struct turn *turn)
{
	attempt_start(&container_of(turn, struct registration, turn)->attempt, REGISTER_REMOVAL);
}

static void on_released(struct timer *timer)
{
	struct registration *reg = container_of(timer, struct registration, release);

	if (reg->bound) {
		end_services(reg, "the UE is deregistering");
		/* Somebody waits for this, and would give up behind a crowd that registers. */
		turn_await_first(&reg->turn, on_turn_to_deregister);
	} else {
		finish_deregistration(reg, NULL);
	}
}

/* TS 24.229 5.1.1.6: calls end first. RFC 3261 10.2: so does a REGISTER that could bind us. */
static void deregister_when_released(struct registration *reg)
{
	bool may_bind = reg->attempt.running && (security_current(reg->ua->security) ||
						 security_temporary(reg->ua->security));

	if (timer_running(&reg->release) && !reg->calls && !may_bind)
		timer_start(&reg->release, 0);
}

static void deregister(struct registration *reg)
{
	reg->deregistering = true;
	timer_stop(&reg->retry);
	timer_stop(&reg->refresh);
	turn_end(&reg->turn);
	locate_abort(reg->search);
	timer_start(&reg->release, (u64)RELEASE_TIMEOUT * reg->ua->sip.timing.t1);
	publish(reg, 0);
	reg->events->deregistering(reg->ctx);
	deregister_when_released(reg);
}

void registration_call_began(struct registration *reg)
{
	reg->calls++;
}

void registration_call_ended(struct registration *reg)
{
	reg->calls--;
	deregister_when_released(reg);
}

static void schedule(struct registration *reg, u32 seconds)
{
	timer_start(&reg->expiry, seconds * MS_PER_S);
	if (!reg->deregistering)
		timer_start(&reg->refresh, refresh_after_ms(seconds));
}

static enum impu_use use_of_impu(const struct ua *ua)
{
	if (security_mode(ua->security) == SECURITY_EARLY)
		return IMPU_TEMPORARY;
	return ua->config->identity.impu ? IMPU_CONFIGURED : IMPU_OF_CARD;
}

static void on_granted(struct registration *reg, const struct attempt_result *result)
{
	if (identities_take_grant(&reg->ua->identities, result->response, use_of_impu(reg->ua))) {
		tear_down(reg, "out of memory");
		if (!reg->deregistering)
			wait_and_retry(reg, backoff_ms(++reg->failures), "out of memory", 0);
		return;
	}
	log_write(result->kind == REGISTER_INITIAL ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG,
		  "%s: registered as %s through %s for %u s", reg->ua->config->name,
		  reg->ua->identities.preferred.p,
		  addr_text(&transport_unprotected(reg->ua->transport)->remote).text,
		  result->expires);
	reg->ua->env->counters.registrations++;
	reg->bound = true;
	reg->disowned = false;
	reg->failures = 0;
	locate_succeeded(reg->search);
	set_reason(reg, NULL);
	schedule(reg, result->expires);
	liveness_keep_alive(&reg->liveness, result->response);
	if (result->kind == REGISTER_INITIAL && !reg->deregistering) {
		subscription_start(&reg->subscription);
		reg->events->registered(reg->ctx);
	}
	publish(reg, result->response->status);
}

/* After sleep, timers that were due long before on_expiry() run just ahead of it. */
static bool is_about_to_expire(const struct registration *reg)
{
	return reg->bound && !timer_remaining(&reg->expiry);
}

static void refresh(struct registration *reg)
{
	if (!reg->attempt.running && !timer_running(&reg->retry) && !is_about_to_expire(reg))
		attempt_start(&reg->attempt, REGISTER_REFRESH);
}

/* A REGISTER that timed out in sleep says nothing of the P-CSCF. */
static void resume(struct registration *reg)
{
	if (reg->bound) {
		refresh(reg);
		return;
	}
	tear_down(reg, "the registration has expired");
	begin(reg);
}

void registration_refresh(struct registration *reg, u32 *id)
{
	*id = reg->refresh_request = ua_new_id(reg->ua);
	refresh(reg);
}

static void end_refresh_request(struct registration *reg, const struct attempt_result *result)
{
	const struct ue_event event = {
		.type = UE_EVENT_REQUEST,
		.request = reg->refresh_request,
		.failed = result->end != ATTEMPT_GRANTED,
		.reason = result->end != ATTEMPT_GRANTED ? result->why.text : NULL,
	};

	reg->refresh_request = 0;
	ua_emit(reg->ua, &event);
}

static void on_attempt_done(struct register_attempt *attempt, const struct attempt_result *result)
{
	struct registration *reg = container_of(attempt, struct registration, attempt);
	bool granted = result->end == ATTEMPT_GRANTED;

	turn_end(&reg->turn);
	if (result->kind == REGISTER_REMOVAL) {
		finish_deregistration(reg, granted ? NULL : result->why.text);
		return;
	}
	if (reg->refresh_request)
		end_refresh_request(reg, result);
	if (granted)
		on_granted(reg, result);
	if (reg->deregistering)
		deregister_when_released(reg);
	else if (result->end == ATTEMPT_INTERRUPTED)
		resume(reg);
	else if (retry_as_initial(result))
		begin(reg);
	else if (!granted)
		on_failure(reg, result);
}

static void on_refresh(struct timer *timer)
{
	refresh(container_of(timer, struct registration, refresh));
}

static void on_pcscf_silent(struct timer *timer)
{
	struct registration *reg = container_of(timer, struct registration, liveness.silence);

	if (reg->deregistering)
		return;
	ua_log(WARNING, reg->ua, "the P-CSCF has fallen silent; refreshing the registration");
	refresh(reg);
}

/* Calls outlive the S-CSCF's loss, so where there are any, the SAs stay and carry the REGISTER. */
static void on_restoration(struct timer *timer)
{
	static const char why[] = "the network has lost the registration";
	struct registration *reg = container_of(timer, struct registration, liveness.restoration);

	if (reg->deregistering)
		return;
	ua_log(WARNING, reg->ua, "%s; registering anew", why);
	if (reg->calls)
		reg->disowned = true;
	else
		tear_down(reg, why);
	set_reason(reg, why);
	begin(reg);
}

void registration_note_outcome(struct registration *reg, const struct sip_outcome *outcome)
{
	if (reg->bound)
		liveness_note_outcome(&reg->liveness, outcome);
}

void registration_note_heard(struct registration *reg)
{
	liveness_note_heard(&reg->liveness);
}

/* An attempt under way may still renew it, so that decides. */
static void on_expiry(struct timer *timer)
{
	struct registration *reg = container_of(timer, struct registration, expiry);

	if (reg->attempt.running)
		unbind(reg);
	else
		tear_down(reg, "the registration has expired");
	if (!reg->reason)
		set_reason(reg, "the registration has expired");
	if (registration_state(reg) == UE_REGISTERING && !reg->attempt.running)
		begin(reg);
	publish(reg, 0);
}

static void on_retry(struct timer *timer)
{
	struct registration *reg = container_of(timer, struct registration, retry);

	if (!is_about_to_expire(reg))
		begin(reg);
}

/* Only an unprotected REGISTER is sure to bring a challenge, and with it a new set. */
void registration_security_lost(struct registration *reg, bool exhausted)
{
	const char *why = exhausted ? "the SA set is running out of sequence numbers" :
				      "the SA set has expired";

	if (reg->deregistering) {
		finish_deregistration(reg, why);
		return;
	}
	ua_log(WARNING, reg->ua, "%s", why);
	tear_down(reg, why);
	if (!timer_running(&reg->retry)) {
		set_reason(reg, why);
		begin(reg);
	}
	publish(reg, 0);
}

/* The contact and the SAs went with the address, and the network cannot be told so. */
static void on_address_lost(void *ctx, const char *why)
{
	struct registration *reg = ctx;

	tear_down(reg, why);
	transport_close(reg->ua->transport);
	if (reg->deregistering) {
		finish_deregistration(reg, why);
	} else if (reg->wanted) {
		ua_log(WARNING, reg->ua, "%s", why);
		set_reason(reg, why);
		begin(reg);
	}
}

/* @reachable: the network can still be told. */
static void on_device_failed(struct registration *reg, const char *why, bool reachable)
{
	if (reg->deregistering) {
		if (!reachable)
			finish_deregistration(reg, why);
	} else if (reg->bound && reachable) {
		ua_log(WARNING, reg->ua, "deregistering: %s", why);
		deregister(reg);
	} else if (reg->wanted) {
		tear_down(reg, why);
		begin(reg);
	}
}

static void on_device_ready(struct registration *reg)
{
	if (reg->device_error && reg->wanted && !reg->deregistering)
		begin(reg);
}

static void on_card_changed(void *ctx)
{
	struct registration *reg = ctx;
	struct error why;

	if (devices_card_changed(&reg->devices, &why))
		on_device_failed(reg, why.text, true);
	else
		on_device_ready(reg);
}

void registration_bearer_changed(struct registration *reg)
{
	struct error why;

	if (access_bearer_state(reg->ua->access, &why))
		on_device_failed(reg, why.text, false);
	else
		on_device_ready(reg);
}

/* A wait that is cut short does not count towards the next, however often routes come. */
static void on_network_ready(void *ctx)
{
	struct registration *reg = ctx;

	if (registration_state(reg) != UE_WAITING || reg->retry_asked > ua_timers(reg->ua)->now)
		return;
	if (reg->failures)
		reg->failures--;
	begin(reg);
}

static const struct locate_ops search_ops = {
	.found = on_found,
	.address_lost = on_address_lost,
	.network_ready = on_network_ready,
};

/* TS 24.229 5.1.1.7 */
static void on_deregistered_by_network(struct registration *reg, const struct reginfo *info)
{
	struct error why;

	error_format(&why, "the network has ended the registration (%s)",
		     reginfo_event_names[info->event]);
	end_services(reg, why.text);
	security_wind_down(reg->ua->security);
	if (info->event == REGINFO_DEACTIVATED) {
		ua_log(INFO, reg->ua, "%s", why.text);
		set_reason(reg, why.text);
		begin(reg);
	} else {
		wait_and_retry(reg, retry_delay_after_notice(info), why.text, 0);
	}
}

void registration_receive_notify(struct registration *reg, struct sip_server *server)
{
	struct reginfo info;

	if (!watcher_receive_notify(&reg->subscription, server, &info) || reg->deregistering)
		return;
	if (info.verdict == REGINFO_TERMINATED)
		on_deregistered_by_network(reg, &info);
	else if (info.verdict == REGINFO_SHORTENED && reg->bound &&
		 info.expires * MS_PER_S < timer_remaining(&reg->expiry))
		schedule(reg, info.expires); /* TS 24.229 5.1.1.5.2 */
}

void registration_register(struct registration *reg)
{
	enum ue_state state = registration_state(reg);

	reg->wanted = true;
	if (state != UE_IDLE && state != UE_WAITING)
		return;
	devices_retry(&reg->devices);
	begin(reg);
}

void registration_deregister(struct registration *reg)
{
	enum ue_state state = registration_state(reg);

	reg->wanted = false;
	if (state != UE_IDLE && state != UE_DEREGISTERING)
		deregister(reg);
}

struct registration *registration_new(struct ua *ua, struct sim *sim, struct card *card,
				      const struct registration_events *events, void *ctx)
{
	struct registration *reg = calloc(1, sizeof(*reg));

	if (reg)
		reg->search = locate_new(ua->env->discovery, &search_ops, reg);
	if (!reg || !reg->search) {
		free(reg);
		return NULL;
	}
	reg->ua = ua;
	reg->events = events;
	reg->ctx = ctx;
	timer_init(&reg->refresh, ua_timers(ua), on_refresh);
	timer_init(&reg->expiry, ua_timers(ua), on_expiry);
	timer_init(&reg->retry, ua_timers(ua), on_retry);
	timer_init(&reg->release, ua_timers(ua), on_released);
	turn_init(&reg->turn, &ua->env->pacer, ua->config->timing.t1);
	devices_init(&reg->devices, ua, card);
	attempt_init(&reg->attempt, ua, sim, on_attempt_done);
	watcher_init(&reg->subscription, ua);
	liveness_init(&reg->liveness, ua, on_pcscf_silent, on_restoration);
	if (card)
		card_observe(card, on_card_changed, reg);
	return reg;
}

void registration_free(struct registration *reg)
{
	if (!reg)
		return;
	timer_stop(&reg->retry);
	timer_stop(&reg->release);
	tear_down(reg, "the UE is removed");
	if (reg->devices.card)
		card_observe(reg->devices.card, NULL, NULL);
	locate_free(reg->search);
	attempt_clear(&reg->attempt);
	devices_clear(&reg->devices);
	free(reg->reason);
	free(reg);
}
