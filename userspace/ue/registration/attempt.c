// SPDX-License-Identifier: MIT
/* TS 24.229 5.1.1.2 to 5.1.1.6, and RFC 3310. */
#include <errno.h>

#include "base/random.h"
#include "sip/cause.h"
#include "sip/client.h"
#include "ue/common/headers.h"
#include "ue/registration/attempt.h"

/* TS 24.229 5.1.1.5.3 */
#define MAX_INVALID_CHALLENGES 2
/* A network that keeps asking for another REGISTER gets this many. */
#define MAX_REQUESTS 6
/* RFC 3261 10.2.1.1 */
#define DEFAULT_EXPIRES 3600

#define WRONG_KEY_TEXT \
	"the network's challenge does not match this UE's key; check k, and opc or op"

static void on_outcome(void *ctx, const struct sip_outcome *outcome);
static void send_register(struct register_attempt *attempt);

static void forget_challenge(struct register_attempt *attempt)
{
	sip_message_put(attempt->unauthorized);
	attempt->unauthorized = NULL;
}

void attempt_abort(struct register_attempt *attempt)
{
	if (attempt->unauthorized)
		attempt->sim->cancel(attempt->sim);
	forget_challenge(attempt);
	sip_client_abort(&attempt->client);
	timer_stop(&attempt->deadline);
	credentials_clear(&attempt->fresh);
	security_drop_next(attempt->ua->security);
	attempt->running = false;
}

static void finish(struct register_attempt *attempt, struct attempt_result *result)
{
	result->kind = attempt->kind;
	attempt_abort(attempt);
	attempt->done(attempt, result);
}

static void fail(struct register_attempt *attempt, enum attempt_end end,
		 const struct sip_message *response, const char *why)
{
	struct attempt_result result = { .end = end, .response = response };

	error_format(&result.why, "%s", why);
	finish(attempt, &result);
}

static struct channel *first_channel(struct register_attempt *attempt)
{
	struct channel *current = security_current(attempt->ua->security);

	return current ? current : transport_unprotected(attempt->ua->transport);
}

static struct channel *channel_in_use(struct register_attempt *attempt)
{
	struct channel *temporary = security_temporary(attempt->ua->security);

	return temporary ? temporary : first_channel(attempt);
}

static void fail_unanswered(struct register_attempt *attempt, int error)
{
	bool on_new_set = security_temporary(attempt->ua->security);
	struct error why;

	if (error == ETIMEDOUT && channel_in_use(attempt)->id != UNPROTECTED &&
	    datapath_dropped_in_clear(attempt->ua->env->datapath) > attempt->dropped_in_clear) {
		fail(attempt, ATTEMPT_UNANSWERED, NULL,
		     "no answer over ESP, while packets came in clear and were dropped; make the P-CSCF send its responses through the SA");
		return;
	}
	error_format(&why, "the P-CSCF at %s %s: %s; %s",
		     addr_text(&transport_unprotected(attempt->ua->transport)->remote).text,
		     on_new_set ? "sent a challenge, but does not answer over ESP" :
				  "is unreachable",
		     strerror(error),
		     on_new_set ? "check that no firewall or NAT on the way drops IP protocol 50" :
				  "check pcscf, and that it runs and can be reached");
	fail(attempt, ATTEMPT_UNANSWERED, NULL, why.text);
}

/*
 * Kamailio 6.0.1 challenges a refresh with the SPIs that it already uses, fails to install the new
 * keys under them, and so has the current set alone. The answer can only reach it there.
 */
static void on_deadline(struct timer *timer)
{
	struct register_attempt *attempt = container_of(timer, struct register_attempt, deadline);

	if (!security_repeats_spis(attempt->ua->security)) {
		fail_unanswered(attempt, ETIMEDOUT);
		return;
	}
	ua_log(WARNING, attempt->ua,
	       "the P-CSCF repeats its SPIs and ignores the new SAs; keeping the old keys");
	sip_client_abort(&attempt->client);
	security_uninstall_next(attempt->ua->security);
	attempt->credentials->uses--; /* it takes no gap in the nonce count */
	send_register(attempt);
}

