// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>

#include "control/event.h"
#include "control/json.h"
#include "control/load.h"
#include "control/messages.h"
#include "control/outputs.h"
#include "control/report.h"
#include "control/verbs.h"
#include "control/voice.h"

struct arguments {
	const char *verb;
	const char *ue;
	const char *uri;
	json_int_t call;
	json_int_t with;
	json_int_t status;
	int update;
	int anonymous;
	int summary;
	int cancel;
	int ike;
	const char *digits;
	json_t *plan;
	struct sound_arguments sound;
	struct message_arguments message;
};

struct verb {
	const char *name;
	/* Replies, or sets what the reply waits for; or else fails. */
	int (*run)(struct control_session *session, const struct arguments *args,
		   struct error *err);
	bool needs_ue;
	bool needs_uri;
};

static void reply(struct control_session *session, json_t *message)
{
	session->awaited = AWAIT_NOTHING;
	client_reply(&session->client, message);
}

static void reply_with_list(struct control_session *session, json_t *head, const char *name,
			    ue_items_fn *items_of)
{
	if (!session->ue) {
		listing_reply_ues(&session->listing, &session->client, session->host, head, name,
				  items_of);
		return;
	}
	json_object_set_new(head, name, items_of(session->host, session->ue));
	reply(session, head);
}

static int run_status(struct control_session *session, const struct arguments *args,
		      struct error *err)
{
	json_t *head = outputs_report(session->host, report_status(session->host, session->ue));

	if (args->summary)
		reply(session, head);
	else
		reply_with_list(session, head, "ues", report_ue);
	return 0;
}

static int run_sa(struct control_session *session, const struct arguments *args, struct error *err)
{
	reply_with_list(session, report_success(), "sets", report_sets);
	return 0;
}

static int run_stats(struct control_session *session, const struct arguments *args,
		     struct error *err)
{
	reply(session, outputs_report(session->host, report_stats(session->host)));
	return 0;
}

static void begin_stream(struct control_session *session, enum awaited awaited)
{
	snprintf(session->ue_filter, sizeof(session->ue_filter), "%s",
		 session->ue ? ue_name(session->ue) : "");
	session->ue = NULL;
	session->awaited = awaited;
	client_notify(&session->client, report_success());
}

static int run_monitor(struct control_session *session, const struct arguments *args,
		       struct error *err)
{
	begin_stream(session, AWAIT_EVENTS);
	return 0;
}

static int run_trace(struct control_session *session, const struct arguments *args,
		     struct error *err)
{
	session->host->env->tracers++;
	session->traces_ike = args->ike;
	begin_stream(session, AWAIT_TRACE);
	return 0;
}

void verb_client_gone(struct control_session *session)
{
	session->host->env->tracers -= session->awaited == AWAIT_TRACE;
	loader_client_gone(session->host, &session->client);
}

static int run_load(struct control_session *session, const struct arguments *args,
		    struct error *err)
{
	if (!args->cancel == !args->plan)
		return error_set(err, EINVAL, "load needs either \"plan\" or \"cancel\"");
	if (args->plan)
		return loader_start(session->host, &session->client, session->ue, args->plan, err);
	if (loader_cancel(session->host, err))
		return -ENOENT;
	reply(session, report_success());
	return 0;
}

static int run_reload(struct control_session *session, const struct arguments *args,
		      struct error *err)
{
	if (session->ue)
		return error_set(err, EINVAL, "a reload is for all UEs; leave out -u");
	session->awaited = AWAIT_RELOAD;
	return session->host->reload(session->host, err);
}

void verb_observe_reload(struct control_session *session, const struct reload_outcome *outcome)
{
	json_t *message;

	if (session->awaited != AWAIT_RELOAD)
		return;
	message = outcome->failed ? report_failure(outcome->why.text) : report_success();
	report_add_number(message, "added", outcome->added);
	report_add_number(message, "changed", outcome->changed);
	report_add_number(message, "removed", outcome->removed);
	reply(session, message);
}

