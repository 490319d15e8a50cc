// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>

#include "imsd/messages.h"
#include "imsd/report.h"
#include "imsd/verbs.h"
#include "imsd/voice.h"

struct arguments {
	const char *verb;
	const char *ue;
	const char *uri;
	json_int_t call;
	json_int_t status;
	int update;
	int anonymous;
	int summary;
	const char *digits;
	struct sound_arguments sound;
	struct message_arguments message;
};

struct verb {
	const char *name;
	/* Replies, or sets what the reply waits for; or else fails. */
	int (*run)(struct conversation *talk, const struct arguments *args, struct error *err);
	bool needs_ue;
	bool needs_uri;
};

static void reply(struct conversation *talk, json_t *message)
{
	talk->awaited = AWAIT_NOTHING;
	client_reply(&talk->client, message);
}

static void reply_with_list(struct conversation *talk, json_t *head, const char *name,
			    json_t *(*items_of)(const struct agent *agent, const struct ue *ue))
{
	talk->listing = (struct listing){
		.agent = talk->agent,
		.only = talk->ue,
		.name = name,
		.items_of = items_of,
	};
	listing_reply(&talk->listing, &talk->client, head);
}

static int run_status(struct conversation *talk, const struct arguments *args, struct error *err)
{
	json_t *head = report_status(talk->agent, talk->ue);

	if (args->summary)
		reply(talk, head);
	else
		reply_with_list(talk, head, "ues", report_ue);
	return 0;
}

static int run_sa(struct conversation *talk, const struct arguments *args, struct error *err)
{
	reply_with_list(talk, report_success(), "sets", report_sets);
	return 0;
}

static int run_stats(struct conversation *talk, const struct arguments *args, struct error *err)
{
	reply(talk, report_stats(talk->agent));
	return 0;
}

static void begin_stream(struct conversation *talk, enum awaited awaited)
{
	snprintf(talk->followed, sizeof(talk->followed), "%s", talk->ue ? ue_name(talk->ue) : "");
	talk->ue = NULL;
	talk->awaited = awaited;
	client_notify(&talk->client, report_success());
}

static int run_monitor(struct conversation *talk, const struct arguments *args, struct error *err)
{
	begin_stream(talk, AWAIT_EVENTS);
	return 0;
}

static int run_trace(struct conversation *talk, const struct arguments *args, struct error *err)
{
	talk->agent->env.tracers++;
	begin_stream(talk, AWAIT_TRACE);
	return 0;
}

void verb_abandon(struct conversation *talk)
{
	talk->agent->env.tracers -= talk->awaited == AWAIT_TRACE;
}

static int run_reload(struct conversation *talk, const struct arguments *args, struct error *err)
{
	if (talk->agent->stopping)
		return error_set(err, ESHUTDOWN, "imsd is stopping");
	if (talk->ue)
		return error_set(err, EINVAL, "a reload is for all UEs; leave out -u");
	talk->awaited = AWAIT_RELOAD;
	reload_start(talk->reload);
	return 0;
}

void verb_observe_reload(struct conversation *talk, const struct reload_outcome *outcome)
{
	json_t *message;

	if (talk->awaited != AWAIT_RELOAD)
		return;
	message = outcome->failed ? report_failure(outcome->why.text) : report_success();
	report_add_number(message, "added", outcome->added);
	report_add_number(message, "changed", outcome->changed);
	report_add_number(message, "removed", outcome->removed);
	reply(talk, message);
}

static int run_register(struct conversation *talk, const struct arguments *args, struct error *err)
{
	if (talk->agent->stopping)
		return error_set(err, ESHUTDOWN, "imsd is stopping");
	if (agent_find(talk->agent, ue_name(talk->ue))->dismissed)
		return error_set(err, EBUSY, "a reload is changing or removing this UE");
	talk->awaited = AWAIT_REGISTRATION;
	if (ue_state(talk->ue) == UE_REGISTERED)
		reply(talk, report_success());
	else
		ue_register(talk->ue);
	return 0;
}

static int run_deregister(struct conversation *talk, const struct arguments *args,
			  struct error *err)
{
	talk->awaited = AWAIT_DEREGISTRATION;
	if (ue_state(talk->ue) == UE_IDLE)
		reply(talk, report_success());
	else
		ue_deregister(talk->ue);
	return 0;
}

static int run_call(struct conversation *talk, const struct arguments *args, struct error *err)
{
	struct sound_spec sound;

	if (voice_parse_sound(&sound, &args->sound, err))
		return -EINVAL;
	talk->awaited = AWAIT_CALL_ACTIVE;
	return ue_call(talk->ue, args->uri, args->anonymous, &sound, &talk->id, err);
}

