// SPDX-License-Identifier: MIT
#include <stdio.h>

#include "base/str.h"
#include "imsctl/prometheus.h"
#include "imsctl/member.h"

/* The figures that may go down. */
static const char *const gauges[] = { "sets", "compartments", "protected_ports", "backlog" };

static void begin_gauge(const char *name, const char *help)
{
	printf("# HELP ims_%s %s\n# TYPE ims_%s gauge\n", name, help, name);
}

static void show_group(const char *group, json_t *figures)
{
	const char *name;
	json_t *value;

	json_object_foreach(figures, name, value) {
		bool is_gauge = str_index(str_from(name), gauges, ARRAY_SIZE(gauges)) >= 0;
		char metric[96];

		if (!json_is_integer(value))
			continue;
		snprintf(metric, sizeof(metric), "ims_%s_%s%s", group, name,
			 is_gauge ? "" : "_total");
		printf("# HELP %s The %s's %s, as in imsctl stats.\n# TYPE %s %s\n%s %lld\n",
		       metric, group, name, metric, is_gauge ? "gauge" : "counter", metric,
		       json_integer_value(value));
	}
}

/* A name has no character that a label must escape. */
static void show_trunks(json_t *trunks)
{
	json_t *trunk, *unused;
	const char *name;
	size_t i;

	if (json_array_size(trunks))
		begin_gauge("trunk_calls", "Calls through a trunk.");
	json_array_foreach(trunks, i, trunk)
		printf("ims_trunk_calls{trunk=\"%s\"} %lld\n", text_of(trunk, "name"),
		       number_of(trunk, "calls"));
	json_object_foreach(json_object_get(json_array_get(trunks, 0), "counters"), name, unused) {
		printf("# HELP ims_trunk_%s_total A trunk's %s, as in imsctl stats.\n", name, name);
		printf("# TYPE ims_trunk_%s_total counter\n", name);
		json_array_foreach(trunks, i, trunk)
			printf("ims_trunk_%s_total{trunk=\"%s\"} %lld\n", name,
			       text_of(trunk, "name"),
			       number_of(json_object_get(trunk, "counters"), name));
	}
}

void show_prometheus(json_t *reply)
{
	json_t *summary = json_object_get(reply, "summary"), *count;
	const char *state;

	begin_gauge("datapath_info", "The datapath in use.");
	printf("ims_datapath_info{kind=\"%s\"} 1\n", text_of(reply, "datapath"));
	begin_gauge("ues", "UEs by the state of their registration.");
	json_object_foreach(json_object_get(summary, "states"), state, count)
		printf("ims_ues{state=\"%s\"} %lld\n", state, json_integer_value(count));
	begin_gauge("calls", "Calls in any state.");
	printf("ims_calls %lld\n", number_of(summary, "calls"));
	show_group("datapath", json_object_get(reply, "counters"));
	show_group("agent", json_object_get(reply, "agent"));
	show_group("webhook", json_object_get(reply, "webhook"));
	show_group("call_records", json_object_get(reply, "call_records"));
	show_trunks(json_object_get(reply, "trunks"));
}