static int run_register(struct control_session *session, const struct arguments *args,
			struct error *err)
{
	if (session->host->may_register(session->host, session->ue, err))
		return -EBUSY;
	session->awaited = AWAIT_REGISTRATION;
	if (ue_state(session->ue) == UE_REGISTERED)
		reply(session, report_success());
	else
		ue_register(session->ue);
	return 0;
}

static int run_deregister(struct control_session *session, const struct arguments *args,
			  struct error *err)
{
	session->awaited = AWAIT_DEREGISTRATION;
	if (ue_state(session->ue) == UE_IDLE)
		reply(session, report_success());
	else
		ue_deregister(session->ue);
	return 0;
}

static int send_ussd(struct control_session *session, const char *text, struct error *err)
{
	session->awaited = AWAIT_RESPONSE;
	return ue_ussd(session->ue, str_from(text), &session->id, err);
}

static int run_ussd(struct control_session *session, const struct arguments *args,
		    struct error *err)
{
	if (!args->cancel == !args->message.text)
		return error_set(err, EINVAL, "ussd needs either \"text\" or \"cancel\"");
	if (!args->cancel)
		return send_ussd(session, args->message.text, err);
	if (ue_cancel_ussd(session->ue))
		return error_set(err, ENOENT, "%s has no USSD session", ue_name(session->ue));
	reply(session, report_success());
	return 0;
}

static int run_call(struct control_session *session, const struct arguments *args,
		    struct error *err)
{
	struct sound_spec sound;

	if (voice_parse_sound(&sound, &args->sound, err))
		return -EINVAL;
	/* It would go as the reply to a question that the user may not have seen. */
	if (ussd_is_code(args->uri) && ue_has_ussd_session(session->ue))
		return error_set(err, EBUSY, "a USSD session is open; answer it, or cancel it");
	if (ussd_is_code(args->uri))
		return send_ussd(session, args->uri, err);
	session->awaited = AWAIT_CALL_ACTIVE;
	return ue_call(session->ue, args->uri, args->anonymous, &sound, &session->id, err);
}

static int run_answer(struct control_session *session, const struct arguments *args,
		      struct error *err)
{
	struct sound_spec sound;

	if (voice_parse_sound(&sound, &args->sound, err))
		return -EINVAL;
	session->awaited = AWAIT_CALL_ACTIVE;
	return ue_answer(session->ue, &session->id, &sound, err);
}

static int run_dtmf(struct control_session *session, const struct arguments *args,
		    struct error *err)
{
	if (!args->digits)
		return error_set(err, EINVAL, "dtmf needs \"digits\"");
	session->awaited = AWAIT_RESPONSE;
	return ue_dtmf(session->ue, session->id, args->digits, &session->id, err);
}

static int run_hangup(struct control_session *session, const struct arguments *args,
		      struct error *err)
{
	if (args->status && (args->status < 400 || args->status > 699))
		return error_set(err, EINVAL, "a call is refused with a status from 400 to 699");
	session->awaited = AWAIT_CALL_END;
	return ue_hangup(session->ue, &session->id, (u16)args->status, err);
}

static int run_hold(struct control_session *session, const struct arguments *args,
		    struct error *err)
{
	session->awaited = AWAIT_HOLD;
	return ue_hold(session->ue, &session->id, true, args->update, err);
}

static int run_resume(struct control_session *session, const struct arguments *args,
		      struct error *err)
{
	session->awaited = AWAIT_RESUMPTION;
	return ue_hold(session->ue, &session->id, false, args->update, err);
}

static struct call_pair pair_of(const struct arguments *args)
{
	return (struct call_pair){ (u32)args->call, (u32)args->with };
}

static int run_swap(struct control_session *session, const struct arguments *args,
		    struct error *err)
{
	session->awaited = AWAIT_RESPONSE;
	return ue_swap(session->ue, pair_of(args), &session->id, err);
}

static int run_transfer(struct control_session *session, const struct arguments *args,
			struct error *err)
{
	u32 call = session->id;

	if (args->uri && args->with)
		return error_set(err, EINVAL,
				 "a call is transferred to a URI or to another call, not both");
	session->awaited = AWAIT_RESPONSE;
	if (args->uri)
		return ue_transfer(session->ue, &call, args->uri, &session->id, err);
	return ue_transfer_attended(session->ue, pair_of(args), &session->id, err);
}

