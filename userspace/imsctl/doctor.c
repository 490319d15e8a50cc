// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "imsctl/daemon.h"
#include "imsctl/doctor.h"
#include "imsctl/probe.h"
#include "imsctl/member.h"
#include "imsd/account.h"
#include "config/config.h"
#include "control/json.h"
#include "sip/digest.h"
#include "ue/transport/link.h"

#define PORT_RANGE_PATH "/proc/sys/net/ipv4/ip_local_port_range"
/* UEs that differ in their route to the P-CSCF. Each may take some seconds. */
#define MAX_ROUTES 8

enum result {
	PASSED,
	SKIPPED,
	WARNING,
	FAILED
};

static const char *const result_names[] = { "ok", "skipped", "warning", "failed" };

struct doctor {
	struct config config;
	struct loop *loop;
	const char *only; /* the name of a UE, or NULL */
	json_t *checks;
	unsigned int failures;
};

static printf_like(4, 5) void record(struct doctor *doctor, const char *name, enum result result,
				     const char *fmt, ...)
{
	json_t *check = json_pack("{ss, ss}", "name", name, "result", result_names[result]);
	struct buf text = { 0 };
	va_list args;

	va_start(args, fmt);
	buf_vprintf(&text, fmt, args);
	va_end(args);
	report_add_text(check, "text", text.data);
	buf_free(&text);
	json_array_append_new(doctor->checks, check);
	doctor->failures += result == FAILED;
}

/* The next UE to check, from @index on, or NULL. */
static const struct ue_config *next_ue(const struct doctor *doctor, size_t *index)
{
	while (*index < doctor->config.ue_count) {
		const struct ue_config *ue = &doctor->config.ues[(*index)++]->ue;

		if (!doctor->only || !strcmp(doctor->only, ue->name))
			return ue;
	}
	return NULL;
}

static void on_exposure(void *doctor, const char *warning)
{
	record(doctor, "keys", WARNING, "%s", warning);
}

static bool check_configuration(struct doctor *doctor, const char *path)
{
	struct error err;
	size_t index = 0;

	if (config_load(&doctor->config, path, &err)) {
		record(doctor, "configuration", FAILED, "%s", err.text);
		return false;
	}
	if (!next_ue(doctor, &index)) {
		record(doctor, "configuration", FAILED, "%s has no UE %s", path, doctor->only);
		return false;
	}
	record(doctor, "configuration", PASSED, "%s has %zu UE%s", path, doctor->config.ue_count,
	       doctor->config.ue_count == 1 ? "" : "s");
	config_find_exposure(&doctor->config, path, on_exposure, doctor);
	return true;
}

static struct datapath *check_datapath(struct doctor *doctor, enum datapath_kind kind,
				       enum result if_absent)
{
	const struct sigcomp_params *sigcomp = &doctor->config.daemon.sigcomp;
	bool kernel = kind == DATAPATH_KERNEL;
	struct datapath *datapath;
	struct error err;
	int ret = datapath_try(doctor->loop, kind, sigcomp, &datapath, &err);

	if (kernel && (!ret || ret == -EPERM))
		record(doctor, "module", PASSED, "ims.ko is loaded");
	if (!ret)
		record(doctor, "privileges", PASSED, "this user has %s, for the %s datapath",
		       kernel ? "CAP_NET_ADMIN" : "CAP_NET_RAW", datapath_names[kind]);
	else
		record(doctor, kernel && ret != -EPERM ? "module" : "privileges", if_absent, "%s",
		       err.text);
	return datapath;
}

static struct datapath *open_datapath(struct doctor *doctor)
{
	enum datapath_kind kind = doctor->config.daemon.datapath;
	struct datapath *datapath = NULL;

	if (kind == DATAPATH_USER)
		record(doctor, "module", SKIPPED,
		       "datapath = user needs none, and carries UDP only");
	else
		datapath = check_datapath(doctor, DATAPATH_KERNEL,
					  kind == DATAPATH_AUTO ? WARNING : FAILED);
	if (!datapath && kind != DATAPATH_KERNEL)
		datapath = check_datapath(doctor, DATAPATH_USER, FAILED);
	return datapath;
}

/* imsd leaves out a pair that the datapath lacks, and runs if another is left. */
static bool check_pair(struct doctor *doctor, struct datapath *datapath, const struct ue_config *ue,
		       struct algorithms pair)
{
	bool left_out = datapath_lacks(datapath, pair.alg, pair.ealg) &&
			algorithms_possible(&ue->transport.algorithms, datapath).count;
	struct error err;

