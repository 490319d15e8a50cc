// SPDX-License-Identifier: MIT
#include <time.h>

#include "base/pool.h"

#define IDLE_S 1

static void perform(struct pool_job *job)
{
	job->run(job);
	loop_post(job->loop, &job->finished);
}

/* NULL if none has come in time. A step of the clock only moves the end of a thread. */
static struct pool_job *next_job(struct pool *pool)
{
	struct pool_job *job = NULL;
	struct timespec until;
	int ret = 0;

	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_sec += IDLE_S;
	pthread_mutex_lock(&pool->lock);
	pool->idle++;
	while (!ret && !pool->waiting)
		ret = pthread_cond_timedwait(&pool->wanted, &pool->lock, &until);
	pool->idle--;
	if (pool->waiting) {
		job = list_first_entry(&pool->jobs, struct pool_job, link);
		list_del(&job->link);
		pool->waiting--;
	} else {
		pool->threads--;
	}
	pthread_mutex_unlock(&pool->lock);
	return job;
}

static void *serve(void *pool)
{
	struct pool_job *job;

	pthread_setname_np(pthread_self(), "pool");
	while ((job = next_job(pool)))
		perform(job);
	return NULL;
}

static void on_finished(struct loop_message *message)
{
	struct pool_job *job = container_of(message, struct pool_job, finished);

	loop_release(job->loop);
	job->busy = false;
	job->done(job);
}

static bool enqueue(struct pool *pool, struct pool_job *job)
{
	pthread_t thread;

	if (pool->waiting >= pool->idle && pool->threads < pool->max_threads &&
	    !pthread_create(&thread, NULL, serve, pool)) {
		pthread_detach(thread);
		pool->threads++;
	}
	if (!pool->threads)
		return false;
	list_add_tail(&job->link, &pool->jobs);
	pool->waiting++;
	return true;
}

void pool_run(struct pool *pool, struct pool_job *job, pool_job_fn *run, pool_job_fn *done)
{
	bool queued;

	job->run = run;
	job->done = done;
	job->finished.deliver = on_finished;
	job->busy = true;
	loop_hold(job->loop);
	pthread_mutex_lock(&pool->lock);
	queued = enqueue(pool, job);
	pthread_mutex_unlock(&pool->lock);
	if (queued)
		pthread_cond_signal(&pool->wanted);
	else
		perform(job);
}