static int run_answer(struct conversation *talk, const struct arguments *args, struct error *err)
{
	struct sound_spec sound;

	if (voice_parse_sound(&sound, &args->sound, err))
		return -EINVAL;
	talk->awaited = AWAIT_CALL_ACTIVE;
	return ue_answer(talk->ue, &talk->id, &sound, err);
}

static int run_dtmf(struct conversation *talk, const struct arguments *args, struct error *err)
{
	if (!args->digits)
		return error_set(err, EINVAL, "dtmf needs \"digits\"");
	talk->awaited = AWAIT_RESPONSE;
	return ue_dtmf(talk->ue, talk->id, args->digits, &talk->id, err);
}

static int run_hangup(struct conversation *talk, const struct arguments *args, struct error *err)
{
	if (args->status && (args->status < 400 || args->status > 699))
		return error_set(err, EINVAL, "a call is refused with a status from 400 to 699");
	talk->awaited = AWAIT_CALL_END;
	return ue_hangup(talk->ue, &talk->id, (u16)args->status, err);
}

static int run_hold(struct conversation *talk, const struct arguments *args, struct error *err)
{
	talk->awaited = AWAIT_HOLD;
	return ue_hold(talk->ue, &talk->id, true, args->update, err);
}

static int run_resume(struct conversation *talk, const struct arguments *args, struct error *err)
{
	talk->awaited = AWAIT_RESUMPTION;
	return ue_hold(talk->ue, &talk->id, false, args->update, err);
}

static int run_options(struct conversation *talk, const struct arguments *args, struct error *err)
{
	talk->awaited = AWAIT_RESPONSE;
	return ue_options(talk->ue, args->uri, &talk->id, err);
}

static int run_message(struct conversation *talk, const struct arguments *args, struct error *err)
{
	talk->awaited = AWAIT_RESPONSE;
	return messages_send(talk->ue, args->uri, &args->message, &talk->id, err);
}

static int run_sms(struct conversation *talk, const struct arguments *args, struct error *err)
{
	talk->awaited = AWAIT_RESPONSE;
	return messages_send_sms(talk->ue, args->uri, &args->message, &talk->id, err);
}

static int run_inbox(struct conversation *talk, const struct arguments *args, struct error *err)
{
	if (args->message.deletion) {
		talk->awaited = AWAIT_RESPONSE;
		return messages_delete(talk->ue, &args->message, &talk->id, err);
	}
	reply(talk, messages_report_inbox(talk->ue));
	return 0;
}

static const struct verb verbs[] = {
	{ "status", run_status, false, false },
	{ "sa", run_sa, false, false },
	{ "stats", run_stats, false, false },
	{ "monitor", run_monitor, false, false },
	{ "trace", run_trace, false, false },
	{ "reload", run_reload, false, false },
	{ "register", run_register, true, false },
	{ "deregister", run_deregister, true, false },
	{ "call", run_call, true, true },
	{ "answer", run_answer, true, false },
	{ "hangup", run_hangup, true, false },
	{ "hold", run_hold, true, false },
	{ "resume", run_resume, true, false },
	{ "options", run_options, true, true },
	{ "dtmf", run_dtmf, true, false },
	{ "message", run_message, true, true },
	{ "sms", run_sms, true, true },
	{ "inbox", run_inbox, true, false },
};

static const struct verb *find_verb(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (!strcmp(name, verbs[i].name))
			return &verbs[i];
	return NULL;
}

static int run(struct conversation *talk, const struct arguments *args, struct error *err)
{
	const struct verb *verb = find_verb(args->verb);

	if (!verb)
		return error_set(err, EINVAL, "unknown verb \"%.32s\"", args->verb);
	if (verb->needs_uri && !args->uri)
		return error_set(err, EINVAL, "%s needs a \"uri\"", verb->name);
	if (args->call < 0 || args->call > UINT32_MAX)
		return error_set(err, EINVAL, "there is no such call");
	talk->id = (u32)args->call;
	talk->ue = NULL;
	if (verb->needs_ue || args->ue) {
		talk->ue = agent_find_ue(talk->agent, args->ue, err);
		if (!talk->ue)
			return -ENOENT;
	}
	return verb->run(talk, args, err);
}

