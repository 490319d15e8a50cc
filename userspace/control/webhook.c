// SPDX-License-Identifier: MIT
/*
 * A message waits in its inbox, which also remembers that it was taken; other events wait here.
 * While the receiver is down, all wait in their order. One that it refuses waits alone, so that
 * no sender can hold up the rest with a text that the receiver cannot digest.
 */
#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/random.h"
#include "control/event.h"
#include "control/json.h"
#include "control/messages.h"
#include "control/webhook.h"
#include "control/webhook_request.h"

#define MAX_TRANSFERS 8
/* How far down the queue to look for a UE that has no transfer under way. */
#define LOOK_AHEAD 64
#define MAX_EVENTS 1000
#define MORE_EVENTS_PER_UE 4
#define MAX_EVENT_REFUSALS 5
#define FIRST_RETRY_MS 2000U
#define LONGEST_RETRY_MS 300000U
#define MAX_DOUBLINGS 8U
#define MAX_RETRY_AFTER_S 3600U

struct webhook {
	struct control_host *host;
	struct webhook_config config;
	struct http_client *client;
	struct list queue; /* of struct post, those under way included */
	struct list refused; /* of those that wait for their own timers */
	struct list events; /* those of both that are no messages, oldest first */
	size_t backlog, event_count, ue_count;
	struct post *under_way[MAX_TRANSFERS];
	struct timer next; /* it starts transfers, also after a wait for the receiver */
	struct timer scan;
	struct ue_cursor cursor;
	u64 posted, failures, dropped;
	unsigned int outages; /* tries in a row that found the receiver down */
	bool failing, overflowing; /* as the log has said */
	time_t failed_at;
	struct error failure;
};

struct post {
	struct list link, event_link;
	struct webhook *webhook;
	struct message_handle handle; /* empty for an event, and once the message is deleted */
	struct ue *ue; /* while @handle has a message */
	struct str event; /* its JSON */
	struct http_transfer *transfer;
	struct timer retry;
	u32 lane; /* the same for all of a UE, of which one is under way at a time */
	u32 deletion; /* the UE's request for that, once the message is taken */
	unsigned int refusals;
	struct webhook_id id;
};

static u64 retry_ms(unsigned int failures, u32 retry_after)
{
	u32 bound = MIN(FIRST_RETRY_MS << MIN(failures - 1, MAX_DOUBLINGS), LONGEST_RETRY_MS);
	u64 ms = random_between(bound / 2, bound);

	return MAX(ms, MIN(retry_after, MAX_RETRY_AFTER_S) * MS_PER_S);
}

static void wake(struct webhook *webhook)
{
	if (!timer_running(&webhook->next))
		timer_start(&webhook->next, 0);
}

static void vacate_slot(struct post *post)
{
	post->transfer = NULL;
	for (size_t i = 0; i < MAX_TRANSFERS; i++)
		if (post->webhook->under_way[i] == post)
			post->webhook->under_way[i] = NULL;
}

static void post_free(struct post *post)
{
	http_cancel(post->transfer);
	vacate_slot(post);
	message_handle_release(&post->handle);
	timer_stop(&post->retry);
	post->webhook->backlog--;
	post->webhook->event_count -= !list_empty(&post->event_link);
	list_del(&post->link);
	list_del(&post->event_link);
	str_release(&post->event);
	free(post);
}

static void move_to(struct post *post, struct list *list)
{
	list_del(&post->link);
	list_add_tail(&post->link, list);
}

static void on_retry(struct timer *timer)
{
	struct post *post = container_of(timer, struct post, retry);

	move_to(post, &post->webhook->queue);
	wake(post->webhook);
}

static struct post *post_new(struct webhook *webhook, const struct ue *ue)
{
	struct post *post = calloc(1, sizeof(*post));

