// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "base/log.h"
#include "inbox/directory.h"
#include "inbox/inbox.h"
#include "inbox/load.h"
#include "inbox/posted.h"
#include "sms/purpose.h"

struct inbox {
	struct directory directory;
	struct list messages;
	struct ledger ledger;
	u32 count, limit; /* of deliveries */
	size_t bytes;
	u64 additions; /* so far */
	struct list jobs;
	size_t queued_bytes; /* of the deliveries in them */
	struct timer next_job;
	bool closed;
};

struct job;

/* @result is that of the last step's work on the disk. Returns the job's, or -EINPROGRESS. */
typedef int job_step_fn(struct inbox *inbox, struct job *job, int result);

struct job {
	struct list link;
	job_step_fn *step;
	inbox_done_fn *done;
	void *ctx;
	struct inbox_result result;
	u32 id; /* to delete */
	u64 asked_at; /* the inbox's count of additions when the deletion was asked for */
	struct delivery *delivery; /* to add */
	struct message *message; /* that is being changed */
};

const struct list *inbox_messages(const struct inbox *inbox)
{
	return &inbox->messages;
}

struct message *inbox_find(const struct inbox *inbox, u32 id)
{
	list_for_each_entry(struct message, message, &inbox->messages, link)
		if (message->id == id)
			return message;
	return NULL;
}

static void free_job(struct job *job)
{
	if (job->message && !job->message->count)
		message_free(job->message);
	list_del(&job->link);
	free(job->delivery);
	free(job);
}

static void run_job(struct inbox *inbox, int result)
{
	struct job *job = list_first_entry(&inbox->jobs, struct job, link);

	result = job->step(inbox, job, result == -EDQUOT ? -ENOSPC : result);
	if (result == -EINPROGRESS)
		return;
	job->result.error = result;
	if (job->done)
		job->done(job->ctx, &job->result);
	if (job->link.next != &inbox->jobs)
		timer_start(&inbox->next_job, 0);
	free_job(job);
}

static void on_next_job(struct timer *timer)
{
	run_job(container_of(timer, struct inbox, next_job), 0);
}

static void on_directory_done(struct directory *directory, int result)
{
	struct inbox *inbox = container_of(directory, struct inbox, directory);

	if (inbox->closed)
		inbox_close(inbox);
	else
		run_job(inbox, result);
}

static int queue(struct inbox *inbox, struct job wanted)
{
	struct job *job = malloc(sizeof(*job));

	if (!job)
		return -ENOMEM;
	*job = wanted;
	if (list_empty(&inbox->jobs))
		timer_start(&inbox->next_job, 0);
	list_add_tail(&job->link, &inbox->jobs);
	return 0;
}

static bool has_room(const struct inbox *inbox, size_t size)
{
	return inbox->count < inbox->limit && inbox->bytes + size <= INBOX_MAX_BYTES;
}

static void count_delivery(struct inbox *inbox, const struct delivery *delivery)
{
	inbox->count++;
	inbox->bytes += delivery->size;
}

/* TS 23.040 9.2.3.9. They go once @message is on disk, so that a crash cannot lose both. */
static void delete_replaced(struct inbox *inbox, const struct message *message)
{
	list_for_each_entry(struct message, earlier, &inbox->messages, link)
		if (earlier->id < message->id &&
		    sms_replaces(&message_first(message)->sms, &message_first(earlier)->sms))
			inbox_delete(inbox, earlier->id, NULL, NULL);
}

/* An SMS of one part that replaces another needs no room of its own. */
static bool frees_room(const struct inbox *inbox, const struct sms_deliver *sms)
{
	list_for_each_entry(struct message, earlier, &inbox->messages, link)
		if (sms->part.total == 1 && sms_replaces(sms, &message_first(earlier)->sms))
			return true;
	return false;
}

static int finish_adding(struct inbox *inbox, struct job *job, int result)
{
	struct message *message = job->message;

	if (result) {
		log_error("cannot store a message in %s: %s", inbox->directory.path.p,
			  strerror(-result));
		return result;
	}
	if (!message->count) {
		inbox->ledger.last_id = message->id;
		list_add_tail(&message->link, &inbox->messages);
	}
	count_delivery(inbox, job->delivery);
	message_add(message, job->delivery);
	message->stored_at = ++inbox->additions;
	job->delivery = NULL;
	if (message_is_whole(message)) {
		job->result.completed = message;
		delete_replaced(inbox, message);
	}
	return 0;
}

