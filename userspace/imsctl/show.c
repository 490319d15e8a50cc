// SPDX-License-Identifier: MIT
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "imsctl/messages.h"
#include "imsctl/member.h"
#include "imsctl/show.h"
#include "imsctl/status.h"
#include "imsctl/voice.h"

static void show_text(json_t *object, const char *key, const char *label)
{
	if (json_object_get(object, key))
		printf("  %s: %s\n", label, text_of(object, key));
}

static void show_seconds(json_t *object, const char *key, const char *label)
{
	long long s = number_of(object, key);

	if (!json_object_get(object, key))
		return;
	printf("  %s: in ", label);
	if (s >= 86400)
		printf("%lld d %lld h\n", s / 86400, s % 86400 / 3600);
	else if (s >= 3600)
		printf("%lld h %lld min\n", s / 3600, s % 3600 / 60);
	else if (s >= 60)
		printf("%lld min %lld s\n", s / 60, s % 60);
	else
		printf("%lld s\n", s);
}

static void show_call(json_t *call, const char *id_key)
{
	printf("call %lld %s %s", number_of(call, id_key),
	       strcmp(text_of(call, "direction"), "in") ? "to" : "from", text_of(call, "remote"));
	if (json_object_get(call, "remote_name"))
		printf(" (%s)", text_of(call, "remote_name"));
	printf(": %s", text_of(call, "state"));
	if (json_object_get(call, "emergency"))
		printf(", emergency");
	if (json_object_get(call, "holding"))
		printf(", on hold");
	if (json_object_get(call, "held"))
		printf(", held by the other side");
	if (json_object_get(call, "waiting"))
		printf(", waiting");
	if (json_object_get(call, "conference"))
		printf(", conference");
	if (json_object_get(call, "diverted_from"))
		printf(", diverted from %s (%s)", text_of(call, "diverted_from"),
		       text_of(call, "diversion_reason"));
	if (json_object_get(call, "transfer_to"))
		printf(", being transferred to %s", text_of(call, "transfer_to"));
	else if (json_object_get(call, "referred_by"))
		printf(", transferred by %s", text_of(call, "referred_by"));
}

static void show_authentication(const char *how)
{
	if (!strcmp(how, "certificate"))
		printf("  ePDG: proved by AKA and by its certificate\n");
	else
		printf("  ePDG: proved by AKA alone; %s\n",
		       strcmp(how, "eap-only") ? "set epdg_ca to check its certificate too" :
						 "it shows no certificate");
}

/* Its failure is the UE's own, unless a modem serves meanwhile. */
static void show_tunnel(json_t *ue, json_t *tunnel)
{
	json_t *address;
	size_t i;

	printf("  tunnel: %s%s%s", text_of(tunnel, "state"),
	       json_object_get(tunnel, "epdg") ? ", to " : "", text_of(tunnel, "epdg"));
	if (json_object_get(tunnel, "reason") &&
	    !strstr(text_of(ue, "reason"), text_of(tunnel, "reason")))
		printf(" (%s)", text_of(tunnel, "reason"));
	printf("\n");
	if (!json_object_get(tunnel, "ike"))
		return;
	printf("  %s:", text_of(tunnel, "interface"));
	json_array_foreach(json_object_get(tunnel, "addresses"), i, address)
		printf(" %s,", json_string_value(address));
	printf(" MTU %lld, %s ESP%s\n", number_of(tunnel, "mtu"), text_of(tunnel, "datapath"),
	       json_is_true(json_object_get(tunnel, "nat")) ? " in UDP" : "");
	printf("  algorithms: IKE %s, ESP %s\n", text_of(tunnel, "ike"), text_of(tunnel, "esp"));
	show_authentication(text_of(tunnel, "authentication"));
}

