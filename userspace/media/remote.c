// SPDX-License-Identifier: MIT
/* Carries orders to a channel's thread, and its news back. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#include "media/channel.h"
#include "media/remote.h"

/* So that a peer cannot fill the memory while the loop is busy. */
#define MAX_WAITING_DIGITS 256

struct news {
	struct loop_message message;
	struct remote *remote;
	enum news_type {
		NEWS_SOUND,
		NEWS_DIGIT,
		NEWS_DIGITS_DONE,
		NEWS_TIMED_OUT,
		NEWS_SOURCE
	} type;
	bool failed;
	union {
		struct error failure;
		struct addr source;
		char digit;
	};
};

struct remote {
	/* These never change. */
	struct loop *loop;
	struct media_worker *worker;
	struct channel_host *host;
	const struct stream_ops *ops;
	void *ctx;

	/* The loop's, but for what a message carries. Messages keep their order, so @closed is last. */
	struct loop_message open, close, closed;
	struct udp_socket pair[2];
	struct stream_sockets to_close;
	bool is_closing;

	/* The loop waits for these, one of each at a time, so they must not need memory. */
	struct news sound_opened, digits_done;
	atomic_bool tells_of_source;
	atomic_uint waiting_digits;
	pthread_mutex_t lock;
	struct stream_counts counts; /* under @lock */

	struct channel channel; /* the worker's */
};

struct order {
	struct loop_message message;
	struct remote *remote;
	enum order_type {
		ORDER_SOUND,
		ORDER_HAND_OFF,
		ORDER_JOIN,
		ORDER_UPDATE,
		ORDER_STOP,
		ORDER_DIGITS
	} type;
	enum stream_voice voice;
	union {
		struct sound_spec sound; /* whose names it owns */
		struct {
			struct udp_socket socket;
			struct addr program;
		} handoff;
		struct remote *other;
		struct media_params params;
		struct dtmf_sender digits;
	};
};

static struct remote *remote_of(struct channel *channel)
{
	return container_of(channel, struct remote, channel);
}

static void report(const struct news *news)
{
	const struct stream_ops *ops = news->remote->ops;
	void *ctx = news->remote->ctx;

	switch (news->type) {
	case NEWS_SOUND:
		ops->ready(ctx, news->failed ? &news->failure : NULL);
		break;
	case NEWS_DIGIT:
		news->remote->waiting_digits--;
		ops->digit(ctx, news->digit);
		break;
	case NEWS_DIGITS_DONE:
		ops->digits_done(ctx, !news->failed);
		break;
	case NEWS_TIMED_OUT:
		ops->timed_out(ctx);
		break;
	case NEWS_SOURCE:
		news->remote->tells_of_source = false;
		ops->other_source(ctx, &news->source);
		break;
	}
}

static void on_news(struct loop_message *message)
{
	struct news *news = container_of(message, struct news, message);
	struct news copy = *news;

	if (news->type != NEWS_SOUND && news->type != NEWS_DIGITS_DONE)
		free(news);
	if (!copy.remote->is_closing)
		report(&copy);
}

static void on_counted(struct channel *channel)
{
	struct remote *remote = remote_of(channel);

	pthread_mutex_lock(&remote->lock);
	channel_counts(channel, &remote->counts);
	pthread_mutex_unlock(&remote->lock);
}

static void tell_in(struct news *news, struct channel *channel, const struct news *content)
{
	*news = *content;
	news->message.deliver = on_news;
	news->remote = remote_of(channel);
	on_counted(channel);
	loop_post(news->remote->loop, &news->message);
}

static bool tell(struct channel *channel, const struct news *content)
{
	struct news *news = malloc(sizeof(*news));

	if (!news)
		return false;
	tell_in(news, channel, content);
	return true;
}

static void on_sound_opened(struct channel *channel, const struct error *failure)
{
	struct news news = { .type = NEWS_SOUND, .failed = failure };

	if (failure)
		news.failure = *failure;
	tell_in(&remote_of(channel)->sound_opened, channel, &news);
}

static void on_digit(struct channel *channel, char digit)
{
	struct remote *remote = remote_of(channel);

	if (remote->waiting_digits++ >= MAX_WAITING_DIGITS ||
	    !tell(channel, &(struct news){ .type = NEWS_DIGIT, .digit = digit }))
		remote->waiting_digits--;
}

static void on_digits_done(struct channel *channel, bool all)
{
	tell_in(&remote_of(channel)->digits_done, channel,
		&(struct news){ .type = NEWS_DIGITS_DONE, .failed = !all });
}

static void on_timed_out(struct channel *channel)
{
	tell(channel, &(struct news){ .type = NEWS_TIMED_OUT });
}

