// SPDX-License-Identifier: MIT
/* SMS as text/plain MESSAGE (RFC 3428), each way. The inbox holds what the trunk has yet to take. */
#include <errno.h>
#include <stdlib.h>

#include "base/random.h"
#include "sip/body.h"
#include "trunk/state.h"

#define TEXT_TYPE "text/plain"
#define MAX_SUBMISSIONS 256
/* The sender gives up after 32 s, and might then send the text again. */
#define ACCEPT_AFTER_MS (20 * MS_PER_S)
#define FIRST_RETRY_MS 5000U
#define MAX_DOUBLINGS 6U
/* With the headers, that is over the 1300 bytes of RFC 3428 8. */
#define LARGE_TEXT 800

/* From the trunk, until the service centre has it. */
struct submission {
	struct list link;
	struct sip_server *server;
	struct timer timer;
	const struct ue *ue;
	u32 request;
};

/* For the trunk. */
struct letter {
	struct list link;
	struct table_node node;
	struct ue *ue;
	u32 id;
	unsigned int round; /* in which it was last refused */
};

static void free_submission(struct submission *submission)
{
	sip_server_release(&submission->server);
	timer_stop(&submission->timer);
	list_del(&submission->link);
	free(submission);
}

static void on_slow_centre(struct timer *timer)
{
	struct submission *submission = container_of(timer, struct submission, timer);

	sip_server_reply(submission->server, 202);
	sip_server_release(&submission->server);
}

static struct submission *new_submission(struct trunk *trunk, const struct ue *ue)
{
	struct submission *submission;
	size_t count = 0;

	list_for_each_entry(struct submission, other, &trunk->submissions, link)
		count++;
	submission = count < MAX_SUBMISSIONS ? calloc(1, sizeof(*submission)) : NULL;
	if (!submission)
		return NULL;
	submission->ue = ue;
	list_add_tail(&submission->link, &trunk->submissions);
	timer_init(&submission->timer, trunk_timers(trunk), on_slow_centre);
	timer_start(&submission->timer, ACCEPT_AFTER_MS);
	return submission;
}

void trunk_sms_submit(struct trunk *trunk, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct sms_request sms = { .text = sip_body(request, TEXT_TYPE) };
	struct submission *submission;
	struct dialling dialling;
	struct ue *ue;
	u16 status;
	int ret;

	if (!sms.text.len) {
		trunk_refuse(trunk, server, 400, "the message has no text");
		return;
	}
	status = dial_choose_ue(trunk, request, &ue, &dialling);
	submission = status ? NULL : new_submission(trunk, ue);
	if (!submission) {
		trunk_refuse(trunk, server, status ? status : 503,
			     status ? dialling.why.text : "too many messages wait to be sent");
		return;
	}
	sms.number = dialling.number;
	sip_server_own(server, &submission->server, NULL, NULL);
	ret = ue_sms(ue, &sms, &submission->request, &dialling.why);
	if (!ret)
		return;
	free_submission(submission);
	trunk_refuse(trunk, server,
		     ret == -EMSGSIZE ? 413 :
		     ret == -EINVAL   ? 400 :
					503,
		     dialling.why.text);
}

void trunk_sms_submitted(struct trunk *trunk, const struct ue_event *event)
{
	list_for_each_entry(struct submission, submission, &trunk->submissions, link) {
		if (submission->request != event->request)
			continue;
		trunk->counters.sms_out += !event->failed;
		if (event->failed)
			trunk_log(WARNING, trunk, "an SMS has failed: %s", event->reason);
		if (submission->server && event->failed)
			trunk_refuse(trunk, submission->server, 502, event->reason);
		else if (submission->server)
			sip_server_reply(submission->server, 200);
		free_submission(submission);
		return;
	}
}

static u32 hash_of(const struct ue *ue, u32 id)
{
	return table_hash(id, ue_name(ue), strlen(ue_name(ue)));
}

static void free_letter(struct sms_queue *spool, struct letter *letter)
{
	if (spool->sending == letter) {
		for (size_t i = 0; i < TRUNK_MAX_CONTACTS; i++)
			sip_client_release(&spool->clients[i]);
		spool->sending = NULL;
	}
	table_del(&spool->by_id, &letter->node);
	list_del(&letter->link);
	free(letter);
}

void trunk_sms_retry(struct trunk *trunk)
{
	trunk->spool.round++;
	trunk->spool.failures = 0;
	timer_start(&trunk->spool.timer, 0);
}

void trunk_sms_queue(struct trunk *trunk, struct ue *ue, const struct message *message)
{
	struct sms_queue *spool = &trunk->spool;
	u32 hash = hash_of(ue, message->id);
	struct letter *letter;

	table_for_each_match(node, &spool->by_id, hash) {
		letter = container_of(node, struct letter, node);
		if (letter->ue == ue && letter->id == message->id)
			return;
	}
	letter = trunk->config->sms && message_is_whole(message) ? malloc(sizeof(*letter)) : NULL;
	if (!letter)
		return;
	*letter = (struct letter){ .ue = ue, .id = message->id, .round = spool->round - 1 };
	list_add_tail(&letter->link, &spool->queue);
	table_add(&spool->by_id, &letter->node, hash);
	timer_start(&spool->timer, 0);
}

static void wait_for_next_round(struct sms_queue *spool)
{
	spool->round++;
	timer_start(&spool->timer, FIRST_RETRY_MS << MIN(spool->failures, MAX_DOUBLINGS));
	spool->failures++;
}

/*
 * A stranger chooses the text, so whatever may be about one message must not hold up the others.
 * Silence is about all, except after one so large that it may have been dropped.
 */