/* A member that is not known is refused, so that a misspelt one is not passed over. */
static int unpack(json_t *request, struct arguments *args, json_error_t *fault)
{
	/* clang-format off */
	return json_unpack_ex(request, fault, JSON_STRICT,
			      "{s:s, s?s, s?s, s?s, s?s, s?I, s?s,"
			      " s?s, s?s, s?I, s?I, s?b, s?b, s?s, s?s, s?s, s?o, s?b}",
			      "verb", &args->verb,
			      "play", &args->sound.play,
			      "record", &args->sound.record,
			      "device", &args->sound.device,
			      "rtp", &args->sound.rtp,
			      "rtp_port", &args->sound.rtp_port,
			      "digits", &args->digits,
			      "ue", &args->ue,
			      "uri", &args->uri,
			      "call", &args->call,
			      "status", &args->status,
			      "update", &args->update,
			      "anonymous", &args->anonymous,
			      "text", &args->message.text,
			      "base64", &args->message.base64,
			      "type", &args->message.type,
			      "delete", &args->message.deletion,
			      "summary", &args->summary);
	/* clang-format on */
}

void verb_run(struct conversation *talk, struct str line)
{
	struct arguments args = { 0 };
	json_error_t fault;
	struct error err;
	json_t *request = json_loadb(line.p, line.len, JSON_REJECT_DUPLICATES, &fault);
	int ret;

	if (!request || unpack(request, &args, &fault))
		ret = error_set(&err, EINVAL, "bad request: %s", fault.text);
	else
		ret = run(talk, &args, &err);
	if (ret)
		reply(talk, report_failure(err.text));
	json_decref(request);
}

static void conclude(struct conversation *talk, const struct ue_event *event, bool failed)
{
	json_t *message = failed ? report_failure(event->reason) : report_success();

	if (event->type == UE_EVENT_CALL)
		report_add_nonzero(message, "call", event->call.id);
	report_add_nonzero(message, "status", event->status);
	report_add_nonzero(message, "cause", event->cause);
	report_add_nonzero(message, "parts", event->parts);
	report_add_nonzero(message, "deleted", event->deleted);
	if (!failed)
		report_add_text(message, "reason", event->reason);
	reply(talk, message);
}

static void observe_registration(struct conversation *talk, const struct ue_event *event)
{
	if (talk->awaited == AWAIT_DEREGISTRATION && event->state == UE_IDLE)
		conclude(talk, event, false);
	else if (talk->awaited != AWAIT_REGISTRATION)
		return;
	else if (event->state == UE_REGISTERED || event->state == UE_WAITING)
		conclude(talk, event, event->failed);
	else if (event->state == UE_DEREGISTERING || ue_state(talk->ue) == UE_IDLE)
		reply(talk, report_failure("the UE was told to deregister meanwhile"));
}

static bool is_as_awaited(enum awaited awaited, const struct call_info *call)
{
	if (awaited == AWAIT_CALL_ACTIVE)
		return call->state == CALL_ACTIVE;
	return call->holding == (awaited == AWAIT_HOLD);
}

static void observe_call(struct conversation *talk, const struct ue_event *event)
{
	bool ended = event->call.state == CALL_ENDED, failed = ended || event->failed;
	enum awaited awaited = talk->awaited;

	if (awaited == AWAIT_CALL_END && ended)
		conclude(talk, event, event->failed);
	else if ((awaited == AWAIT_CALL_ACTIVE || awaited == AWAIT_HOLD ||
		  awaited == AWAIT_RESUMPTION) &&
		 (failed || is_as_awaited(awaited, &event->call)))
		conclude(talk, event, failed);
}

static void monitor(struct client *client, struct ue *ue, const struct ue_event *event)
{
	if (event->type == UE_EVENT_DIGIT)
		client_notify(client, voice_report_digit(ue, event));
	else if (event->type == UE_EVENT_MESSAGE)
		client_notify(client, messages_report_event(ue, event->message));
	else if (event->type == UE_EVENT_REGISTRATION || event->type == UE_EVENT_CALL)
		client_notify(client, report_event(ue, event));
}

static void observe_own_ue(struct conversation *talk, const struct ue_event *event)
{
	if (event->type == UE_EVENT_REMOVAL)
		reply(talk, report_failure("the UE has been stopped meanwhile"));
	else if (event->type == UE_EVENT_REGISTRATION)
		observe_registration(talk, event);
	else if (event->type == UE_EVENT_CALL && event->call.id == talk->id)
		observe_call(talk, event);
	else if (event->type == UE_EVENT_REQUEST && talk->awaited == AWAIT_RESPONSE &&
		 event->request == talk->id)
		conclude(talk, event, event->failed);
}

void verb_observe(struct conversation *talk, struct ue *ue, const struct ue_event *event)
{
	if (talk->ue == ue && talk->awaited)
		observe_own_ue(talk, event);
	else if (talk->ue || (*talk->followed && strcmp(talk->followed, ue_name(ue))))
		return;
	else if (talk->awaited == AWAIT_EVENTS)
		monitor(&talk->client, ue, event);
	else if (talk->awaited == AWAIT_TRACE && event->type == UE_EVENT_SIP)
		client_notify(&talk->client, report_sip(ue, event->sip));
}
