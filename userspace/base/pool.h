/* SPDX-License-Identifier: MIT */
/* A few threads that do jobs which block, for any loop. They start when needed, and end when idle. */
#ifndef BASE_POOL_H
#define BASE_POOL_H

#include <pthread.h>

#include "base/list.h"
#include "base/loop.h"

struct pool {
	pthread_mutex_t lock; /* guards the rest */
	pthread_cond_t wanted;
	struct list jobs;
	unsigned int waiting, threads, idle, max_threads;
};

#define POOL_INIT(name, most)                                                          \
	{                                                                              \
		.lock = PTHREAD_MUTEX_INITIALIZER, .wanted = PTHREAD_COND_INITIALIZER, \
		.jobs = { &(name).jobs, &(name).jobs }, .max_threads = (most)          \
	}

struct pool_job;
typedef void pool_job_fn(struct pool_job *job);

/* All zeros, with @loop set, is an idle one. */
struct pool_job {
	struct loop *loop;
	struct list link;
	struct loop_message finished;
	pool_job_fn *run, *done;
	bool busy;
};

/*
 * For a @job that is not busy. @run runs on a thread, or here if there can be none, and then @done
 * on the job's loop, at the latest from loop_free(). @done may free the job.
 */
void pool_run(struct pool *pool, struct pool_job *job, pool_job_fn *run, pool_job_fn *done);

#endif