static void show_waiting_messages(json_t *kinds)
{
	json_t *waiting;
	size_t i;

	json_array_foreach(kinds, i, waiting) {
		if (json_object_get(waiting, "count"))
			printf("  %s: %lld waiting\n", text_of(waiting, "kind"),
			       number_of(waiting, "count"));
		else
			printf("  %s: some waiting\n", text_of(waiting, "kind"));
	}
}

static void show_ue(json_t *ue)
{
	json_t *call;
	size_t i;

	printf("\n%s: %s\n", text_of(ue, "name"), text_of(ue, "state"));
	show_text(ue, "identity", "identity");
	show_text(ue, "profile", "profile");
	show_text(ue, "access", "access");
	if (json_object_get(ue, "tunnel"))
		show_tunnel(ue, json_object_get(ue, "tunnel"));
	show_text(ue, "pcscf", "P-CSCF");
	if (json_object_get(ue, "unprotected"))
		printf("  security: SIP goes in clear text\n");
	show_seconds(ue, "expires_in", "expires");
	show_text(ue, "reason", "reason");
	show_seconds(ue, "retry_in", "next try");
	show_waiting_messages(json_object_get(ue, "message_waiting"));
	json_array_foreach(json_object_get(ue, "calls"), i, call) {
		printf("  ");
		show_call(call, "id");
		printf("\n");
		show_media(json_object_get(call, "media"));
	}
}

static void show_datapath(json_t *reply)
{
	const char *datapath = text_of(reply, "datapath");

	printf("datapath: %s%s\n", datapath, strcmp(datapath, "user") ? "" : " (UDP only)");
}

static void show_drops(json_t *reply, const char *key, const char *cause)
{
	long long count = number_of(reply, key);

	if (count)
		printf("  dropped: %lld packet%s %s\n", count, count == 1 ? "" : "s", cause);
}

static void show_output(json_t *reply, const char *key, const char *label, const char *done)
{
	json_t *output = json_object_get(reply, key);
	json_t *failure = json_object_get(output, "last_failure");

	if (!output)
		return;
	printf("%s: %lld waiting, %lld %s, %lld dropped\n", label, number_of(output, "backlog"),
	       number_of(output, done), done, number_of(output, "dropped"));
	if (failure)
		printf("  last failure, %lld s ago: %s\n", time(NULL) - number_of(failure, "time"),
		       text_of(failure, "reason"));
}

static void show_outputs(json_t *reply)
{
	show_output(reply, "webhook", "webhook", "posted");
	show_output(reply, "call_records", "call records", "written");
}

static void show_trunk(json_t *trunk)
{
	const char *name;
	json_t *value;

	printf("\ntrunk %s: %s\n", text_of(trunk, "name"), text_of(trunk, "state"));
	show_text(trunk, "listen", "listens on");
	show_text(trunk, "peer", "peer");
	if (!json_object_get(trunk, "peer"))
		printf("  phones registered: %lld\n", number_of(trunk, "contacts"));
	printf("  calls: %lld\n", number_of(trunk, "calls"));
	if (number_of(trunk, "waiting_messages"))
		printf("  messages waiting: %lld\n", number_of(trunk, "waiting_messages"));
	show_text(trunk, "reason", "reason");
	json_object_foreach(json_object_get(trunk, "counters"), name, value)
		if (json_integer_value(value))
			printf("  %s: %lld\n", name, json_integer_value(value));
}

void show_status(json_t *reply)
{
	json_t *ues = json_object_get(reply, "ues"), *ue, *trunk;
	size_t i;

	show_datapath(reply);
	show_drops(reply, "dropped_in_clear",
		   "in clear at a protected port; a P-CSCF must answer through the SA");
	show_drops(reply, "dropped_tcp", "of TCP from the P-CSCF; load ims.ko to take them");
	show_outputs(reply);
	if (json_array_size(ues) != 1)
		show_summary(json_object_get(reply, "summary"));
	json_array_foreach(ues, i, ue)
		show_ue(ue);
	json_array_foreach(json_object_get(reply, "trunks"), i, trunk)
		show_trunk(trunk);
}

