// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "control/json.h"
#include "control/load.h"
#include "load/load.h"

#define DEFAULT_RATE 10
#define DEFAULT_HOLD 1
#define DEFAULT_TIMEOUT 32
#define MAX_RATE 1e6
#define MAX_HOLD 86400
#define MAX_TIMEOUT 3600

struct loader {
	struct control_host *host;
	struct client *client; /* or NULL, once it has gone */
	struct load *load;
};

static void add_percentiles(json_t *object, const struct histogram *histogram)
{
	report_add_number(object, "count", histogram->count);
	if (!histogram->count)
		return;
	report_add_number(object, "p50_us", histogram_percentile(histogram, 500));
	report_add_number(object, "p90_us", histogram_percentile(histogram, 900));
	report_add_number(object, "p99_us", histogram_percentile(histogram, 990));
	report_add_number(object, "max_us", histogram->max);
}

static json_t *percentiles(const struct histogram *histogram)
{
	json_t *object = json_object();

	add_percentiles(object, histogram);
	return object;
}

static void add_counts(json_t *object, const struct load_status *status)
{
	const struct tally *tally = status->tally;

	report_add_number(object, "elapsed_ms", status->elapsed_us / US_PER_MS);
	report_add_number(object, "planned", status->plan->count);
	report_add_number(object, "begun", tally->begun);
	report_add_number(object, "established", tally->established);
	report_add_number(object, "succeeded", tally->succeeded);
	report_add_number(object, "failed", tally->failed);
	report_add_number(object, "unfinished", tally->begun - tally->succeeded - tally->failed);
}

static void on_progress(void *ctx, const struct load_status *status)
{
	struct loader *loader = ctx;
	json_t *event;

	if (!loader->client)
		return;
	event = json_pack("{ss}", "event", "load");
	add_counts(event, status);
	report_add_number(event, "waiting", status->waiting);
	json_object_set_new(event, "latency", percentiles(&status->tally->recent));
	client_notify(loader->client, event);
}

static json_t *report_steps(const struct tally *tally)
{
	json_t *steps = json_object();

	for (int i = 0; i < STEP_COUNT; i++)
		if (tally->steps[i].count)
			json_object_set_new(steps, load_step_names[i],
					    percentiles(&tally->steps[i]));
	return steps;
}

static json_t *report_causes(const struct tally *tally)
{
	json_t *causes = json_array();

	for (size_t i = 0; i < TALLY_MAX_CAUSES && tally->causes[i].count; i++) {
		json_t *cause = json_object();

		report_add_text(cause, "cause", tally->causes[i].text);
		report_add_number(cause, "count", tally->causes[i].count);
		json_array_append_new(causes, cause);
	}
	return causes;
}

static json_t *report_rtp(const struct tally *tally)
{
	json_t *rtp = json_object();

	report_add_number(rtp, "streams", tally->rtp.silent + tally->rtp.jitter.count);
	report_add_number(rtp, "silent", tally->rtp.silent);
	report_add_number(rtp, "sent", tally->rtp.sent);
	report_add_number(rtp, "received", tally->rtp.received);
	report_add_number(rtp, "lost", tally->rtp.lost);
	json_object_set_new(rtp, "jitter", percentiles(&tally->rtp.jitter));
	return rtp;
}

static json_t *report_load(const struct load_status *status)
{
	const struct load_plan *plan = status->plan;
	json_t *report = report_success();

	report_add_text(report, "scenario", load_scenario_names[plan->scenario]);
	report_add_number(report, "ues", status->ues);
	json_object_set_new(report, "stopped", json_boolean(status->stopped));
	add_counts(report, status);
	json_object_set_new(report, "planned_rate", json_real(plan->count / plan->seconds));
	json_object_set_new(report, "rate", json_real(status->rate));
	report_add_number(report, "authentications", status->authentications);
	report_add_text(report, "main_step", load_step_names[status->main_step]);
	json_object_set_new(report, "steps", report_steps(status->tally));
	json_object_set_new(report, "failures", report_causes(status->tally));
	if (plan->scenario == LOAD_CALL && plan->rtp)
		json_object_set_new(report, "rtp", report_rtp(status->tally));
	return report;
}

static void on_done(void *ctx, const struct load_status *status)
{
	struct loader *loader = ctx;

	if (loader->client)
		client_reply(loader->client, report_load(status));
	loader_close(loader->host);
}

static bool may_register(void *ctx, const struct ue *ue)
{
	struct control_host *host = ((struct loader *)ctx)->host;
	struct error unused;

	return !host->may_register(host, ue, &unused);
}

struct request {
	const char *scenario, *to;
	double rate, final_rate, duration, hold, timeout;
	json_int_t count;
	int rtp;
};

