// SPDX-License-Identifier: MIT
#include "config/section.h"
#include "control/json.h"
#include "control/tunnel.h"

static const char *const phase_names[] = { "idle", "connecting", "up", "waiting" };
static const char *const proof_names[] = { "eap-only", "unverified-certificate", "certificate" };

static void add_address(json_t *array, const struct addr *addr)
{
	json_array_append_new(array, json_string(addr_ip_text(addr).text));
}

static void add_grant(json_t *object, const struct bearer_grant *grant)
{
	json_t *addresses = json_array(), *pcscfs = json_array(), *dns = json_array();

	for (size_t i = 0; i < grant->local->count; i++)
		add_address(addresses, &grant->local->addrs[i]);
	for (size_t i = 0; i < grant->pcscfs.count; i++)
		add_address(pcscfs, &grant->pcscfs.entries[i].addr);
	for (size_t i = 0; i < grant->dns->count; i++)
		add_address(dns, &grant->dns->addrs[i]);
	json_object_set_new(object, "addresses", addresses);
	json_object_set_new(object, "pcscfs", pcscfs);
	json_object_set_new(object, "dns", dns);
}

static void add_ike(json_t *object, const struct ike_status *ike)
{
	report_add_text(object, "ike", ike_suite_text(&ike->ike).text);
	if (ike->esp.encr)
		report_add_text(object, "esp", ike_suite_text(&ike->esp).text);
	report_add_text(object, "authentication", proof_names[ike->proof]);
	json_object_set_new(object, "nat", json_boolean(ike->path.encapsulated));
	report_add_number(object, "ike_rekeys", ike->ike_rekeys);
	report_add_number(object, "esp_rekeys", ike->esp_rekeys);
}

json_t *tunnel_report(const struct epdg_status *status)
{
	json_t *object = json_pack("{ss}", "state", phase_names[status->phase]);

	report_add_text(object, "reason", status->reason);
	if (status->retry_in_ms >= 0)
		report_add_number(object, "retry_in",
				  ((u64)status->retry_in_ms + MS_PER_S - 1) / MS_PER_S);
	if (status->server)
		report_add_text(object, "epdg", addr_text(status->server).text);
	if (status->tunnel) {
		report_add_text(object, "interface", status->tunnel->name);
		report_add_text(object, "datapath", datapath_names[status->tunnel->backend->kind]);
	}
	if (status->tunnel && status->grant) {
		add_grant(object, status->grant);
		report_add_number(object, "mtu", status->tunnel->mtu);
		add_ike(object, &status->ike);
	}
	return object;
}
