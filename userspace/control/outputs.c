// SPDX-License-Identifier: MIT
#include <errno.h>

#include "control/call_records.h"
#include "control/outputs.h"
#include "control/webhook.h"

int outputs_check(const struct daemon_section *daemon, struct error *err)
{
	int ret = webhook_check(&daemon->webhook, err);

	return ret ? ret : call_records_check(daemon->call_records, err);
}

int outputs_configure(struct control_host *host, const struct daemon_section *daemon,
		      struct error *err)
{
	int ret = call_records_configure(host, daemon->call_records);

	if (ret)
		return error_set(err, -ret, "cannot start the call records: %s", strerror(-ret));
	if (webhook_configure(host, &daemon->webhook))
		return error_set(err, ENOMEM, "cannot start the webhook: out of memory");
	return 0;
}

void outputs_close(struct control_host *host)
{
	webhook_free(host->webhook);
	call_records_cut_all(host->call_records);
	call_records_close(host->call_records);
}

void outputs_observe(struct control_host *host, struct ue *ue, const struct ue_event *event)
{
	webhook_observe(host->webhook, ue, event);
	call_records_observe(host->call_records, ue, event);
}

json_t *outputs_report(const struct control_host *host, json_t *reply)
{
	webhook_report(host->webhook, reply);
	call_records_report(host->call_records, reply);
	return reply;
}