static void write_register(struct register_attempt *attempt, const struct channel *channel,
			   struct buf *out)
{
	struct ua *ua = attempt->ua;
	const struct sip_request_head head = {
		.method = SIP_REGISTER,
		.uri = str_from(ua->identities.subscriber->registrar),
		.from = ua->identities.impu.text,
		.to = ua->identities.impu.text,
		.call_id = str_from(attempt->call_id),
		.cseq = ++attempt->cseq,
	};

	sip_write_initial_head(out, &head);
	headers_write_security(ua, channel, out);
	headers_write_register_contact(
		ua, channel, attempt->kind == REGISTER_REMOVAL ? 0 : attempt->expires, out);
	if (security_mode(ua->security) != SECURITY_EARLY)
		credentials_write(attempt->credentials, ua, out);
	if (security_mode(ua->security) == SECURITY_AKA)
		security_write_client(ua->security, out);
	buf_printf(out, "Supported: path%s\r\n",
		   security_mode(ua->security) == SECURITY_AKA ? ", sec-agree" : "");
	sip_write_no_body(out);
}

static void send_register(struct register_attempt *attempt)
{
	struct ua *ua = attempt->ua;
	struct channel *channel = channel_in_use(attempt);
	struct sip_flow flow = transport_register_flow(ua->transport, channel);
	struct buf draft = { 0 };
	int ret;

	attempt->requests++;
	if (channel->id != UNPROTECTED)
		attempt->dropped_in_clear = datapath_dropped_in_clear(ua->env->datapath);
	write_register(attempt, channel, &draft);
	ret = sip_client_start(&ua->sip, &draft, &flow,
			       (struct sip_client_owner){ &attempt->client, on_outcome, attempt,
							  NULL });
	/* A removal's 200 may come in clear, where it is dropped. Three tries must do. */
	if (ret == -ENOMEM)
		fail(attempt, ATTEMPT_BROKEN, NULL, "out of memory");
	else if (ret)
		fail_unanswered(attempt, -ret);
	else if (attempt->kind == REGISTER_REMOVAL || security_repeats_spis(ua->security))
		timer_start(&attempt->deadline, ua->sip.timing.t1 * 7ULL / 2);
}

/* Sends a REGISTER on the channel where the attempt began, with a fresh offer. */
static void send_with_new_offer(struct register_attempt *attempt)
{
	struct error err;

	if (security_mode(attempt->ua->security) == SECURITY_AKA &&
	    security_offer(attempt->ua->security, &err))
		fail(attempt, ATTEMPT_BROKEN, NULL, err.text);
	else
		send_register(attempt);
}

static void send_first(struct register_attempt *attempt)
{
	credentials_clear(&attempt->fresh);
	attempt->credentials = attempt->kind == REGISTER_INITIAL ? &attempt->fresh :
								   &attempt->accepted;
	send_with_new_offer(attempt);
}

static void set_mode(struct register_attempt *attempt, enum security_mode mode)
{
	struct ua *ua = attempt->ua;
	const struct identity *identity = ua->identities.subscriber;

	security_set_mode(ua->security, mode);
	sip_parse_uri(str_from(mode == SECURITY_EARLY ? identity->temporary_impu : identity->impu),
		      &ua->identities.impu);
}

/* Takes the first allowed mode, from @index on, for which the UE has what it takes. */
static bool choose_mode(struct register_attempt *attempt, size_t index)
{
	struct ua *ua = attempt->ua;
	const struct security_modes *allowed = &ua->config->security;

	for (; index < allowed->count; index++) {
		enum security_mode mode = allowed->modes[index];

		if ((mode == SECURITY_AKA && !ua->identities.subscriber->has_aka) ||
		    (mode == SECURITY_EARLY && !ua->identities.subscriber->temporary_impu))
			continue;
		set_mode(attempt, mode);
		return true;
	}
	return false;
}

