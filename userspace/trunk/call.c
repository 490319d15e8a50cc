// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/random.h"
#include "trunk/call.h"

/* In real time: how often to look for early media, and for room for digits. */
#define POLL_MS 100

static void on_step(struct timer *timer);

static struct trunk_call *find_call(const struct trunk *trunk, u32 id)
{
	table_for_each_match(node, &trunk->calls_by_id, id) {
		struct trunk_call *call = container_of(node, struct trunk_call, node);

		if (call->id == id)
			return call;
	}
	return NULL;
}

static void attach(struct trunk_call *call, struct ue *ue, u32 id)
{
	call->ue = ue;
	call->id = id;
	table_add(&call->trunk->calls_by_id, &call->node, id);
}

static void detach(struct trunk_call *call)
{
	if (call->ue)
		table_del(&call->trunk->calls_by_id, &call->node);
	call->ue = NULL;
}

static struct trunk_call *call_new(struct trunk *trunk)
{
	struct trunk_call *call = calloc(1, sizeof(*call));

	if (!call)
		return NULL;
	call->trunk = trunk;
	list_init(&call->legs);
	list_add_tail(&call->link, &trunk->calls);
	timer_init(&call->step, trunk_timers(trunk), on_step);
	timer_start(&call->step, 0);
	return call;
}

static void call_free(struct trunk_call *call)
{
	list_for_each_entry_safe(struct trunk_leg, leg, &call->legs, link)
		trunk_leg_free(leg);
	detach(call);
	stream_free(call->stream);
	timer_stop(&call->step);
	list_del(&call->link);
	free((char *)call->info.remote);
	free((char *)call->info.name);
	free((char *)call->info.called);
	free(call);
}

/* With @more calls. Those that are over on the UE's side do not count. */
static bool is_over_limit(struct trunk *trunk, size_t more)
{
	bool over = trunk->config->max_calls &&
		    trunk->calls_by_id.count + more > trunk->config->max_calls;

	trunk->counters.refused_limit += over;
	return over;
}

static void on_stream_ready(void *call, const struct error *failure)
{
}

static void on_stream_digit(void *call, char digit)
{
}

static void on_stream_digits_done(void *call, bool all)
{
}

/* A phone that has vanished would otherwise keep a call up that costs money. */
static void on_stream_timed_out(void *ctx)
{
	struct trunk_call *call = ctx;

	if (call->leg)
		sip_session_probe(call->leg->session);
}

static int open_stream(struct trunk_call *call, struct error *err)
{
	static const struct stream_ops ops = { .ready = on_stream_ready,
					       .digit = on_stream_digit,
					       .digits_done = on_stream_digits_done,
					       .timed_out = on_stream_timed_out };
	const struct trunk *trunk = call->trunk;

	call->stream = stream_new(trunk->host->env->loop, &trunk->config->listen, &ops, call);
	if (call->stream)
		return 0;
	return error_set(err, errno, "%s",
			 errno == EBUSY ? "the media workers are full" : strerror(errno));
}

/* Those that mean the same on any network. The rest is about a hop that the other side has not. */
static u16 plain_refusal(u16 status, u16 otherwise)
{
	static const u16 passed[] = { 403, 404, 408, 410, 433, 480, 484, 486,
				      488, 600, 603, 604, 606, 607, 608 };

	for (size_t i = 0; i < ARRAY_SIZE(passed); i++)
		if (passed[i] == status)
			return status;
	return otherwise;
}

static u16 refusal_for_trunk(u16 status)
{
	if (status == 380 || status == 401 || status == 407)
		return 403;
	if (status == 580)
		return 488;
	if (status >= 500 && status <= 504)
		return status;
	return plain_refusal(status, !status ? 503 : status < 400 || status == 487 ? 480 : 502);
}

static void close_leg(struct trunk_call *call, struct trunk_leg *leg)
{
	struct buf headers = { 0 };

	if (!sip_session_is_unanswered(leg->session)) {
		sip_session_close(leg->session, 0, NULL);
		return;
	}
	if (call->info.q850_cause)
		buf_printf(&headers, "Reason: Q.850;cause=%u\r\n", call->info.q850_cause);
	if (*call->why.text)
		trunk_write_warning(call->trunk, &headers, call->why.text);
	sip_session_refuse(leg->session, refusal_for_trunk(call->status), &headers);
	buf_free(&headers);
}