static bool is_outage(const struct sms_queue *spool)
{
	u16 status = spool->status;

	return !spool->is_large &&
	       (status == 408 || status == 480 || (status >= 502 && status <= 504));
}

static void finish(struct trunk *trunk)
{
	struct sms_queue *spool = &trunk->spool;
	struct letter *letter = spool->sending;
	struct error unused;
	u32 request;

	spool->sending = NULL;
	timer_start(&spool->timer, 0);
	if (spool->status < 300) {
		trunk->counters.sms_in++;
		spool->failures = 0;
		*trunk->failure.text = '\0';
		if (!trunk->host->keeps_messages)
			ue_delete_messages(letter->ue, letter->id, &request, &unused);
		free_letter(spool, letter);
	} else if (!is_outage(spool)) {
		letter->round = spool->round;
	} else {
		wait_for_next_round(spool);
	}
}

static bool is_under_way(const struct sms_queue *spool)
{
	for (size_t i = 0; i < TRUNK_MAX_CONTACTS; i++)
		if (spool->clients[i])
			return true;
	return false;
}

/* One phone that has it is enough. The copies for the others go on by themselves. */
static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 408;
	struct trunk *trunk = ctx;
	struct sms_queue *spool = &trunk->spool;

	if (status < 200)
		return;
	spool->status = spool->status ? MIN(spool->status, status) : status;
	if (status >= 300) {
		sip_describe_outcome(&trunk->failure, outcome);
		error_prefix(&trunk->failure, "a message stays in the inbox: ");
	}
	for (size_t i = 0; status < 300 && i < TRUNK_MAX_CONTACTS; i++)
		sip_client_release(&spool->clients[i]);
	if (!is_under_way(spool))
		finish(trunk);
}

static void send_copy(struct trunk *trunk, const struct content *content, bool is_sms,
		      const struct contact *destination, struct sip_client **handle)
{
	const struct ue *ue = trunk->spool.sending->ue;
	struct buf draft = { 0 }, from = { 0 }, to = { 0 };
	char call_id[SIP_CALL_ID_SIZE];
	struct party sender = { 0 };

	trunk_user_of(ue_number(ue), &to);
	if (is_sms && content->from.len)
		sender.user = content->from;
	else if (!is_sms && trunk_user_of(content->from, &from))
		sender.user = buf_str(&from);
	random_token(call_id, sizeof(call_id));
	trunk_begin_request(trunk, &draft, SIP_MESSAGE, sender, buf_str(&to), destination->uri,
			    call_id, ue);
	sip_write_body(&draft, TEXT_TYPE ";charset=UTF-8", buf_str(&content->body));
	draft.failed |= from.failed || to.failed || content->body.failed;
	sip_client_start(&trunk->sip, &draft, &destination->flow,
			 (struct sip_client_owner){ handle, on_outcome, trunk, NULL });
	buf_free(&from);
	buf_free(&to);
}

/* Returns false for one that has been deleted meanwhile, or is no plain text. */
static bool send_letter(struct trunk *trunk, const struct contact *destinations, size_t count)
{
	struct sms_queue *spool = &trunk->spool;
	const struct message *message = ue_find_message(spool->sending->ue, spool->sending->id);
	struct content content;
	bool is_sms, is_plain;

	if (!message)
		return false;
	message_read(message, &content);
	is_sms = message_first(message)->entry.kind == ENTRY_SMS;
	is_plain = content.is_text && (is_sms || sip_media_type_is(content.type, TEXT_TYPE));
	spool->status = 0;
	spool->is_large = content.body.len > LARGE_TEXT;
	for (size_t i = 0; is_plain && i < count; i++)
		send_copy(trunk, &content, is_sms, &destinations[i], &spool->clients[i]);
	buf_free(&content.body);
	return is_plain;
}

static void on_due(struct timer *timer)
{
	struct trunk *trunk = container_of(timer, struct trunk, spool.timer);
	struct contact destinations[TRUNK_MAX_CONTACTS];
	size_t count = trunk_destinations(trunk, destinations);
	struct sms_queue *spool = &trunk->spool;

	if (spool->sending || !count || trunk->stopping || list_empty(&spool->queue))
		return;
	list_for_each_entry(struct letter, letter, &spool->queue, link) {
		if (letter->round == spool->round)
			continue;
		spool->sending = letter;
		if (!send_letter(trunk, destinations, count)) {
			free_letter(spool, letter);
			timer_start(timer, 0);
		} else if (!is_under_way(spool)) {
			spool->status = 503;
			finish(trunk);
		}
		return;
	}
	wait_for_next_round(spool);
}

void trunk_sms_init(struct trunk *trunk)
{
	list_init(&trunk->submissions);
	list_init(&trunk->spool.queue);
	timer_init(&trunk->spool.timer, trunk_timers(trunk), on_due);
}

void trunk_sms_clear(struct trunk *trunk, const struct ue *only)
{
	struct sms_queue *spool = &trunk->spool;

	list_for_each_entry_safe(struct submission, submission, &trunk->submissions, link) {
		if (only && submission->ue != only)
			continue;
		if (submission->server)
			sip_server_reply(submission->server, only ? 503 : 202);
		free_submission(submission);
	}
	list_for_each_entry_safe(struct letter, letter, &spool->queue, link)
		if (!only || letter->ue == only)
			free_letter(spool, letter);
	timer_start(&spool->timer, 0);
	if (only)
		return;
	timer_stop(&spool->timer);
	table_free(&spool->by_id);
}