/* Never once a registration stands: only its first REGISTER may find a weaker network. */
static bool may_weaken(const struct ua *ua)
{
	return !security_current(ua->security) && !security_temporary(ua->security);
}

static bool give_up_ipsec(struct register_attempt *attempt)
{
	struct ua *ua = attempt->ua;

	if (ua->config->ipsec || security_mode(ua->security) != SECURITY_AKA || !may_weaken(ua))
		return false;
	ua_log(WARNING, ua,
	       "the P-CSCF has no IPsec; going on in clear text, as ipsec = no allows");
	set_mode(attempt, SECURITY_AKA_IN_CLEAR);
	return true;
}

static bool uses_aka(const struct ua *ua)
{
	return security_mode(ua->security) == SECURITY_AKA ||
	       security_mode(ua->security) == SECURITY_AKA_IN_CLEAR;
}

static bool fall_back(struct register_attempt *attempt)
{
	struct ua *ua = attempt->ua;
	const struct security_modes *allowed = &ua->config->security;
	size_t index = 0;

	if (!may_weaken(ua))
		return false;
	if (give_up_ipsec(attempt))
		return true;
	while (allowed->modes[index] != (uses_aka(ua) ? SECURITY_AKA : security_mode(ua->security)))
		index++;
	return choose_mode(attempt, index + 1);
}

void attempt_start(struct register_attempt *attempt, enum register_kind kind)
{
	attempt_abort(attempt);
	attempt->running = true;
	attempt->kind = kind;
	attempt->requests = 0;
	attempt->invalid_challenges = 0;
	attempt->last_verdict = AKA_ACCEPTED;
	access_note_request(attempt->ua->access);
	if (security_current(attempt->ua->security) || choose_mode(attempt, 0))
		send_first(attempt);
	else
		fail(attempt, ATTEMPT_BROKEN, NULL,
		     "the card allows none of the modes in security; a 2G SIM needs security = early");
}

static void answer_challenge(struct register_attempt *attempt, const struct aka_result *result)
{
	struct security *security = attempt->ua->security;
	struct error err;
	int ret = 0;

	if (security_mode(security) == SECURITY_AKA)
		ret = security_install(security, attempt->unauthorized, &attempt->mechanism, result,
				       &err);
	attempt->ua->env->counters.authentications++;
	attempt->invalid_challenges = 0;
	forget_challenge(attempt);
	if (ret)
		fail(attempt, ATTEMPT_BROKEN, NULL, err.text);
	else
		send_register(attempt);
}

static void reject_challenge(struct register_attempt *attempt, bool stale)
{
	if (++attempt->invalid_challenges > MAX_INVALID_CHALLENGES) {
		fail(attempt, ATTEMPT_DISTRUSTED, NULL,
		     stale ? "the network's SQN stays stale after resynchronisation; check its HSS" :
			     WRONG_KEY_TEXT);
		return;
	}
	attempt->ua->env->counters.resynchronisations += stale;
	forget_challenge(attempt);
	send_with_new_offer(attempt);
}

static void on_sim_result(void *ctx, const struct aka_result *from_sim)
{
	struct aka_result result = *from_sim;
	struct register_attempt *attempt = ctx;
	struct error err;

	attempt->last_verdict = result.verdict;
	if (result.verdict == AKA_SIM_FAILED)
		fail(attempt, ATTEMPT_BROKEN, NULL, result.failure);
	else if (credentials_answer_aka(&attempt->fresh, &result, &err))
		fail(attempt, ATTEMPT_BROKEN, NULL, err.text);
	else if (result.verdict == AKA_ACCEPTED)
		answer_challenge(attempt, &result);
	else
		reject_challenge(attempt, result.verdict == AKA_STALE_SQN);
	explicit_bzero(&result, sizeof(result));
}

