// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/worker.h"
#include "control/call_records.h"
#include "control/json.h"
#include "control/voice.h"

#define MAX_WAITING_BYTES (1 << 20)
#define RETRY_MS (10 * MS_PER_S)

struct call_records {
	struct control_host *host; /* NULL once it is closed */
	char *path;
	struct buf waiting; /* lines, of which the first are also in @batch */
	struct timer retry;
	u64 backlog, written, dropped;
	bool failing, overflowing; /* as the log has said */
	time_t failed_at;
	struct error failure;
	struct worker worker;

	/* These belong to the worker while it is busy. */
	struct {
		struct str path, lines;
		size_t done; /* bytes of whole lines that the file has taken */
		int result;
	} batch;
};

/* For each batch anew, which follows any rotation. Returns the descriptor or -errno. */
static int open_file(const char *path, struct stat *info)
{
	int fd = open(path, O_RDWR | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0600);

	if (fd < 0)
		return -errno;
	if (!fstat(fd, info) && S_ISREG(info->st_mode))
		return fd;
	close(fd);
	return -ESPIPE;
}

static const char *cause_of(int result)
{
	return result == -ESPIPE ? "it is not a regular file" : strerror(-result);
}

int call_records_check(const char *path, struct error *err)
{
	struct stat info = { 0 };
	int fd;

	if (!path)
		return 0;
	fd = open_file(path, &info);
	/* A full disk is no reason to take no calls. */
	if (fd == -ENOSPC || fd == -EDQUOT)
		return 0;
	if (fd < 0)
		return error_set(
			err, -fd,
			"cannot write %s: %s; set call_records to a file that this user can write",
			path, cause_of(fd));
	close(fd);
	if (info.st_mode & S_IROTH)
		log_warning(
			"%s holds call records, and every user can read it; run chmod o-r on it",
			path);
	return 0;
}

/* A power failure may have left half a line, which must not spoil the next. */
static int end_last_line(int fd, off_t size)
{
	char last = '\n';

	if (size && pread(fd, &last, 1, size - 1) == 1 && last != '\n' && write(fd, "\n", 1) < 0)
		return -errno;
	return 0;
}

/* A line that does not fit whole is taken back. */
static int append_lines(int fd, struct str lines, size_t *done)
{
	const char *newline;
	size_t put = 0;
	int ret = 0;

	while (!ret && put < lines.len) {
		ssize_t len = write(fd, lines.p + put, lines.len - put);

		if (len < 0)
			ret = -errno;
		else
			put += (size_t)len;
	}
	newline = memrchr(lines.p, '\n', put);
	*done = newline ? (size_t)(newline + 1 - lines.p) : 0;
	if (put > *done && ftruncate(fd, lseek(fd, 0, SEEK_CUR) - (off_t)(put - *done)))
		return -errno;
	return fdatasync(fd) && !ret ? -errno : ret;
}

static void write_batch(struct worker *worker)
{
	struct call_records *records = container_of(worker, struct call_records, worker);
	struct stat info = { 0 };
	int fd, ret;

	if (!records->batch.lines.len)
		return;
	fd = open_file(records->batch.path.p, &info);
	ret = fd < 0 ? fd : end_last_line(fd, info.st_size);
	if (!ret)
		ret = append_lines(fd, records->batch.lines, &records->batch.done);
	if (fd >= 0)
		close(fd);
	records->batch.result = ret;
}

static void fill_batch(struct call_records *records)
{
	if (records->waiting.len && (str_keep(&records->batch.path, str_from(records->path)) ||
				     str_keep(&records->batch.lines, buf_str(&records->waiting))))
		records->batch.result = -ENOMEM;
}

static void note_result(struct call_records *records, int result)
{
	if (result) {
		error_format(&records->failure, "cannot write %s: %s", records->path,
			     cause_of(result));
		records->failed_at = time(NULL);
	}
	if (result && !records->failing)
		log_warning("%s; call records wait in memory until that is fixed",
			    records->failure.text);
	else if (!result && records->failing)
		log_info("call records are written to %s again", records->path);
	records->failing = result;
}

static void empty_batch(struct call_records *records)
{
	for (size_t i = 0; i < records->batch.done; i++) {
		records->written += records->batch.lines.p[i] == '\n';
		records->backlog -= records->batch.lines.p[i] == '\n';
	}
	if (records->batch.done)
		buf_consume(&records->waiting, records->batch.done);
	if (!records->waiting.len) {
		buf_free(&records->waiting);
		records->overflowing = false;
	}
	note_result(records, records->batch.result);
	str_release(&records->batch.path);
	str_release(&records->batch.lines);
	records->batch.done = 0;
	records->batch.result = 0;
}

static void on_last_written(struct worker *worker)
{
	struct call_records *records = container_of(worker, struct call_records, worker);

	empty_batch(records);
	if (records->backlog)
		log_error("%llu call records are lost: %s", (unsigned long long)records->backlog,
			  records->failure.text);
	buf_free(&records->waiting);
	free(records->path);
	free(records);
}