	if (!probe_algorithms(datapath, pair, &err))
		return true;
	record(doctor, "ciphers", left_out ? WARNING : FAILED,
	       "%s/%s: %s; provide it, or take it out of algorithms", alg_name(pair.alg),
	       ealg_name(pair.ealg), err.text);
	return false;
}

static void check_ciphers(struct doctor *doctor, struct datapath *datapath)
{
	struct algorithm_list tried = { 0 };
	const struct ue_config *ue;
	bool sound = true;

	for (size_t index = 0; (ue = next_ue(doctor, &index));) {
		for (size_t i = 0; i < ue->transport.algorithms.count; i++) {
			struct algorithms pair = ue->transport.algorithms.pairs[i];

			if (algorithms_listed(&tried, pair))
				continue;
			tried.pairs[tried.count++] = pair;
			sound &= check_pair(doctor, datapath, ue, pair);
		}
	}
	if (sound)
		record(doctor, "ciphers", PASSED, "each of the %zu pairs on offer can be installed",
		       tried.count);
}

static void check_accounts(struct doctor *doctor, struct datapath *datapath)
{
	const struct ue_config *ue;
	struct error err;

	for (size_t index = 0; (ue = next_ue(doctor, &index));) {
		if (account_check_transport(datapath, ue, &err)) {
			record(doctor, "transport", FAILED, "%s", err.text);
			return;
		}
		if (account_check(datapath, ue, &err)) {
			record(doctor, "algorithms", FAILED, "%s", err.text);
			return;
		}
	}
}

static void check_digest(struct doctor *doctor)
{
	const struct ue_config *ue;
	bool challenged = false;
	struct error err;

	for (size_t index = 0; (ue = next_ue(doctor, &index));)
		challenged |= ue->security.count > 1 || ue->security.modes[0] != SECURITY_EARLY;
	if (challenged && digest_check(&err))
		record(doctor, "digest", FAILED, "%s", err.text);
}

static void check_port_range(struct doctor *doctor)
{
	struct buf text = { 0 };

	if (!file_read(PORT_RANGE_PATH, 64, &text)) {
		char *rest;
		unsigned long low = strtoul(text.data, &rest, 10), high = strtoul(rest, NULL, 10);

		if (low < LINK_FIRST_EPHEMERAL_PORT || high > LINK_LAST_EPHEMERAL_PORT)
			record(doctor, "ports", WARNING,
			       "other programs may be given protected ports; set net.ipv4.ip_local_port_range within %d to %d",
			       LINK_FIRST_EPHEMERAL_PORT, LINK_LAST_EPHEMERAL_PORT);
	}
	buf_free(&text);
}

static void check_epdg(struct doctor *doctor, struct discovery *discovery,
		       const struct ue_config *ue)
{
	struct error result;
	int ret;

	if (!ue->identity.imsi && str_is(str_from(ue->access.epdg.server), "auto")) {
		record(doctor, "ePDG", SKIPPED,
		       "%s: only imsd can ask its card for the name; \"imsctl status\" shows its tunnel",
		       ue->name);
		return;
	}
	ret = probe_epdg(doctor->loop, discovery, ue, &result);
	record(doctor, "ePDG", ret ? FAILED : PASSED, "%s: %s", ue->name, result.text);
}

static void check_way(struct doctor *doctor, struct discovery *discovery,
		      const struct ue_config *ue)
{
	struct pcscf_found found;
	struct error err;
	int ret;

	if (ue->access.epdg.server) {
		check_epdg(doctor, discovery, ue);
		return;
	}
	if (!ue->pcscfs.count && (ue->access.modem.device || ue->card != CARD_SOFT)) {
		record(doctor, "route", SKIPPED,
		       "%s: only imsd can ask its modem or card for the P-CSCF", ue->name);
		return;
	}
	if (probe_route(doctor->loop, discovery, ue, &found)) {
		record(doctor, "route", FAILED, "%s: %s", ue->name, found.why.text);
		return;
	}
	record(doctor, "route", PASSED, "%s: from the address %s to %s", ue->name,
	       addr_ip_text(&found.local).text, addr_text(&found.pcscf).text);
	ret = probe_pcscf(&found, &err);
	if (ret > 0)
		record(doctor, "P-CSCF", PASSED, "%s answers OPTIONS, with %d",
		       addr_text(&found.pcscf).text, ret);
	else
		record(doctor, "P-CSCF",
		       ret == -ETIMEDOUT || ue->transport.protocol == TRANSPORT_USE_TCP ? WARNING :
											  FAILED,
		       "%s", err.text);
}