static void on_aka_challenge(struct register_attempt *attempt, struct sip_message *response,
			     const struct aka_challenge *aka)
{
	struct security *security = attempt->ua->security;

	if (!sip_header(response, SIP_H_SECURITY_SERVER).p)
		give_up_ipsec(attempt);
	if (security_mode(security) == SECURITY_AKA_IN_CLEAR ||
	    security_choose(security, response, &attempt->mechanism)) {
		attempt->unauthorized = sip_message_get(response);
		attempt->sim->authenticate(attempt->sim, aka, on_sim_result, attempt);
	} else if (attempt->requests <= MAX_INVALID_CHALLENGES) {
		/* TS 24.229 5.1.1.5.1: start again, with a new Call-ID. */
		random_token(attempt->call_id, sizeof(attempt->call_id));
		send_first(attempt);
	} else {
		fail(attempt, ATTEMPT_REFUSED, response,
		     "the P-CSCF offers no security mechanism that this UE accepts; check algorithms and null_encryption, and that the P-CSCF has IPsec on; ipsec = no accepts one that offers none at all");
	}
}

static bool may_use_digest(struct register_attempt *attempt)
{
	struct ua *ua = attempt->ua;

	return security_mode(ua->security) == SECURITY_DIGEST ||
	       (security_mode_allowed(&ua->config->security, SECURITY_DIGEST) && may_weaken(ua));
}

/* A second challenge may only mean a stale nonce; a third means a wrong password. */
static void on_md5_challenge(struct register_attempt *attempt, const struct sip_message *response)
{
	if (++attempt->invalid_challenges > MAX_INVALID_CHALLENGES) {
		fail(attempt, ATTEMPT_DISTRUSTED, response,
		     "the network does not accept this UE's password; check password and impi");
		return;
	}
	attempt->ua->env->counters.authentications++;
	set_mode(attempt, SECURITY_DIGEST);
	send_register(attempt);
}

static void on_unauthorized(struct register_attempt *attempt, struct sip_message *response)
{
	struct credentials *fresh = &attempt->fresh;
	struct aka_challenge aka = { 0 };
	struct error err;

	attempt->credentials = fresh;
	if (digest_check(&err))
		fail(attempt, ATTEMPT_BROKEN, NULL, err.text);
	else if (uses_aka(attempt->ua) && credentials_take_aka(fresh, response, &aka))
		on_aka_challenge(attempt, response, &aka);
	else if (may_use_digest(attempt) &&
		 credentials_take_md5(fresh, response, attempt->ua->config->password))
		on_md5_challenge(attempt, response);
	else
		fail(attempt, ATTEMPT_REFUSED, response,
		     "the network's challenge is for a mode that this UE may not use; check security, and the subscriber's authentication scheme in the HSS");
}

/* The 200 lists every binding of the identity; only that of our protected port counts. */
static bool find_expiry(struct register_attempt *attempt, const struct sip_message *response,
			u32 *seconds)
{
	const struct channel *channel = channel_in_use(attempt);
	struct sip_address contact;

	if (!sip_header_seconds(response, SIP_H_EXPIRES, seconds))
		*seconds = MIN(attempt->expires, DEFAULT_EXPIRES);
	sip_for_each_value(it, response, SIP_H_CONTACT) {
		if (sip_parse_address(it.value, &contact) &&
		    headers_is_our_contact(attempt->ua, channel, &contact.uri)) {
			sip_parse_seconds(sip_strip_quotes(sip_param(contact.params, "expires")),
					  seconds);
			return *seconds;
		}
	}
	return false;
}

static void keep_credentials(struct register_attempt *attempt)
{
	if (!attempt->credentials->password.len || attempt->credentials == &attempt->accepted)
		return;
	credentials_clear(&attempt->accepted);
	attempt->accepted = attempt->fresh;
	attempt->fresh = (struct credentials){ 0 };
}

/* Without IPsec, only a challenge that the SIM has accepted shows who the network is. */
static bool lacks_network_proof(struct register_attempt *attempt)
{
	if (security_mode(attempt->ua->security) == SECURITY_AKA_IN_CLEAR)
		return attempt->last_verdict != AKA_ACCEPTED ||
		       (!security_current(attempt->ua->security) && !attempt->fresh.password.len);
	return uses_aka(attempt->ua) && channel_in_use(attempt)->id == UNPROTECTED;
}

