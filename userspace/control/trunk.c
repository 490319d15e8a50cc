// SPDX-License-Identifier: MIT
#include "control/json.h"
#include "control/trunk.h"
#include "trunk/trunk.h"

#define REPORT_COUNTER(name) report_add_number(counters, #name, status.counters->name);

static json_t *report_trunk(const struct trunk *trunk)
{
	static const char *const state_names[] = { "listening", "registering", "registered",
						   "waiting" };
	json_t *object = json_object(), *counters = json_object();
	struct trunk_status status;

	trunk_status(trunk, &status);
	report_add_text(object, "name", status.config->name);
	report_add_text(object, "listen", addr_text(&status.config->listen).text);
	if (addr_family(&status.config->peer))
		report_add_text(object, "peer", addr_text(&status.config->peer).text);
	report_add_text(object, "state", state_names[status.state]);
	report_add_text(object, "reason", status.reason);
	report_add_number(object, "calls", status.calls);
	report_add_number(object, "contacts", status.contacts);
	report_add_number(object, "waiting_messages", status.waiting_messages);
	TRUNK_COUNTERS(REPORT_COUNTER)
	json_object_set_new(object, "counters", counters);
	return object;
}

void trunks_report(struct control_host *host, json_t *reply)
{
	json_t *trunks = host->trunk_at(host, 0) ? json_array() : NULL;

	for (size_t i = 0; trunks && host->trunk_at(host, i); i++)
		json_array_append_new(trunks, report_trunk(host->trunk_at(host, i)));
	if (trunks)
		json_object_set_new(reply, "trunks", trunks);
}