static int run_conference(struct control_session *session, const struct arguments *args,
			  struct error *err)
{
	struct sound_spec sound;

	if (voice_parse_sound(&sound, &args->sound, err))
		return -EINVAL;
	session->awaited = AWAIT_RESPONSE;
	return ue_conference(session->ue, pair_of(args), &sound, &session->id, err);
}

static int run_options(struct control_session *session, const struct arguments *args,
		       struct error *err)
{
	session->awaited = AWAIT_RESPONSE;
	return ue_options(session->ue, args->uri, &session->id, err);
}

static int run_message(struct control_session *session, const struct arguments *args,
		       struct error *err)
{
	session->awaited = AWAIT_RESPONSE;
	return messages_send(session->ue, args->uri, &args->message, &session->id, err);
}

static int run_sms(struct control_session *session, const struct arguments *args, struct error *err)
{
	session->awaited = AWAIT_RESPONSE;
	return messages_send_sms(session->ue, args->uri, &args->message, &session->id, err);
}

static int run_inbox(struct control_session *session, const struct arguments *args,
		     struct error *err)
{
	if (args->message.deletion) {
		session->awaited = AWAIT_RESPONSE;
		return messages_delete(session->ue, &args->message, &session->id, err);
	}
	listing_reply_inbox(&session->listing, &session->client, session->ue);
	return 0;
}

static const struct verb verbs[] = {
	{ "status", run_status, false, false },	   { "sa", run_sa, false, false },
	{ "stats", run_stats, false, false },	   { "monitor", run_monitor, false, false },
	{ "trace", run_trace, false, false },	   { "reload", run_reload, false, false },
	{ "register", run_register, true, false }, { "deregister", run_deregister, true, false },
	{ "call", run_call, true, true },	   { "answer", run_answer, true, false },
	{ "hangup", run_hangup, true, false },	   { "hold", run_hold, true, false },
	{ "resume", run_resume, true, false },	   { "swap", run_swap, true, false },
	{ "transfer", run_transfer, true, false }, { "conference", run_conference, true, false },
	{ "options", run_options, true, true },	   { "dtmf", run_dtmf, true, false },
	{ "message", run_message, true, true },	   { "sms", run_sms, true, true },
	{ "ussd", run_ussd, true, false },	   { "inbox", run_inbox, true, false },
	{ "load", run_load, false, false },
};

static const struct verb *find_verb(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (!strcmp(name, verbs[i].name))
			return &verbs[i];
	return NULL;
}

static int run(struct control_session *session, const struct arguments *args, struct error *err)
{
	const struct verb *verb = find_verb(args->verb);

	if (!verb)
		return error_set(err, EINVAL, "unknown verb \"%.32s\"", args->verb);
	if (verb->needs_uri && !args->uri)
		return error_set(err, EINVAL, "%s needs a \"uri\"", verb->name);
	if (args->call < 0 || args->call > UINT32_MAX || args->with < 0 || args->with > UINT32_MAX)
		return error_set(err, EINVAL, "there is no such call");
	session->id = (u32)args->call;
	session->ue = NULL;
	if (verb->needs_ue || args->ue) {
		session->ue = session->host->find_ue(session->host, args->ue, err);
		if (!session->ue)
			return -ENOENT;
	}
	return verb->run(session, args, err);
}

/* A member that is not known is refused, so that a misspelt one is not skipped. */
static int unpack(json_t *request, struct arguments *args, json_error_t *fault)
{
	/* clang-format off */
	return json_unpack_ex(request, fault, JSON_STRICT,
			      "{s:s, s?I, s?s, s?s, s?s, s?s, s?I, s?s,"
			      " s?s, s?s, s?I, s?I, s?b, s?b, s?s, s?s, s?s, s?o, s?b,"
			      " s?s, s?b, s?b, s?b, s?o}",
			      "verb", &args->verb,
			      "with", &args->with,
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
			      "summary", &args->summary,
			      "language", &args->message.language,
			      "report", &args->message.report,
			      "cancel", &args->cancel,
			      "ike", &args->ike,
			      "plan", &args->plan);
	/* clang-format on */
}