	if (!post)
		return NULL;
	post->webhook = webhook;
	post->lane = table_hash(0, ue_name(ue), strlen(ue_name(ue)));
	timer_init(&post->retry, loop_timers(webhook->host->env->loop), on_retry);
	list_init(&post->event_link);
	list_add_tail(&post->link, &webhook->queue);
	webhook->backlog++;
	wake(webhook);
	return post;
}

/* NULL if @post must wait. A receiver that was down gets one request at a time. */
static struct post **slot_for(struct webhook *webhook, const struct post *post)
{
	struct post **slot = NULL;

	for (size_t i = 0; i < MAX_TRANSFERS; i++) {
		if (!webhook->under_way[i])
			slot = &webhook->under_way[i];
		else if (webhook->outages || webhook->under_way[i]->lane == post->lane)
			return NULL;
	}
	return slot;
}

/* It keeps its slot until the message is gone, or a new one would wait behind thousands of these. */
static void start_deletion(struct post *post, struct post **slot)
{
	struct webhook *webhook = post->webhook;
	struct error err;

	wake(webhook);
	if (!webhook->config.deletes) {
		post_free(post);
	} else if (ue_delete_messages(post->ue, post->handle.message->id, &post->deletion, &err)) {
		log_warning("webhook: %s: %s", ue_name(post->ue), err.text);
		post_free(post);
	} else {
		*slot = post;
	}
}

static void on_request_failed(struct webhook *webhook, const struct ue_event *event)
{
	for (size_t i = 0; i < MAX_TRANSFERS; i++) {
		struct post *post = webhook->under_way[i];

		if (!post || post->transfer || post->deletion != event->request)
			continue;
		log_warning("webhook: %s: %s", ue_name(post->ue), event->reason);
		post_free(post);
		wake(webhook);
	}
}

static void on_taken(struct post *post)
{
	struct webhook *webhook = post->webhook;
	struct message *message = post->handle.message;

	if (webhook->outages)
		log_info("webhook: the receiver is back");
	webhook->posted++;
	webhook->outages = 0;
	webhook->failing = false;
	wake(webhook);
	if (message)
		ue_mark_posted(post->ue, message);
	if (!message || !webhook->config.deletes)
		post_free(post);
}

static void on_refused(struct post *post, u32 retry_after)
{
	struct webhook *webhook = post->webhook;

	webhook->outages = 0;
	wake(webhook);
	if (++post->refusals == MAX_EVENT_REFUSALS && post->event.p) {
		webhook->dropped++;
		post_free(post);
		return;
	}
	move_to(post, &webhook->refused);
	timer_start(&post->retry, retry_ms(post->refusals, retry_after));
}

/* Transfers that fail together count as one try. */
static void on_outage(struct webhook *webhook, u32 retry_after)
{
	if (!webhook->outages || !timer_remaining(&webhook->next))
		timer_start(&webhook->next, retry_ms(++webhook->outages, retry_after));
}

static bool is_outage(const struct http_outcome *outcome)
{
	return !outcome->sent || outcome->status == 429 ||
	       (outcome->status >= 502 && outcome->status <= 504);
}

static void note_failure(struct webhook *webhook, const struct error *why)
{
	if (!webhook->failing)
		log_warning("webhook: %s; it will be tried again", why->text);
	webhook->failing = true;
	webhook->failures++;
	webhook->failure = *why;
	webhook->failed_at = time(NULL);
}

static void on_outcome(void *ctx, const struct http_outcome *outcome)
{
	struct post *post = ctx;
	struct webhook *webhook = post->webhook;

	vacate_slot(post);
	if (outcome->status / 100 == 2) {
		on_taken(post);
		return;
	}
	note_failure(webhook, &outcome->why);
	if (!post->event.p && !post->handle.message) {
		post_free(post);
		wake(webhook);
	} else if (is_outage(outcome)) {
		on_outage(webhook, outcome->retry_after);
	} else {
		on_refused(post, outcome->retry_after);
	}
}