static int check_numbers(const struct request *r, struct error *err)
{
	if (MIN(r->rate, r->final_rate) < 0 || MAX(r->rate, r->final_rate) > MAX_RATE ||
	    r->rate + r->final_rate <= 0)
		return error_set(err, EINVAL, "the rate must be above 0, and at most 1,000,000");
	if (r->count < 0 || r->count > UINT32_MAX || r->duration < 0)
		return error_set(err, EINVAL, "the count or the duration is out of range");
	if (r->hold < 0 || r->hold > MAX_HOLD)
		return error_set(err, EINVAL, "a call is held for 0 to 86,400 seconds");
	if (r->timeout * MS_PER_S < 1 || r->timeout > MAX_TIMEOUT)
		return error_set(err, EINVAL, "the timeout must be from 0.001 to 3,600 seconds");
	return 0;
}

static int check_scenario(struct control_host *host, const struct load_plan *plan,
			  struct error *err)
{
	bool may_cost = plan->scenario == LOAD_CALL || plan->scenario == LOAD_SMS;

	if (plan->scenario == LOAD_SCENARIOS)
		return error_set(err, EINVAL, "a load is register, reauthenticate, call or sms");
	if (may_cost && !plan->count && !plan->seconds)
		return error_set(err, EINVAL, "calls and SMS need a bound: --count or --duration");
	if (plan->to ? !may_cost : plan->scenario == LOAD_SMS)
		return error_set(err, EINVAL, "sms needs --to, and only call may have it too");
	if (plan->scenario == LOAD_CALL && !plan->to && host->trunk_at(host, 0))
		return error_set(err, EINVAL, "calls among the UEs would ring a trunk; give --to");
	return 0;
}

static int parse_plan(struct load_plan *plan, json_t *object, struct error *err)
{
	struct request r = {
		.rate = DEFAULT_RATE, .hold = DEFAULT_HOLD, .timeout = DEFAULT_TIMEOUT, .rtp = true
	};
	json_error_t fault;

	if (json_unpack_ex(object, &fault, JSON_STRICT,
			   "{s:s, s?s, s?F, s?F, s?I, s?F, s?F, s?F, s?b}", "scenario", &r.scenario,
			   "to", &r.to, "rate", &r.rate, "final_rate", &r.final_rate, "count",
			   &r.count, "duration", &r.duration, "hold", &r.hold, "timeout",
			   &r.timeout, "rtp", &r.rtp))
		return error_set(err, EINVAL, "bad plan: %s", fault.text);
	if (!json_object_get(object, "final_rate"))
		r.final_rate = r.rate;
	if (check_numbers(&r, err))
		return -EINVAL;
	*plan = (struct load_plan){
		.rate = r.rate,
		.final_rate = r.final_rate,
		.count = (u32)r.count,
		.seconds = r.duration,
		.to = r.to,
		.hold_ms = (u32)(r.hold * MS_PER_S),
		.timeout_ms = (u32)(r.timeout * MS_PER_S),
		.rtp = r.rtp,
	};
	while (plan->scenario < LOAD_SCENARIOS &&
	       strcmp(r.scenario, load_scenario_names[plan->scenario]))
		plan->scenario++;
	return 0;
}

static struct load *start_on(struct loader *loader, struct ue *only, const struct load_plan *plan,
			     struct error *err)
{
	static const struct load_ops ops = { may_register, on_progress, on_done };
	struct control_host *host = loader->host;
	struct ue_cursor cursor = { 0 };
	struct load *load = NULL;
	struct buf ues = { 0 };

	for (struct ue *ue; (ue = host->next_ue(host, &cursor));)
		if (!only || ue == only)
			buf_add(&ues, &ue, sizeof(struct ue *));
	if (ues.failed)
		error_format(err, "out of memory");
	else
		load = load_start(host->env, plan, (void *)ues.data, ues.len / sizeof(struct ue *),
				  &ops, loader, err);
	buf_free(&ues);
	return load;
}

int loader_start(struct control_host *host, struct client *client, struct ue *only, json_t *object,
		 struct error *err)
{
	struct loader *loader;
	struct load_plan plan;

	if (parse_plan(&plan, object, err) || check_scenario(host, &plan, err))
		return -EINVAL;
	if (host->loader)
		return error_set(err, EBUSY, "another load is running");
	loader = calloc(1, sizeof(*loader));
	if (!loader)
		return error_set(err, ENOMEM, "out of memory");
	*loader = (struct loader){ .host = host, .client = client };
	loader->load = start_on(loader, only, &plan, err);
	if (!loader->load) {
		free(loader);
		return -EINVAL;
	}
	host->loader = loader;
	return 0;
}

int loader_cancel(struct control_host *host, struct error *err)
{
	if (!host->loader)
		return error_set(err, ENOENT, "no load is running");
	load_stop(host->loader->load);
	return 0;
}

void loader_observe(struct control_host *host, const struct ue *ue, const struct ue_event *event)
{
	if (host->loader)
		load_observe(host->loader->load, ue, event);
}

void loader_client_gone(struct control_host *host, const struct client *client)
{
	if (!host->loader || host->loader->client != client)
		return;
	host->loader->client = NULL;
	load_stop(host->loader->load);
}

void loader_close(struct control_host *host)
{
	if (host->loader)
		load_free(host->loader->load);
	free(host->loader);
	host->loader = NULL;
}
