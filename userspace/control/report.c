// SPDX-License-Identifier: MIT
#include <time.h>

#include "config/section.h"
#include "control/json.h"
#include "control/messages.h"
#include "control/report.h"
#include "control/summary.h"
#include "control/trunk.h"
#include "control/tunnel.h"
#include "control/voice.h"

static void add_flag(json_t *object, const char *key, bool set)
{
	if (set)
		json_object_set_new(object, key, json_true());
}

static void add_seconds(json_t *object, const char *key, s64 ms)
{
	if (ms >= 0)
		report_add_number(object, key, ((u64)ms + MS_PER_S - 1) / MS_PER_S);
}

static json_t *add_new(json_t *object, const char *key, json_t *child)
{
	return json_object_set_new(object, key, child) ? NULL : child;
}

static json_t *append_object(json_t *array)
{
	json_t *object = json_object();

	return json_array_append_new(array, object) ? NULL : object;
}

static void add_call_fields(json_t *object, const struct call_info *call)
{
	report_add_text(object, "direction", call->incoming ? "in" : "out");
	report_add_text(object, "state", call_state_names[call->state]);
	report_add_text(object, "remote", call->remote);
	report_add_text(object, "remote_name", call->name);
	report_add_text(object, "diverted_from", call->diverted_from);
	report_add_text(object, "diversion_reason", call->diversion_reason);
	report_add_text(object, "transfer_to", call->transfer_to);
	report_add_text(object, "referred_by", call->referred_by);
	add_flag(object, "waiting", call->waiting);
	add_flag(object, "conference", call->conference);
	add_flag(object, "emergency", call->emergency);
	add_flag(object, "holding", call->holding);
	add_flag(object, "held", call->held);
}

static void add_call(void *calls, const struct call_info *call)
{
	json_t *object = append_object(calls);

	report_add_number(object, "id", call->id);
	add_call_fields(object, call);
	voice_report_media(object, call->stream);
}

json_t *report_ue(struct control_host *host, const struct ue *ue)
{
	json_t *ues = json_array(), *object = append_object(ues);
	struct ue_status status;

	ue_status(ue, &status);
	report_add_text(object, "name", ue_name(ue));
	report_add_text(object, "state", ue_state_names[status.state]);
	report_add_text(object, "identity", status.identity);
	report_add_text(object, "profile", status.profile);
	add_flag(object, "unprotected", status.unprotected);
	if (status.pcscf)
		report_add_text(object, "pcscf", addr_text(status.pcscf).text);
	add_seconds(object, "expires_in", status.expires_in_ms);
	report_add_text(object, "reason", status.reason);
	add_seconds(object, "retry_in", status.retry_in_ms);
	if (status.has_tunnel && status.access != ACCESS_HOST)
		report_add_text(object, "access", access_names[status.access]);
	if (status.has_tunnel)
		add_new(object, "tunnel", tunnel_report(&status.tunnel));
	messages_add_waiting(object, status.waiting);
	ue_each_call(ue, add_call, add_new(object, "calls", json_array()));
	return ues;
}

static json_t *success_with_datapath(struct control_host *host)
{
	json_t *reply = report_success();

	report_add_text(reply, "datapath", datapath_names[datapath_kind(host->env->datapath)]);
	return reply;
}

json_t *report_status(struct control_host *host, const struct ue *only)
{
	json_t *reply = success_with_datapath(host);

	report_add_nonzero(reply, "dropped_in_clear",
			   datapath_dropped_in_clear(host->env->datapath));
	report_add_nonzero(reply, "dropped_tcp", datapath_dropped_tcp(host->env->datapath));
	add_new(reply, "summary", summary_report(host, only));
	trunks_report(host, reply);
	return reply;
}

static void add_counter(void *counters, const char *name, u64 value)
{
	report_add_number(counters, name, value);
}

struct set_listing {
	struct datapath *datapath;
	const struct ue *ue;
	json_t *sets;
};

static void add_set(void *ctx, const struct sa_info *set)
{
	struct set_listing *listing = ctx;
	json_t *object = append_object(listing->sets);

	report_add_text(object, "ue", ue_name(listing->ue));
	report_add_number(object, "id", set->id);
	report_add_text(object, "role", set->role);
	report_add_text(object, "alg", alg_name(set->algorithms.alg));
	report_add_text(object, "ealg", ealg_name(set->algorithms.ealg));
	report_add_text(object, "local", addr_ip_text(&set->local).text);
	report_add_text(object, "remote", addr_ip_text(&set->remote).text);
	report_add_number(object, "port_uc", set->ue.port_c);
	report_add_number(object, "port_us", set->ue.port_s);
	report_add_number(object, "port_pc", set->pcscf.port_c);
	report_add_number(object, "port_ps", set->pcscf.port_s);
	report_add_number(object, "spi_uc", set->ue.spi_c);
	report_add_number(object, "spi_us", set->ue.spi_s);
	report_add_number(object, "spi_pc", set->pcscf.spi_c);
	report_add_number(object, "spi_ps", set->pcscf.spi_s);
	add_seconds(object, "expires_in", (s64)set->expires_in_ms);
	datapath_set_counters(listing->datapath, set->id, add_counter,
			      add_new(object, "counters", json_object()));
}