static int begin_adding(struct inbox *inbox, struct job *job, int result)
{
	struct delivery *delivery = job->delivery;

	inbox->queued_bytes -= delivery->size;
	if (ledger_has_deleted(&inbox->ledger, delivery->entry.key))
		return 0;
	list_for_each_entry(struct message, message, &inbox->messages, link) {
		if (message_has(message, delivery))
			return 0;
		if (message_lacks(message, delivery))
			job->message = message;
	}
	if (!has_room(inbox, delivery->size) && !frees_room(inbox, &delivery->sms)) {
		log_warning("%s is full; delete messages, or raise inbox_limit",
			    inbox->directory.path.p);
		return -ENOSPC;
	}
	if (!job->message)
		job->message = message_new(inbox->ledger.last_id + 1);
	if (!job->message)
		return -ENOMEM;
	job->step = finish_adding;
	return directory_write(&inbox->directory,
			       delivery_file_name(job->message->id, delivery).text,
			       (struct str){ delivery->file, delivery->size });
}

int inbox_add(struct inbox *inbox, const struct entry *entry, inbox_done_fn *done, void *ctx)
{
	struct job job = { .step = begin_adding, .done = done, .ctx = ctx };
	struct entry stamped = *entry;
	struct buf file = { 0 };
	int ret;

	stamped.time = (u32)time(NULL);
	entry_write(&file, &stamped);
	ret = file.failed ? -ENOMEM : delivery_new(buf_str(&file), &job.delivery);
	buf_free(&file);
	/* A disk that has stalled must not take all the memory with it. */
	if (!ret && inbox->queued_bytes + job.delivery->size > INBOX_MAX_BYTES)
		ret = -ENOSPC;
	if (!ret)
		ret = queue(inbox, job);
	if (ret)
		free(job.delivery);
	else
		inbox->queued_bytes += job.delivery->size;
	return ret;
}

static int pass_result(struct inbox *inbox, struct job *job, int result)
{
	return result;
}

static int save_ledger(struct inbox *inbox, struct job *job, int result)
{
	struct buf file = { 0 }, posted = { 0 };
	struct ledger ledger = inbox->ledger;

	posted_write(&posted, &inbox->messages);
	ledger.posted = buf_str(&posted);
	ledger_write(&file, &ledger);
	file.failed |= posted.failed;
	buf_free(&posted);
	job->step = pass_result;
	result = file.failed ? -ENOMEM :
			       directory_write(&inbox->directory, LEDGER_NAME, buf_str(&file));
	buf_free(&file);
	return result;
}

/* The change stands all the same: it must be possible to delete on a full disk. */
static int finish_saving(struct inbox *inbox, struct job *job, int result)
{
	if (result)
		log_warning("cannot write %s/" LEDGER_NAME ": %s", inbox->directory.path.p,
			    strerror(-result));
	return 0;
}

static int try_saving_ledger(struct inbox *inbox, struct job *job, int result)
{
	result = save_ledger(inbox, job, 0);
	job->step = finish_saving;
	return result == -EINPROGRESS ? result : finish_saving(inbox, job, result);
}

static void forget_first_delivery(struct inbox *inbox, struct job *job)
{
	struct delivery *delivery = message_first(job->message);

	message_revoke_handle(job->message);
	ledger_add_deleted(&inbox->ledger, delivery->entry.key);
	inbox->count--;
	inbox->bytes -= delivery->size;
	list_del(&delivery->link);
	free(delivery);
	if (--job->message->count)
		return;
	message_free(job->message);
	job->message = NULL;
	job->result.deleted++;
}

/* "All" spares what the user cannot have read: it was stored after the request, or lacks parts. */
static struct message *next_to_delete(const struct inbox *inbox, const struct job *job)
{
	u32 id = job->message ? job->message->id : job->id, now = (u32)time(NULL);

	if (id != INBOX_ALL)
		return inbox_find(inbox, id);
	list_for_each_entry(struct message, message, &inbox->messages, link)
		if (message->stored_at <= job->asked_at && !message_is_arriving(message, now))
			return message;
	return NULL;
}

