// SPDX-License-Identifier: MIT
#include <errno.h>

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
		loop_post(worker->loop, &worker->finished);
	}
	return NULL;
}

static void on_finished(struct loop_message *message)
{
	struct worker *worker = container_of(message, struct worker, finished);

	loop_release(worker->loop);
	worker->busy = false;
	if (worker->last)
		sem_destroy(&worker->start);
	worker->done(worker);
}

int worker_start(struct worker *worker, struct loop *loop)
{
	int error;

	*worker = (struct worker){ .loop = loop, .finished.deliver = on_finished };
	sem_init(&worker->start, 0, 0);
	error = pthread_create(&worker->thread, NULL, serve, worker);
	if (error)
		sem_destroy(&worker->start);
	else
		pthread_detach(worker->thread);
	return -error;
}

void worker_run(struct worker *worker, worker_fn *job, worker_fn *done)
{
	worker->job = job;
	worker->done = done;
	worker->busy = true;
	loop_hold(worker->loop);
	sem_post(&worker->start);
}

void worker_finish(struct worker *worker, worker_fn *job, worker_fn *done)
{
	worker->last = true;
	worker_run(worker, job, done);
}