static void on_written(struct worker *worker);

static void flush(struct call_records *records)
{
	timer_stop(&records->retry);
	if (records->worker.busy)
		return;
	fill_batch(records);
	if (!records->host)
		worker_finish(&records->worker, write_batch, on_last_written);
	else if (records->waiting.len)
		worker_run(&records->worker, write_batch, on_written);
}

static void on_written(struct worker *worker)
{
	struct call_records *records = container_of(worker, struct call_records, worker);

	empty_batch(records);
	if (records->failing && records->host)
		timer_start(&records->retry, RETRY_MS);
	else
		flush(records);
}

static void on_retry(struct timer *timer)
{
	flush(container_of(timer, struct call_records, retry));
}

static void add_line(struct call_records *records, json_t *record)
{
	struct buf line = { 0 };

	report_write(&line, record);
	buf_puts(&line, "\n");
	if (!line.failed && records->waiting.len + line.len <= MAX_WAITING_BYTES &&
	    buf_reserve(&records->waiting, line.len)) {
		buf_add_str(&records->waiting, buf_str(&line));
		records->backlog++;
	} else {
		if (!records->overflowing)
			log_warning("call records are being lost, as no more can wait for %s",
				    records->path);
		records->overflowing = true;
		records->waiting.failed = false;
		records->dropped++;
	}
	buf_free(&line);
	if (!timer_running(&records->retry))
		flush(records);
}

static json_t *describe(const struct ue *ue, const struct ue_event *event)
{
	const struct call_info *call = &event->call;
	json_t *record = json_object();
	struct ue_status status;

	ue_status(ue, &status);
	report_add_text(record, "ue", ue_name(ue));
	report_add_number(record, "call", call->id);
	report_add_text(record, "direction", call->incoming ? "in" : "out");
	report_add_text(record, "local", status.identity);
	report_add_text(record, "remote", call->remote);
	report_add_text(record, "remote_name", call->name);
	report_add_text(record, "diverted_from", call->diverted_from);
	report_add_text(record, "referred_by", call->referred_by);
	if (call->emergency)
		json_object_set_new(record, "emergency", json_true());
	report_add_number(record, "start_ms", call->start_ms);
	report_add_nonzero(record, "answer_ms", call->answer_ms);
	report_add_number(record, "end_ms", wall_clock_ms());
	report_add_nonzero(record, "status", event->status);
	report_add_text(record, "reason", event->reason);
	voice_report_last_media(record, call);
	return record;
}

struct cut {
	struct call_records *records;
	const struct ue *ue;
};

static void add_cut_call(void *ctx, const struct call_info *call)
{
	struct ue_event event = { .call = *call, .reason = "the UE was stopped" };
	struct cut *cut = ctx;

	add_line(cut->records, describe(cut->ue, &event));
}

void call_records_observe(struct call_records *records, const struct ue *ue,
			  const struct ue_event *event)
{
	if (records && event->type == UE_EVENT_CALL && event->call.state == CALL_ENDED)
		add_line(records, describe(ue, event));
	else if (records && event->type == UE_EVENT_REMOVAL)
		ue_each_call(ue, add_cut_call, &(struct cut){ records, ue });
}

void call_records_cut_all(struct call_records *records)
{
	struct ue_cursor cursor = { 0 };
	const struct ue *ue;

	while (records && (ue = records->host->next_ue(records->host, &cursor)))
		ue_each_call(ue, add_cut_call, &(struct cut){ records, ue });
}

void call_records_report(const struct call_records *records, json_t *reply)
{
	json_t *object;

	if (!records)
		return;
	object = json_object();
	report_add_number(object, "backlog", records->backlog);
	report_add_number(object, "written", records->written);
	report_add_number(object, "dropped", records->dropped);
	if (records->failed_at)
		json_object_set_new(object, "last_failure",
				    report_fault(records->failure.text, records->failed_at));
	json_object_set_new(reply, "call_records", object);
}

void call_records_close(struct call_records *records)
{
	if (!records)
		return;
	records->host->call_records = NULL;
	records->host = NULL;
	flush(records);
}

static int add_records(struct control_host *host, const char *path)
{
	struct call_records *records = calloc(1, sizeof(*records));
	int ret = records ? str_assign(&records->path, str_from(path)) : -ENOMEM;

	if (!ret)
		ret = worker_start(&records->worker, host->env->loop);
	if (ret) {
		free(records ? records->path : NULL);
		free(records);
		return ret;
	}
	timer_init(&records->retry, loop_timers(host->env->loop), on_retry);
	records->host = host;
	host->call_records = records;
	return 0;
}

int call_records_configure(struct control_host *host, const char *path)
{
	struct call_records *records = host->call_records;

	if (!path) {
		call_records_close(records);
		return 0;
	}
	if (!records)
		return add_records(host, path);
	if (str_assign(&records->path, str_from(path)))
		return -ENOMEM;
	flush(records);
	return 0;
}