static void close_legs_but(struct trunk_call *call, const struct trunk_leg *kept)
{
	list_for_each_entry_safe(struct trunk_leg, leg, &call->legs, link)
		if (leg != kept)
			close_leg(call, leg);
}

static void hang_up_ue(struct trunk_call *call, u16 refusal)
{
	struct ue *ue = call->ue;
	struct error unused;
	u32 id = call->id;

	detach(call);
	if (ue)
		ue_hangup(ue, &id, refusal, &unused);
}

/* With the network's codec first, the PBX is likely to take it, and then nothing is transcoded. */
static struct codec_list codecs_to_offer(const struct trunk_call *call)
{
	struct codec_list list = call->trunk->config->codecs;

	for (size_t i = list.count; i-- > 1;) {
		struct codec_choice choice = list.choices[i];

		if (choice.id != call->info.codec)
			continue;
		list.choices[i] = list.choices[i - 1];
		list.choices[i - 1] = choice;
	}
	return list;
}

static void ring_trunk(struct trunk_call *call)
{
	struct contact destinations[TRUNK_MAX_CONTACTS];
	size_t count = trunk_destinations(call->trunk, destinations);
	const struct codec_list list = codecs_to_offer(call);
	char call_id[SIP_CALL_ID_SIZE];

	call->started = true;
	/* To answer a waiting call would put another user's on hold. */
	if (call->info.waiting || is_over_limit(call->trunk, 0)) {
		call->refusal = 486;
		return;
	}
	if (!count || open_stream(call, &call->why)) {
		trunk_log(WARNING, call->trunk, "call %u is refused: %s", call->id,
			  count ? call->why.text : "no phone is registered");
		return;
	}
	call->trunk->counters.calls_in++;
	for (size_t i = 0; i < count; i++) {
		struct trunk_leg *leg;

		random_token(call_id, sizeof(call_id));
		leg = trunk_leg_new(call, &destinations[i].flow, str_from(call_id), &list);
		if (leg &&
		    ((destinations[i].uri.p && str_keep(&leg->contact, destinations[i].uri)) ||
		     sip_session_connect(leg->session)))
			trunk_leg_free(leg);
	}
}

static void follow_agreement(struct trunk_call *call)
{
	const struct sdp_agreement *agreed = call->leg ? sip_session_agreement(call->leg->session) :
							 NULL;
	struct media_params params;

	if (!agreed) {
		stream_update(call->stream, NULL, VOICE_NONE);
		return;
	}
	params = agreed->params;
	if (call->trunk->config->dtmf == TRUNK_DTMF_INFO)
		params.dtmf_payload_type = NO_PAYLOAD_TYPE;
	call->digits_by_info = params.dtmf_payload_type == NO_PAYLOAD_TYPE;
	stream_update(call->stream, &params,
		      call->answer == ANSWER_GIVEN ? VOICE_LIVE : VOICE_SILENCE);
}

/* The first phone to answer has the call; until then, the first with early media is heard. */
static void answer_ue(struct trunk_call *call)
{
	const struct sound_spec sound = { .bridge = call->stream };
	u32 id = call->id;

	list_for_each_entry(struct trunk_leg, leg, &call->legs, link) {
		if (sip_session_state(leg->session) == SIP_SESSION_CONFIRMED) {
			call->leg = leg;
			call->answer = ANSWER_GIVEN;
			close_legs_but(call, leg);
			follow_agreement(call);
			if (ue_answer(call->ue, &id, &sound, &call->why))
				hang_up_ue(call, 500);
			return;
		}
		if (!call->leg && sip_session_agreement(leg->session))
			call->leg = leg;
	}
	if (!call->leg || call->answer == ANSWER_EARLY_MEDIA)
		return;
	call->answer = ANSWER_EARLY_MEDIA;
	follow_agreement(call);
	ue_send_early_media(call->ue, id, &sound, &call->why);
}