static void show_counters(json_t *counters, bool with_zeros)
{
	const char *name;
	json_t *value;

	json_object_foreach(counters, name, value)
		if (with_zeros || json_integer_value(value))
			printf("  %-28s %lld\n", name, json_integer_value(value));
}

static void show_sa(json_t *set, const char *direction, const char *ue_port, const char *pcscf_port,
		    const char *spi)
{
	printf("  %s %5lld %s %s %5lld  spi 0x%08llx\n", ue_port, number_of(set, ue_port),
	       direction, pcscf_port, number_of(set, pcscf_port), number_of(set, spi));
}

void show_sets(json_t *reply)
{
	json_t *sets = json_object_get(reply, "sets"), *set;
	size_t i;

	if (!json_array_size(sets))
		printf("no SA sets\n");
	json_array_foreach(sets, i, set) {
		printf("%s%s: set %lld (%s), %s/%s, %s <-> %s\n", i ? "\n" : "", text_of(set, "ue"),
		       number_of(set, "id"), text_of(set, "role"), text_of(set, "alg"),
		       text_of(set, "ealg"), text_of(set, "local"), text_of(set, "remote"));
		show_sa(set, "->", "port_uc", "port_ps", "spi_ps");
		show_sa(set, "<-", "port_uc", "port_ps", "spi_uc");
		show_sa(set, "<-", "port_us", "port_pc", "spi_us");
		show_sa(set, "->", "port_us", "port_pc", "spi_pc");
		show_seconds(set, "expires_in", "expires");
		show_counters(json_object_get(set, "counters"), false);
	}
}

void show_stats(json_t *reply)
{
	show_datapath(reply);
	show_counters(json_object_get(reply, "counters"), true);
	printf("agent:\n");
	show_counters(json_object_get(reply, "agent"), true);
	show_outputs(reply);
}

static void end_with_reason(json_t *object)
{
	if (json_object_get(object, "reason"))
		printf(" (%s)", text_of(object, "reason"));
	printf("\n");
}

void show_event(json_t *event)
{
	if (!json_object_get(event, "event"))
		return;
	printf("%s: ", text_of(event, "ue"));
	if (show_messaging_event(event))
		return;
	if (json_object_get(event, "digit"))
		printf("call %lld: digit %s", number_of(event, "call"), text_of(event, "digit"));
	else if (json_object_get(event, "call"))
		show_call(event, "call");
	else
		printf("%s", text_of(event, "state"));
	end_with_reason(event);
}

void show_reloaded(json_t *reply)
{
	printf("reloaded: %lld added, %lld changed, %lld removed\n", number_of(reply, "added"),
	       number_of(reply, "changed"), number_of(reply, "removed"));
}

void show_registered(json_t *reply)
{
	printf("registered\n");
}

void show_deregistered(json_t *reply)
{
	printf("deregistered%s", json_object_get(reply, "reason") ? ", unconfirmed" : "");
	end_with_reason(reply);
}

void show_call_active(json_t *reply)
{
	printf("call %lld is active\n", number_of(reply, "call"));
}

/* What was dialled may have been a USSD code. */
void show_call_placed(json_t *reply)
{
	(json_object_get(reply, "call") ? show_call_active : show_ussd)(reply);
}

void show_call_held(json_t *reply)
{
	printf("call %lld is on hold\n", number_of(reply, "call"));
}

void show_call_transferred(json_t *reply)
{
	printf("call %lld has been transferred\n", number_of(reply, "call"));
}

void show_conference(json_t *reply)
{
	printf("call %lld is the conference\n", number_of(reply, "call"));
}

void show_call_ended(json_t *reply)
{
	printf("call %lld has ended", number_of(reply, "call"));
	end_with_reason(reply);
}

void show_response(json_t *reply)
{
	printf("%s\n", text_of(reply, "reason"));
}