/* One file at a time, and then the ledger, whose write also syncs the directory. */
static int delete_next(struct inbox *inbox, struct job *job, int result)
{
	if (result)
		return result;
	if (job->message)
		forget_first_delivery(inbox, job);
	job->message = next_to_delete(inbox, job);
	if (job->message)
		return directory_remove(
			&inbox->directory,
			delivery_file_name(job->message->id, message_first(job->message)).text);
	return job->result.deleted ? try_saving_ledger(inbox, job, 0) : 0;
}

static int delete_first(struct inbox *inbox, struct job *job, int result)
{
	job->step = delete_next;
	return delete_next(inbox, job, 0);
}

/* Until the ledger has the highest number, only the name of a file shows that it is taken. */
static int begin_deleting(struct inbox *inbox, struct job *job, int result)
{
	if (!next_to_delete(inbox, job))
		return 0;
	result = save_ledger(inbox, job, 0);
	job->step = delete_first;
	return result == -EINPROGRESS ? result : delete_first(inbox, job, result);
}

int inbox_delete(struct inbox *inbox, u32 id, inbox_done_fn *done, void *ctx)
{
	return queue(inbox, (struct job){ .step = begin_deleting,
					  .done = done,
					  .ctx = ctx,
					  .id = id,
					  .asked_at = inbox->additions });
}

void inbox_mark_posted(struct inbox *inbox, struct message *message)
{
	message->posted = true;
	/* A write that has not begun will take this in too. */
	list_for_each_entry(struct job, job, &inbox->jobs, link)
		if (job->step == try_saving_ledger)
			return;
	queue(inbox, (struct job){ .step = try_saving_ledger });
}

static int probe(struct inbox *inbox, struct job *job, int result)
{
	const size_t sms_file_size = 512;

	return has_room(inbox, sms_file_size) ? save_ledger(inbox, job, 0) : -ENOSPC;
}

int inbox_probe(struct inbox *inbox, inbox_done_fn *done, void *ctx)
{
	return queue(inbox, (struct job){ .step = probe, .done = done, .ctx = ctx });
}

struct str inbox_gateway(const struct inbox *inbox)
{
	return inbox->ledger.gateway;
}

void inbox_set_gateway(struct inbox *inbox, struct str uri)
{
	if (str_eq(uri, inbox->ledger.gateway))
		return;
	if (!uri.len)
		str_release(&inbox->ledger.gateway);
	else if (str_keep(&inbox->ledger.gateway, uri))
		return;
	queue(inbox, (struct job){ .step = save_ledger });
}

struct inbox *inbox_open(struct loop *loop, const char *path, u32 limit, struct error *err)
{
	struct inbox *inbox = calloc(1, sizeof(*inbox));

	if (!inbox || str_keep(&inbox->directory.path, str_from(path))) {
		error_format(err, "out of memory");
		free(inbox);
		return NULL;
	}
	inbox->directory.loop = loop;
	inbox->directory.done = on_directory_done;
	inbox->limit = limit;
	list_init(&inbox->messages);
	list_init(&inbox->jobs);
	timer_init(&inbox->next_job, loop_timers(loop), on_next_job);
	if (inbox_load(path, &inbox->messages, &inbox->ledger, err)) {
		inbox_close(inbox);
		return NULL;
	}
	list_for_each_entry(struct message, message, &inbox->messages, link)
		list_for_each_entry(struct delivery, delivery, &message->deliveries, link)
			count_delivery(inbox, delivery);
	posted_mark(&inbox->messages, inbox->ledger.posted);
	str_release(&inbox->ledger.posted);
	return inbox;
}

void inbox_close(struct inbox *inbox)
{
	if (!inbox)
		return;
	inbox->closed = true;
	timer_stop(&inbox->next_job);
	list_for_each_entry(struct message, message, &inbox->messages, link)
		message_revoke_handle(message);
	if (inbox->directory.step != DIRECTORY_IDLE)
		return;
	list_for_each_entry_safe(struct job, job, &inbox->jobs, link)
		free_job(job);
	list_for_each_entry_safe(struct message, message, &inbox->messages, link)
		message_free(message);
	ledger_clear(&inbox->ledger);
	directory_clear(&inbox->directory);
	free(inbox);
}