/*
 * A network sends its answer early for the preconditions' sake, mostly with no sound behind it. A
 * PBX that took that for early media would play no ringing tone, so we wait for RTP.
 */
static void answer_trunk(struct trunk_call *call)
{
	struct sip_session *session = call->leg->session;
	struct stream_status media = { 0 };
	bool has_media = call->info.stream && stream_status(call->info.stream, &media);

	if (has_media)
		sip_session_prefer(session, media.params.format.codec);
	if (call->info.state == CALL_ACTIVE) {
		call->answer = ANSWER_GIVEN;
		sip_session_accept(session);
	} else if (call->answer < ANSWER_EARLY_MEDIA && has_media && media.received &&
		   sip_session_codec(session) != CODEC_COUNT) {
		call->answer = ANSWER_EARLY_MEDIA;
		sip_session_send_early_media(session);
	} else if (call->answer < ANSWER_RINGING && call->info.state == CALL_RINGING) {
		call->answer = ANSWER_RINGING;
		sip_session_ring(session);
	}
}

/* Each side's hold is passed on once, so that a refusal does not make a loop of it. */
static void pass_hold(struct trunk_call *call)
{
	struct sip_session *session = call->leg->session;
	struct error unused;
	u32 id = call->id;
	bool held;

	if (call->info.state != CALL_ACTIVE || sip_session_state(session) != SIP_SESSION_CONFIRMED)
		return;
	held = sip_session_agreement(session)->held_by_peer;
	if (held != call->holds_ue && ue_hold(call->ue, &id, held, false, &unused) != -EBUSY)
		call->holds_ue = held;
	if (call->info.held != call->holds_trunk &&
	    !sip_session_hold(session, call->info.held, SIP_INVITE))
		call->holds_trunk = call->info.held;
}

static bool is_alive(const struct trunk_call *call)
{
	if (call->answer != ANSWER_GIVEN)
		return !list_empty(&call->legs);
	return call->leg && sip_session_state(call->leg->session) != SIP_SESSION_TERMINATING &&
	       sip_session_state(call->leg->session) != SIP_SESSION_CLOSING;
}

static void advance(struct trunk_call *call)
{
	bool polls = !call->info.incoming && call->answer < ANSWER_EARLY_MEDIA;

	if (call->answer == ANSWER_GIVEN)
		pass_hold(call);
	else if (call->info.incoming)
		answer_ue(call);
	else
		answer_trunk(call);
	follow_agreement(call);
	if (call->ue && (trunk_dtmf_pass(call) || polls) && !timer_running(&call->step))
		timer_start(&call->step, loop_clock_ms(call->trunk->host->env->loop, POLL_MS));
}

static void on_step(struct timer *timer)
{
	struct trunk_call *call = container_of(timer, struct trunk_call, step);

	/* With auto_answer, the UE is still opening the files of a call that it has taken. */
	if (call->ue && !call->started && !stream_is_ready(call->info.stream))
		detach(call);
	if (call->ue && !call->started)
		ring_trunk(call);
	if (call->ue && is_alive(call))
		advance(call);
	else
		hang_up_ue(call, plain_refusal(call->refusal, 480));
	if (call->ue)
		return;
	close_legs_but(call, NULL);
	if (list_empty(&call->legs))
		call_free(call);
	else
		stream_update(call->stream, NULL, VOICE_NONE);
}

static bool wants_privacy(const struct sip_message *invite)
{
	struct str privacy = sip_header(invite, SIP_H_PRIVACY);

	return sip_param(privacy, "id").p || sip_param(privacy, "user").p ||
	       sip_param(privacy, "header").p || str_is(invite->from.uri.user, "anonymous") ||
	       str_is(invite->from.uri.host, "anonymous.invalid");
}

static void note_stream(void *ctx, const struct call_info *info)
{
	struct trunk_call *call = ctx;

	if (info->id == call->id)
		call->info.stream = info->stream;
}