void verb_run(struct control_session *session, struct str line)
{
	struct arguments args = { 0 };
	json_error_t fault;
	struct error err;
	json_t *request = json_loadb(line.p, line.len, JSON_REJECT_DUPLICATES, &fault);
	int ret;

	if (!request || unpack(request, &args, &fault))
		ret = error_set(&err, EINVAL, "bad request: %s", fault.text);
	else
		ret = run(session, &args, &err);
	if (ret)
		reply(session, report_failure(err.text));
	json_decref(request);
}

static void reply_with_outcome(struct control_session *session, const struct ue_event *event,
			       bool failed)
{
	json_t *message = failed ? report_failure(event->reason) : report_success();

	report_add_nonzero(message, "call", event->call.id);
	report_add_nonzero(message, "status", event->status);
	report_add_nonzero(message, "cause", event->cause);
	report_add_nonzero(message, "parts", event->parts);
	messages_add_references(message, event);
	if (event->type == UE_EVENT_USSD)
		messages_add_ussd(message, event);
	report_add_nonzero(message, "deleted", event->deleted);
	if (!failed)
		report_add_text(message, "reason", event->reason);
	reply(session, message);
}

static void observe_registration(struct control_session *session, const struct ue_event *event)
{
	if (session->awaited == AWAIT_DEREGISTRATION && event->state == UE_IDLE)
		reply_with_outcome(session, event, false);
	else if (session->awaited != AWAIT_REGISTRATION)
		return;
	else if (event->state == UE_REGISTERED || event->state == UE_WAITING)
		reply_with_outcome(session, event, event->failed);
	else if (event->state == UE_DEREGISTERING || ue_state(session->ue) == UE_IDLE)
		reply(session, report_failure("the UE was told to deregister meanwhile"));
}

static bool is_as_awaited(enum awaited awaited, const struct call_info *call)
{
	if (awaited == AWAIT_CALL_ACTIVE)
		return call->state == CALL_ACTIVE;
	return call->holding == (awaited == AWAIT_HOLD);
}

static void observe_call(struct control_session *session, const struct ue_event *event)
{
	bool ended = event->call.state == CALL_ENDED, failed = ended || event->failed;
	enum awaited awaited = session->awaited;

	if (awaited == AWAIT_CALL_END && ended)
		reply_with_outcome(session, event, event->failed);
	else if ((awaited == AWAIT_CALL_ACTIVE || awaited == AWAIT_HOLD ||
		  awaited == AWAIT_RESUMPTION) &&
		 (failed || is_as_awaited(awaited, &event->call)))
		reply_with_outcome(session, event, failed);
}

static void notify(void *client, const struct ue *ue, json_t *event)
{
	client_notify(client, event);
}

static void observe_own_ue(struct control_session *session, const struct ue_event *event)
{
	if (event->type == UE_EVENT_REMOVAL)
		reply(session, report_failure("the UE has been stopped meanwhile"));
	else if (event->type == UE_EVENT_REGISTRATION)
		observe_registration(session, event);
	else if (event->type == UE_EVENT_CALL && event->call.id == session->id)
		observe_call(session, event);
	else if ((event->type == UE_EVENT_REQUEST || event->type == UE_EVENT_USSD) &&
		 session->awaited == AWAIT_RESPONSE && event->request == session->id)
		reply_with_outcome(session, event, event->failed);
}

void verb_observe(struct control_session *session, struct ue *ue, const struct ue_event *event)
{
	if (event->type == UE_EVENT_REMOVAL && session->listing.inbox_owner == ue)
		client_abort_reply(&session->client);
	else if (session->ue == ue && session->awaited)
		observe_own_ue(session, event);
	else if (session->ue || (*session->ue_filter && strcmp(session->ue_filter, ue_name(ue))))
		return;
	else if (session->awaited == AWAIT_EVENTS)
		event_describe(ue, event, notify, &session->client);
	else if (session->awaited == AWAIT_TRACE &&
		 (event->type == UE_EVENT_SIP ||
		  (event->type == UE_EVENT_IKE && session->traces_ike)))
		client_notify(&session->client, report_trace(ue, event));
}
