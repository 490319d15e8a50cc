/* SPDX-License-Identifier: MIT */
/* A thread that does jobs which block, one at a time. The loop never waits for it. */
#ifndef BASE_WORKER_H
#define BASE_WORKER_H

#include <pthread.h>
#include <semaphore.h>

#include "base/loop.h"

struct worker;
typedef void worker_fn(struct worker *worker);

struct worker {
	struct loop *loop;
	pthread_t thread;
	sem_t start;
	struct loop_message finished;
	worker_fn *job, *done;
	bool busy, last;
};

/* Returns 0 or -errno. Only worker_finish() ends a worker that has started. */
int worker_start(struct worker *worker, struct loop *loop);

/*
 * Both need a worker that is not busy. @job runs on the thread, and then @done on the loop, at the
 * latest from loop_free(). The @done of worker_finish() may free the worker.
 */
void worker_run(struct worker *worker, worker_fn *job, worker_fn *done);
void worker_finish(struct worker *worker, worker_fn *job, worker_fn *done);

#endif