/* The offer is judged first, so that a call that could not be heard costs nothing. */
static void place(struct trunk_call *call, struct sip_server *server, struct ue *ue,
		  const char *number)
{
	const struct sip_message *invite = sip_server_request(server);
	bool anonymous = wants_privacy(invite);
	struct trunk *trunk = call->trunk;
	u32 id;

	call->started = true;
	call->leg = trunk_leg_new(call, sip_server_flow(server), invite->call_id,
				  &trunk->config->codecs);
	if (!call->leg) {
		sip_server_reply(server, 500);
	} else if (!sip_session_receive(call->leg->session, server)) {
		trunk_leg_free(call->leg);
	} else if (!ue_call(ue, number, anonymous, &(struct sound_spec){ .bridge = call->stream },
			    &id, &call->why)) {
		attach(call, ue, id);
		ue_each_call(ue, note_stream, call);
		trunk->counters.calls_out++;
		sip_server_reply(server, 100);
	}
}

void trunk_call_receive_invite(struct trunk *trunk, struct sip_server *server)
{
	struct dialling dialling = { .why = { "out of memory" } };
	struct trunk_call *call;
	struct ue *ue;
	u16 status = dial_choose_ue(trunk, sip_server_request(server), &ue, &dialling);

	if ((!status || status == 486) && is_over_limit(trunk, 1)) {
		trunk_refuse(trunk, server, 503, "this trunk has as many calls as it may");
		return;
	}
	call = status ? NULL : call_new(trunk);
	if (call && !open_stream(call, &dialling.why))
		place(call, server, ue, dialling.number);
	else
		trunk_refuse(trunk, server, status ? status : 503, dialling.why.text);
}

/* Without memory it just rings at the UE. */
static void take_incoming(struct trunk *trunk, struct ue *ue, const struct call_info *info)
{
	struct trunk_call *call = call_new(trunk);

	if (!call)
		return;
	call->info = (struct call_info){ .incoming = true,
					 .waiting = info->waiting,
					 .state = info->state,
					 .codec = info->codec,
					 .stream = info->stream,
					 .remote = str_dup(str_from(info->remote)),
					 .name = info->name ? str_dup(str_from(info->name)) : NULL,
					 .called = str_dup(str_from(info->called)) };
	attach(call, ue, info->id);
}

static void note_state(struct trunk_call *call, const struct ue_event *event)
{
	const struct call_info *info = &event->call;

	call->info.state = info->state;
	call->info.held = info->held;
	call->info.stream = info->stream;
	call->info.q850_cause = info->q850_cause;
	/* The UE has given up. A 503 would have a PBX place the call again by another trunk. */
	if (info->state == CALL_ENDING)
		call->status = 480;
	if (info->state == CALL_ENDED && event->failed) {
		call->status = event->status;
		error_format(&call->why, "%s",
			     event->status == 380 ? TRUNK_NO_EMERGENCY : event->reason);
	}
	/* One that somebody has answered at the UE is theirs. */
	if (info->state >= CALL_ENDING ||
	    (info->incoming && info->state >= CALL_ANSWERING && call->answer != ANSWER_GIVEN))
		detach(call);
}

void trunk_call_ue_event(struct trunk *trunk, struct ue *ue, const struct ue_event *event,
			 bool is_first)
{
	struct trunk_call *call = find_call(trunk, event->call.id);

	if (event->type == UE_EVENT_REMOVAL) {
		list_for_each_entry(struct trunk_call, each, &trunk->calls, link) {
			if (each->ue != ue)
				continue;
			detach(each);
			timer_start(&each->step, 0);
		}
	} else if (call) {
		if (event->type == UE_EVENT_CALL)
			note_state(call, event);
		else if (call->digits_by_info)
			digits_add(&call->for_trunk, event->digit);
		timer_start(&call->step, 0);
	} else if (event->type == UE_EVENT_CALL && is_first && !trunk->stopping &&
		   event->call.incoming && event->call.state == CALL_RINGING && !event->failed) {
		take_incoming(trunk, ue, &event->call);
	}
}

void trunk_calls_close(struct trunk *trunk)
{
	list_for_each_entry_safe(struct trunk_call, call, &trunk->calls, link) {
		hang_up_ue(call, 480);
		close_legs_but(call, NULL);
		call_free(call);
	}
	table_free(&trunk->calls_by_id);
	table_free(&trunk->legs_by_call_id);
}