json_t *report_sets(struct control_host *host, const struct ue *ue)
{
	struct set_listing listing = { host->env->datapath, ue, json_array() };

	ue_each_set(ue, add_set, &listing);
	return listing.sets;
}

static void add_agent_counters(json_t *object, const struct ue_counters *counters)
{
	report_add_number(object, "sip_received", counters->sip.received);
	report_add_number(object, "sip_sent", counters->sip.sent);
	report_add_number(object, "sip_retransmitted", counters->sip.retransmitted);
	report_add_number(object, "sip_malformed", counters->sip.malformed);
	report_add_number(object, "sip_stray", counters->sip.stray);
	report_add_number(object, "sip_inadmissible", counters->sip.inadmissible);
	report_add_number(object, "sip_overloaded", counters->sip.overloaded);
	report_add_number(object, "sip_timeouts", counters->sip.timeouts);
	report_add_number(object, "registrations", counters->registrations);
	report_add_number(object, "registration_failures", counters->registration_failures);
	report_add_number(object, "authentications", counters->authentications);
	report_add_number(object, "resynchronisations", counters->resynchronisations);
	report_add_number(object, "calls_placed", counters->calls_placed);
	report_add_number(object, "calls_received", counters->calls_received);
	voice_report_counters(object);
	report_add_number(object, "compressed_messages", counters->sigcomp.messages);
	report_add_number(object, "compressed_plain_bytes", counters->sigcomp.plain_bytes);
	report_add_number(object, "compressed_wire_bytes", counters->sigcomp.wire_bytes);
	report_add_number(object, "nacks_sent", counters->sigcomp.nacks_sent);
	report_add_number(object, "nacks_received", counters->sigcomp.nacks_received);
}

json_t *report_stats(struct control_host *host)
{
	json_t *reply = success_with_datapath(host);
	int ret = datapath_counters(host->env->datapath, add_counter,
				    add_new(reply, "counters", json_object()));
	struct error err;

	add_agent_counters(add_new(reply, "agent", json_object()), &host->env->counters);
	add_new(reply, "summary", summary_report(host, NULL));
	trunks_report(host, reply);
	if (!ret)
		return reply;
	json_decref(reply);
	error_format(&err, "cannot read the datapath's counters: %s", strerror(-ret));
	return report_failure(err.text);
}

json_t *report_event(const struct ue *ue, const struct ue_event *event)
{
	bool is_call = event->type == UE_EVENT_CALL;
	json_t *object = json_object();

	report_add_text(object, "event", is_call ? "call" : "registration");
	report_add_text(object, "ue", ue_name(ue));
	if (is_call) {
		report_add_number(object, "call", event->call.id);
		add_call_fields(object, &event->call);
		voice_report_media(object, event->call.stream);
	} else {
		report_add_text(object, "state", ue_state_names[event->state]);
	}
	report_add_nonzero(object, "status", event->status);
	report_add_text(object, "reason", event->reason);
	return object;
}

json_t *report_trace(const struct ue *ue, const struct ue_event *event)
{
	json_t *object = json_pack("{ss}", "event", event->type == UE_EVENT_SIP ? "sip" : "ike");
	const struct sip_trace *sip = event->sip;
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	report_add_text(object, "ue", ue_name(ue));
	report_add_number(object, "time_us", (u64)now.tv_sec * 1000000 + (u64)now.tv_nsec / 1000);
	report_add_text(object, "direction", sip->sent ? "out" : "in");
	report_add_text(object, "transport", sip->tcp ? "tcp" : "udp");
	report_add_text(object, "local", addr_ip_text(&sip->local).text);
	report_add_number(object, "local_port", addr_port(&sip->local));
	report_add_text(object, "remote", addr_ip_text(&sip->remote).text);
	report_add_number(object, "remote_port", addr_port(&sip->remote));
	add_flag(object, "protected", sip->protected);
	add_flag(object, "compressed", sip->compressed);
	report_add_text(object, "text", event->reason);
	report_add_base64(object, sip->text);
	return object;
}