static bool same_way(const struct ue_config *a, const struct ue_config *b)
{
	static const char *const keys[] = { "pcscf",	     "discovery", "interface",
					    "address",	     "modem",	  "card",
					    "transport",     "epdg",	  "epdg_algorithms",
					    "epdg_datapath", NULL };

	return !section_difference(&container_of(a, struct ue_section, ue)->section,
				   &container_of(b, struct ue_section, ue)->section, keys);
}

static void check_ways(struct doctor *doctor, struct discovery *discovery)
{
	const struct ue_config *checked[MAX_ROUTES], *ue;
	size_t count = 0;

	for (size_t index = 0; (ue = next_ue(doctor, &index));) {
		size_t known = 0;

		while (known < count && !same_way(checked[known], ue))
			known++;
		if (known < count)
			continue;
		if (count == MAX_ROUTES) {
			record(doctor, "route", SKIPPED, "%s and those after it: name one with -u",
			       ue->name);
			return;
		}
		checked[count++] = ue;
		check_way(doctor, discovery, ue);
	}
}

static void check_machine(struct doctor *doctor)
{
	struct discovery *discovery;
	struct datapath *datapath;
	struct error err;

	doctor->loop = loop_new(1, &err);
	if (!doctor->loop) {
		record(doctor, "io_uring", FAILED, "%s", err.text);
		return;
	}
	datapath = open_datapath(doctor);
	if (datapath) {
		check_ciphers(doctor, datapath);
		check_accounts(doctor, datapath);
	} else {
		record(doctor, "ciphers", SKIPPED, "they need a datapath");
	}
	datapath_close(datapath);
	check_digest(doctor);
	check_port_range(doctor);
	discovery = discovery_new(doctor->loop, doctor->config.daemon.dns, &err);
	if (discovery)
		check_ways(doctor, discovery);
	else
		record(doctor, "route", FAILED, "%s", err.text);
	discovery_free(discovery);
	loop_free(doctor->loop);
}

static void check_daemon(struct doctor *doctor, const char *socket)
{
	json_t *request =
		json_pack("{ss, sb, ss*}", "verb", "status", "summary", true, "ue", doctor->only);
	json_t *reply = daemon_call(socket, request), *summary = json_object_get(reply, "summary");
	json_t *cause;
	size_t i;

	if (!summary)
		record(doctor, "imsd", WARNING, "%s", text_of(reply, "error"));
	else
		record(doctor, "imsd", PASSED,
		       "runs on the %s datapath, with %lld of %lld registered",
		       text_of(reply, "datapath"),
		       number_of(json_object_get(summary, "states"), "registered"),
		       number_of(summary, "total"));
	json_array_foreach(json_object_get(summary, "failures"), i, cause)
		record(doctor, "registration", FAILED, "%s%s: %s", text_of(cause, "ue"),
		       number_of(cause, "count") > 1 ? " and others" : "",
		       text_of(cause, "reason"));
	json_decref(request);
	json_decref(reply);
}

json_t *doctor_examine(const char *config_path, const char *socket, const char *ue)
{
	struct doctor doctor = { .only = ue, .checks = json_array() };
	struct error why;
	json_t *reply;

	log_set_level(LOG_LEVEL_ERROR);
	config_guard_process();
	if (check_configuration(&doctor, config_path)) {
		check_machine(&doctor);
		check_daemon(&doctor, socket ? socket : doctor.config.daemon.control);
	}
	config_clear(&doctor.config);
	error_format(&why, "%u check%s failed", doctor.failures, doctor.failures == 1 ? "" : "s");
	reply = doctor.failures ? report_failure(why.text) : report_success();
	json_object_set_new(reply, "checks", doctor.checks);
	return reply;
}

void show_checks(json_t *reply)
{
	json_t *check;
	size_t i;

	json_array_foreach(json_object_get(reply, "checks"), i, check)
		printf("%-8s %-14s %s\n", text_of(check, "result"), text_of(check, "name"),
		       text_of(check, "text"));
}