static void start_transfer(struct post *post, struct post **slot)
{
	struct webhook *webhook = post->webhook;
	struct http_outcome failure = { .why = { "out of memory" } };
	struct buf body = { 0 };

	if (post->handle.message)
		report_write(&body, messages_report_event(post->ue, post->handle.message));
	else
		buf_add_str(&body, post->event);
	if (!body.failed)
		post->transfer = webhook_request(webhook->client, &webhook->config, &post->id,
						 buf_str(&body), on_outcome, post, &failure.why);
	buf_free(&body);
	if (!post->transfer) {
		on_outcome(post, &failure);
		return;
	}
	*slot = post;
	wake(webhook);
}

static void on_next(struct timer *timer)
{
	struct webhook *webhook = container_of(timer, struct webhook, next);
	unsigned int seen = 0;

	list_for_each_entry(struct post, post, &webhook->queue, link) {
		struct post **slot = slot_for(webhook, post);

		if (slot && post->handle.message && post->handle.message->posted)
			start_deletion(post, slot);
		else if (slot)
			start_transfer(post, slot);
		if (slot || ++seen == LOOK_AHEAD)
			return;
	}
}

/* A transfer goes on: the receiver itself may have deleted the message, and be about to answer. */
static void on_message_gone(struct message_handle *handle)
{
	struct post *post = container_of(handle, struct post, handle);

	wake(post->webhook);
	if (!post->transfer)
		post_free(post);
}

/* One that was taken is still there if a crash has cut its deletion short. */
static bool needs_post(const struct webhook *webhook, const struct message *message)
{
	return message->posted ? webhook->config.deletes : message_is_whole(message);
}

static void queue_messages(struct webhook *webhook, struct ue *ue)
{
	list_for_each_entry(struct message, message, ue_messages(ue), link) {
		struct post *post;

		if (message->handle || !needs_post(webhook, message))
			continue;
		post = post_new(webhook, ue);
		if (!post) {
			webhook->cursor = (struct ue_cursor){ 0 };
			timer_start(&webhook->scan, FIRST_RETRY_MS);
			return;
		}
		post->ue = ue;
		post->id = webhook_id_of_message(ue_name(ue), message);
		message_handle_take(&post->handle, message, on_message_gone);
	}
}

/* One UE in a step. */
static void on_scan(struct timer *timer)
{
	struct webhook *webhook = container_of(timer, struct webhook, scan);
	struct ue *ue = webhook->host->next_ue(webhook->host, &webhook->cursor);

	if (!ue)
		return;
	webhook->ue_count = MAX(webhook->ue_count, webhook->cursor.index);
	timer_start(timer, 0);
	queue_messages(webhook, ue);
}

void webhook_scan(struct webhook *webhook)
{
	if (!webhook)
		return;
	webhook->cursor = (struct ue_cursor){ 0 };
	timer_start(&webhook->scan, 0);
}

static void make_room_for_event(struct webhook *webhook)
{
	if (!webhook->event_count)
		webhook->overflowing = false;
	if (webhook->event_count < MAX_EVENTS + MORE_EVENTS_PER_UE * webhook->ue_count)
		return;
	if (!webhook->overflowing)
		log_warning(
			"webhook: %zu events wait, so the oldest are dropped; messages are kept",
			webhook->event_count);
	webhook->overflowing = true;
	list_for_each_entry(struct post, oldest, &webhook->events, event_link) {
		if (!oldest->transfer) {
			webhook->dropped++;
			post_free(oldest);
			return;
		}
	}
}