static void on_success(struct register_attempt *attempt, const struct sip_outcome *outcome)
{
	struct ua *ua = attempt->ua;
	const struct sip_message *response = outcome->response;
	struct attempt_result result = { .end = ATTEMPT_GRANTED, .response = response };

	if (attempt->kind == REGISTER_REMOVAL) {
		finish(attempt, &result);
	} else if (lacks_network_proof(attempt)) {
		fail(attempt, ATTEMPT_DISTRUSTED, response,
		     "the network accepted REGISTER without authenticating itself; turn IMS AKA on there");
	} else if (!find_expiry(attempt, response, &result.expires)) {
		fail(attempt, ATTEMPT_REFUSED, response,
		     "the network's 200 does not list this UE's contact");
	} else if (security_confirm(ua->security, result.expires)) {
		fail(attempt, ATTEMPT_BROKEN, response, "cannot extend the life of the SA set");
	} else {
		keep_credentials(attempt);
		transport_note_registered(ua->transport, &outcome->flow,
					  outcome->request->text.len);
		finish(attempt, &result);
	}
}

static bool raise_expiry(struct register_attempt *attempt, const struct sip_message *response)
{
	u32 minimum;

	if (attempt->kind == REGISTER_REMOVAL ||
	    !sip_header_seconds(response, SIP_H_MIN_EXPIRES, &minimum) ||
	    minimum <= attempt->expires)
		return false;
	attempt->expires = minimum;
	return true;
}

/* Whether @response names a fault that another REGISTER can do without. */
static bool adapt(struct register_attempt *attempt, const struct sip_message *response)
{
	if (response->status == 423)
		return raise_expiry(attempt, response);
	return response->status == 420 && fall_back(attempt); /* TR 33.978 6.2.6 */
}

static void on_refusal(struct register_attempt *attempt, const struct sip_message *response)
{
	struct error refusal, why;
	const char *advice = "";

	if (attempt->last_verdict == AKA_WRONG_MAC) {
		fail(attempt, ATTEMPT_DISTRUSTED, response, WRONG_KEY_TEXT);
		return;
	}
	if (response->status == 403 || response->status == 404)
		advice = "; check that it knows this UE's identities";
	else if (response->status == 420)
		advice =
			"; it has no IPsec, so set ipsec = no, or allow digest or early in security, if you accept that";
	sip_describe_response(&refusal, response);
	error_format(&why, "the network refused REGISTER with %s%s", refusal.text, advice);
	fail(attempt, ATTEMPT_REFUSED, response, why.text);
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	struct sip_message *response = outcome->response;
	struct register_attempt *attempt = ctx;
	bool may_go_on = attempt->requests < MAX_REQUESTS;

	if (response && response->status < 200) {
		if (attempt->kind != REGISTER_REMOVAL)
			timer_stop(&attempt->deadline);
		return;
	}
	timer_stop(&attempt->deadline);
	if (outcome->error == ECANCELED)
		fail(attempt, ATTEMPT_INTERRUPTED, NULL, "the machine has slept");
	else if (!response)
		fail_unanswered(attempt, outcome->error);
	else if (response->status < 300)
		on_success(attempt, outcome);
	else if (response->status == 401 && may_go_on)
		on_unauthorized(attempt, response);
	else if (may_go_on && adapt(attempt, response))
		send_first(attempt);
	else
		on_refusal(attempt, response);
}

void attempt_init(struct register_attempt *attempt, struct ua *ua, struct sim *sim,
		  attempt_done_fn *done)
{
	*attempt = (struct register_attempt){ .ua = ua, .sim = sim, .done = done };
	random_token(attempt->call_id, sizeof(attempt->call_id));
	attempt->expires = ua->config->expires;
	timer_init(&attempt->deadline, ua_timers(ua), on_deadline);
}

void attempt_clear(struct register_attempt *attempt)
{
	attempt_abort(attempt);
	credentials_clear(&attempt->accepted);
}