static void on_other_source(struct channel *channel, const struct addr *source)
{
	struct remote *remote = remote_of(channel);

	if (!atomic_exchange(&remote->tells_of_source, true) &&
	    !tell(channel, &(struct news){ .type = NEWS_SOURCE, .source = *source }))
		remote->tells_of_source = false;
}

static void on_open(struct loop_message *message)
{
	static const struct channel_ops ops = {
		.sound_opened = on_sound_opened,
		.digit = on_digit,
		.digits_done = on_digits_done,
		.timed_out = on_timed_out,
		.other_source = on_other_source,
		.counted = on_counted,
	};
	struct remote *remote = container_of(message, struct remote, open);

	channel_open(&remote->channel, remote->host, remote->pair, &ops);
}

static void on_close(struct loop_message *message)
{
	struct remote *remote = container_of(message, struct remote, close);

	channel_close(&remote->channel);
	stream_sockets_close(&remote->to_close);
	loop_post(remote->loop, &remote->closed);
}

static void on_closed(struct loop_message *message)
{
	struct remote *remote = container_of(message, struct remote, closed);

	pthread_mutex_destroy(&remote->lock);
	free(remote);
}

struct remote *remote_open(struct loop *loop, struct media_worker *worker,
			   const struct udp_socket pair[2], const struct stream_ops *ops, void *ctx,
			   struct error *err)
{
	struct remote *remote = malloc(sizeof(*remote));
	struct channel_host *host = remote ? engine_enter(worker, err) : NULL;

	if (!remote)
		error_format(err, "out of memory");
	if (!host) {
		free(remote);
		return NULL;
	}
	*remote = (struct remote){
		.loop = loop,
		.worker = worker,
		.host = host,
		.ops = ops,
		.ctx = ctx,
		.open.deliver = on_open,
		.close.deliver = on_close,
		.closed.deliver = on_closed,
		.pair = { pair[0], pair[1] },
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	loop_post(host->loop, &remote->open);
	return remote;
}

void stream_sockets_close(struct stream_sockets *sockets)
{
	udp_close(&sockets->pair[0]);
	udp_close(&sockets->pair[1]);
	udp_close(&sockets->handoff);
}

void remote_close(struct remote *remote, const struct stream_sockets *sockets)
{
	if (sockets)
		remote->to_close = *sockets;
	remote->is_closing = true;
	engine_leave(remote->worker);
	loop_post(remote->host->loop, &remote->close);
}

static void on_order(struct loop_message *message)
{
	struct order *order = container_of(message, struct order, message);
	struct channel *channel = &order->remote->channel;

	switch (order->type) {
	case ORDER_SOUND:
		channel_open_sound(channel, &order->sound);
		sound_spec_clear(&order->sound);
		break;
	case ORDER_HAND_OFF:
		channel_hand_off(channel, &order->handoff.socket, &order->handoff.program);
		break;
	case ORDER_JOIN:
		channel_join(channel, &order->other->channel);
		break;
	case ORDER_UPDATE:
	case ORDER_STOP:
		channel_update(channel, order->type == ORDER_STOP ? NULL : &order->params,
			       order->voice);
		break;
	case ORDER_DIGITS:
		channel_send_digits(channel, &order->digits);
		break;
	}
	on_counted(channel);
	free(order);
}

static int give(struct remote *remote, const struct order *content)
{
	struct order *order = malloc(sizeof(*order));

	if (!order)
		return -ENOMEM;
	*order = *content;
	order->message.deliver = on_order;
	order->remote = remote;
	loop_post(remote->host->loop, &order->message);
	return 0;
}

int remote_open_sound(struct remote *remote, const struct sound_spec *spec)
{
	struct order order = { .type = ORDER_SOUND };

	if (!sound_spec_copy(&order.sound, spec) && !give(remote, &order))
		return 0;
	sound_spec_clear(&order.sound);
	return -ENOMEM;
}

int remote_hand_off(struct remote *remote, const struct udp_socket *sock,
		    const struct addr *program)
{
	return give(remote,
		    &(struct order){ .type = ORDER_HAND_OFF, .handoff = { *sock, *program } });
}

int remote_join(struct remote *remote, struct remote *other)
{
	return give(remote, &(struct order){ .type = ORDER_JOIN, .other = other });
}

int remote_update(struct remote *remote, const struct media_params *params, enum stream_voice voice)
{
	struct order order = { .type = params ? ORDER_UPDATE : ORDER_STOP, .voice = voice };

	if (params)
		order.params = *params;
	return give(remote, &order);
}

int remote_send_digits(struct remote *remote, const struct dtmf_sender *digits)
{
	return give(remote, &(struct order){ .type = ORDER_DIGITS, .digits = *digits });
}

void remote_counts(struct remote *remote, struct stream_counts *counts)
{
	pthread_mutex_lock(&remote->lock);
	*counts = remote->counts;
	pthread_mutex_unlock(&remote->lock);
}
