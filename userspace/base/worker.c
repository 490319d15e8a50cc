// SPDX-License-Identifier: MIT
#include <errno.h>
#include <liburing.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/worker.h"

static void *serve(void *arg)
{
	struct worker *worker = arg;
	bool last = false;

	while (!last) {
		if (sem_wait(&worker->start))
			continue;
		last = worker->last;
		worker->job(worker);
		eventfd_write(worker->finished, 1);
	}
	return NULL;
}

static void await_job(struct worker *worker)
{
	struct io_uring_sqe sqe = { 0 };

	io_uring_prep_read(&sqe, worker->finished, &worker->count, sizeof(worker->count), 0);
	loop_submit(worker->loop, &worker->op, &sqe);
}

static void release(struct worker *worker)
{
	close(worker->finished);
	sem_destroy(&worker->start);
}

static void on_finished(struct loop_op *op, int result)
{
	struct worker *worker = container_of(op, struct worker, op);

	if (result < 0) {
		await_job(worker);
		return;
	}
	worker->busy = false;
	if (worker->last)
		release(worker);
	worker->done(worker);
}

int worker_start(struct worker *worker, struct loop *loop)
{
	pthread_t thread;
	int error;

	*worker = (struct worker){
		.loop = loop,
		.op.done = on_finished,
		.finished = eventfd(0, EFD_CLOEXEC),
	};
	if (worker->finished < 0)
		return -errno;
	sem_init(&worker->start, 0, 0);
	error = pthread_create(&thread, NULL, serve, worker);
	if (error)
		release(worker);
	else
		pthread_detach(thread);
	return -error;
}

void worker_run(struct worker *worker, worker_fn *job, worker_fn *done)
{
	worker->job = job;
	worker->done = done;
	worker->busy = true;
	await_job(worker);
	sem_post(&worker->start);
}

void worker_finish(struct worker *worker, worker_fn *job, worker_fn *done)
{
	worker->last = true;
	worker_run(worker, job, done);
}