static void queue_event(void *ctx, const struct ue *ue, json_t *event)
{
	const char *name = json_string_value(json_object_get(event, "event"));
	struct webhook *webhook = ctx;
	struct buf text = { 0 };
	struct str body = STR_NONE;
	struct post *post;

	if (name && !webhook_wants(&webhook->config, name)) {
		json_decref(event);
		return;
	}
	make_room_for_event(webhook);
	report_write(&text, event);
	post = buf_keep(&body, &text) ? NULL : post_new(webhook, ue);
	if (!post) {
		str_release(&body);
		webhook->dropped++;
		return;
	}
	post->event = body;
	post->id = webhook_id_new();
	list_add_tail(&post->event_link, &webhook->events);
	webhook->event_count++;
}

void webhook_observe(struct webhook *webhook, struct ue *ue, const struct ue_event *event)
{
	if (!webhook)
		return;
	if (event->type == UE_EVENT_REQUEST && event->failed)
		on_request_failed(webhook, event);
	if (event->type == UE_EVENT_MESSAGE)
		queue_messages(webhook, ue);
	else if (webhook->config.events)
		event_describe(ue, event, queue_event, webhook);
}

void webhook_report(const struct webhook *webhook, json_t *reply)
{
	json_t *object;

	if (!webhook)
		return;
	object = json_object();
	report_add_number(object, "backlog", webhook->backlog);
	report_add_number(object, "posted", webhook->posted);
	report_add_number(object, "failures", webhook->failures);
	report_add_number(object, "dropped", webhook->dropped);
	if (webhook->failures)
		json_object_set_new(object, "last_failure",
				    report_fault(webhook->failure.text, webhook->failed_at));
	json_object_set_new(reply, "webhook", object);
}

int webhook_check(const struct webhook_config *config, struct error *err)
{
	int ret = config->url ? http_load(err) : 0;

	if (ret)
		error_prefix(err, "webhook: ");
	else if (config->url && config->ca && access(config->ca, R_OK))
		ret = error_set(err, EIO, "cannot read webhook_ca, %s: %m", config->ca);
	return ret;
}

static struct webhook *webhook_new(struct control_host *host)
{
	struct webhook *webhook = calloc(1, sizeof(*webhook));

	if (webhook)
		webhook->client = http_client_new(host->env->loop);
	if (!webhook || !webhook->client) {
		free(webhook);
		return NULL;
	}
	webhook->host = host;
	list_init(&webhook->queue);
	list_init(&webhook->refused);
	list_init(&webhook->events);
	timer_init(&webhook->next, loop_timers(host->env->loop), on_next);
	timer_init(&webhook->scan, loop_timers(host->env->loop), on_scan);
	return webhook;
}

void webhook_free(struct webhook *webhook)
{
	if (!webhook)
		return;
	list_for_each_entry_safe(struct post, post, &webhook->queue, link)
		post_free(post);
	list_for_each_entry_safe(struct post, post, &webhook->refused, link)
		post_free(post);
	timer_stop(&webhook->next);
	timer_stop(&webhook->scan);
	http_client_free(webhook->client);
	webhook_config_clear(&webhook->config);
	webhook->host->webhook = NULL;
	free(webhook);
}

/* Whoever reloads has probably fixed the receiver or the keys. */
static void retry_now(struct webhook *webhook)
{
	list_for_each_entry_safe(struct post, post, &webhook->refused, link) {
		timer_stop(&post->retry);
		move_to(post, &webhook->queue);
	}
	webhook->failing = false;
	timer_start(&webhook->next, 0);
}

int webhook_configure(struct control_host *host, const struct webhook_config *config)
{
	struct webhook_config copy;

	if (!config->url) {
		webhook_free(host->webhook);
		return 0;
	}
	if (webhook_config_copy(&copy, config))
		return -ENOMEM;
	if (!host->webhook)
		host->webhook = webhook_new(host);
	if (!host->webhook) {
		webhook_config_clear(&copy);
		return -ENOMEM;
	}
	webhook_config_clear(&host->webhook->config);
	host->webhook->config = copy;
	explicit_bzero(&copy, sizeof(copy));
	retry_now(host->webhook);
	webhook_scan(host->webhook);
	return 0;
}
